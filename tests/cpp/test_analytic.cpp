// The closed forms, against outside values and against identities that hold in every corner.
#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "check.hpp"
#include "twinpath/analytic/barrier.hpp"
#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/cev.hpp"
#include "twinpath/analytic/heston.hpp"
#include "twinpath/analytic/jumps.hpp"
#include "twinpath/analytic/lookback.hpp"
#include "twinpath/analytic/quadrature.hpp"

namespace {

using namespace twinpath::detail;
using check::near;

constexpr OptionType call = OptionType::call;
constexpr OptionType put = OptionType::put;
constexpr OptionType digital_call = OptionType::digital_call;
constexpr OptionType digital_put = OptionType::digital_put;
constexpr std::array<OptionType, 4> claims = {call, put, digital_call, digital_put};

// price(type, forward, strike) must keep parity and its bounds, and scale with the units.
template <class Price>
void check_no_arbitrage(const Price& price) {
  for (const double strike : {-1.0, 0.0, 1e-30, 0.5, 1.0, 1.5, 1e30}) {
    const double value = price(call, 1.0, strike);
    near(value - price(put, 1.0, strike), 1.0 - strike, 1e-11 * std::max(1.0, strike), "parity");
    near(price(digital_call, 1.0, strike) + price(digital_put, 1.0, strike), 1.0, 1e-11,
         "digital parity");
    check::that(value >= 0.0 && value <= 1.0 + 1e-11 - std::min(strike, 0.0), "call bounds");
    for (const double unit : {1e-100, 3e7}) {
      near(price(call, unit, unit * strike) / unit, value, 1e-11, "units");
    }
  }
}

void quadrature_finds_kinks_and_jumps() {
  for (int i = 1; i < 200; ++i) {
    const double at = std::pow(i / 200.0, 3);
    near(integrate([&](double x) { return x < at ? 1.0 : 0.0; }, 0.0, 1.0, 1e-11), at, 1e-11,
         "jump");
    near(integrate([&](double x) { return std::max(at - x, 0.0); }, 0.0, 1.0, 1e-11, 3),
         0.5 * at * at, 1e-11, "kink");
  }
  near(integrate([](double x) { return std::exp(x); }, 1.0, 0.0, 0.0), -std::expm1(1.0), 1e-14,
       "reversed limits, and a tolerance below rounding");
  check::throws<std::domain_error>(
      [] { integrate([](double x) { return std::log(x); }, 0.0, 1.0, 1e-9); }, "not finite");
  check::throws<std::domain_error>(
      [] { integrate([](double x) { return std::sin(1e9 * x); }, 0.0, 1.0, 1e-9); }, "too rough");
}

void black_matches_outside_values() {
  // BENCHOP (von Sydow et al., 2015), problem 1a II.
  near(std::exp(-0.025) * black(call, 97 * std::exp(0.025), 100, 2.5e-5), 0.033913177006141, 1e-12,
       "low volatility");
  near(black(digital_call, 1, 1, 0), 1, 0, "an atom at the strike pays the call");
  for (const double variance : {0.0, 1e-300, 0.04, 1e300}) {
    check_no_arbitrage([&](OptionType c, double f, double k) { return black(c, f, k, variance); });
  }
}

void merton_matches_outside_values() {
  // Surkov (2009), table 2.2.
  near(std::exp(-0.5) * merton(put, 100 * std::exp(0.3), 100, 0.225, {1, -1.08, 0.4}), 18.00362936,
       1e-6, "ten-year put");
  near(merton(call, 100, 100, 0.04, {1, -0.5, 0.4}), 21.300343, 1e-6, "large jumps");
  for (const JumpLaw& law :
       {JumpLaw{}, JumpLaw{1e-9, 2, 1}, JumpLaw{50, 0.5, 0.4}, JumpLaw{1e5, -1e-3, 1e-3}}) {
    double probability = 0.0;
    double forward = 0.0;
    for (const JumpScenario& scenario : jump_scenarios(law)) {
      probability += scenario.probability;
      forward += scenario.probability * std::exp(scenario.log_forward_shift);
    }
    near(probability, 1, 1e-12, "the scenarios are complete");
    near(forward, 1, 1e-12, "the jumps are compensated");
  }
  const JumpLaw violent{1e5, -0.5, 0.1};
  check::throws<std::domain_error>([&] { jump_scenarios(violent); }, "overflows");
  check_no_arbitrage(
      [&](OptionType c, double f, double k) { return merton(c, f, k, 0.04, violent); });
}

void cev_matches_outside_values() {
  // QuantLib 1.44, AnalyticCEVEngine.
  near(cev(call, 100, 100, 0, 1), 39.0451577785, 1e-9, "absorbed Brownian motion");
  near(cev(call, 100, 110, 0.9, 0.18 * std::pow(100, -0.2)), 6.82710365914, 1e-9, "beta 0.9");
  near(cev(digital_put, 0.05, 0.05, 0.3, 0.16 * std::pow(0.05, -1.4)), 0.819164186374, 1e-8,
       "digital");
  near(cev(call, 1, 1, 0.5, 4), 0.673670, 1e-6, "a century");
  near(cev(digital_put, 1, 1e-300, 0.5, 4), std::exp(-0.5), 1e-14, "the absorbed mass");
  // SciPy's ncx2: a lower tail that the strike multiplies by 1e9.
  near(cev(call, 1, 1e9, 0.9, 100), 6.35974e-9, 1e-13, "far strike");
  // mpmath, inverting the chi-square characteristic function with 50 digits.
  for (const auto& [beta, price] :
       {std::pair{0.99, 2.14207077377562}, std::pair{0.9999, 2.14724648573859},
        std::pair{1 - 1e-6, 2.1472982873253}, std::pair{1 - 1e-12, 2.14729881057762}}) {
    near(cev(call, 100, 120, beta, 0.04), price, 1e-12, "beta near 1");
  }
  for (const double beta : {0.0, 0.5, 0.99, 1 - 1e-15, 1.0}) {
    for (const double variance : {0.0, 1e-30, 1e-4, 1.0, 1e4}) {
      check_no_arbitrage(
          [&](OptionType c, double f, double k) { return cev(c, f, k, beta, variance); });
    }
  }
}

void heston_matches_outside_values() {
  // Lewis (2019), reference prices.
  near(std::exp(-0.01) * heston(put, 100 * std::exp(-0.01), 80, 1, {0.04, 4, 0.25, 1, -0.5}, {}),
       7.95887811325676, 1e-10, "one year");
  near(std::exp(-1e-4) * heston(put, 100 * std::exp(-1e-4), 95, 0.01, {0.01, 4, 0.25, 1, -0.5}, {}),
       0.000461954855653851, 1e-10, "four days");
  // QuantLib 1.44, BatesEngine.
  near(std::exp(-0.125) * heston(put, 100 * std::exp(0.125), 100, 5, {0.04, 1.5, 0.04, 0.3, -0.9},
                                 {10, -0.2, 0.1}),
       23.5204590685, 1e-8, "Bates");
  near(heston(call, 100, 100, 1, {0.04, 0.5, 0.04, 1, 0.1}, {}), 5.531208, 1e-6, "Feller fails");
  near(heston(call, 100, 200, 10, {0.16, 1, 0.16, 2, -0.8}, {}), 4.952115, 1e-6, "branch cut");
  const HestonVariance equity{0.04, 1.5, 0.04, 0.3, -0.7};
  near(std::exp(-1e-3) * heston(call, 100 * std::exp(1e-3), 100, 0.02, equity, {}), 1.177516, 1e-6,
       "one week");
  near(heston(call, 100, 200, 1.0 / 365, equity, {}), 0, 0, "worthless");
  near(heston(call, 100, 90, 0, equity, {}), 10, 0, "expired");
  for (const double xi : {0.0, 1e-200, 1e-12, 1e-8}) {
    near(heston(call, 100, 100, 1, {0.09, 2, 0.04, xi, 0}, {}), 9.877457, 1e-6, "vanishing xi");
  }
  // SciPy's ncx2, which is the law of the log price when rho = 1 and kappa = xi / 2.
  near(heston(digital_call, 1, 1.1, 1, {0.04, 0.5, 0.04, 1, 1}, {}), 0.06897851720933494, 1e-11,
       "moments that decay as a power");
}

void heston_holds_in_the_corners() {
  struct Case {
    double strike, maturity;
    HestonVariance variance;
    double vanilla, digital;
  };
  // mpmath, Lewis' integral along a straight line with 25 digits.
  for (const Case& row : {
           Case{1, 1, {0.04, 0, 0.04, 0.3, -0.5}, 0.0711205575931657, 0.549100519919916},
           Case{1.1, 1, {0.04, 1.5, 0.04, 0.3, 1}, 0.0496668103131491, 0.219622385691358},
           Case{0.9, 1, {0.04, 1.5, 0.04, 0.3, -1}, 0.139356405403581, 0.729759585754455},
           Case{1, 1, {0, 1.5, 0.04, 0.3, -0.7}, 0.0518333144833444, 0.549264780209003},
           Case{1, 1, {0.04, 1.5, 0, 0.3, -0.7}, 0.051135576760236, 0.586433267495077},
           Case{1e6, 100, {0.04, 0.2, 0.09, 1, 0.8}, 0.874433905291456, 2.80401940196523e-10},
       }) {
    const auto price = [&](OptionType c, double f, double k) {
      return heston(c, f, k, row.maturity, row.variance, {});
    };
    near(price(call, 1, row.strike), row.vanilla, 1e-11, "corner call");
    near(price(digital_call, 1, row.strike), row.digital, 1e-11, "corner digital");
    check_no_arbitrage(price);
  }
}

void barriers_match_outside_values() {
  // BENCHOP (von Sydow et al., 2015).
  near(std::exp(-0.03) * black_barrier(call, 100, 100, 125, true, false, 0.03, 0.15, 1),
       3.294086516281595, 1e-12, "up and out");
  // QuantLib 1.44, AnalyticBarrierEngine.
  near(std::exp(-0.04) * black_barrier(put, 100, 100, 80, false, false, 0.04, 0.25, 0.5),
       2.14638145721, 1e-9, "down and out");
  // mpmath. The textbook formula has a factor of exp(20000) here.
  near(black_barrier(digital_call, 1, 0, 0.905, false, false, -0.1, 1e-3, 1), 0.426547318415553,
       1e-12, "low volatility");
  near(black_barrier(put, 100, 120, 100, true, false, 0, 0.2, 1), 0, 0, "touching counts");
  near(black_barrier(put, 100, 120, 0, false, true, 0, 0.2, 1), 0, 0, "zero is out of reach");
  near(black_barrier(digital_call, 100, 90, 104, true, true, 0.05, 0, 1), 1, 0, "drifts across");
  for (const OptionType type : claims) {
    for (const double level : {-1.0, 0.9, 1.0, 1.02, 1.3}) {
      for (const double sigma : {0.0, 1e-200, 1e-50, 1e-3, 0.3}) {
        for (const bool up : {false, true}) {
          near(black_barrier(type, 1, 1.1, level, up, true, 0.05, sigma, 1) +
                   black_barrier(type, 1, 1.1, level, up, false, 0.05, sigma, 1),
               black(type, std::exp(0.05), 1.1, sigma * sigma), 1e-14, "in plus out");
        }
      }
    }
  }
}

void lookbacks_match_outside_values() {
  // QuantLib 1.44, AnalyticContinuousFloatingLookbackEngine.
  near(std::exp(-0.05) * black_lookback(true, 100, 0.05, 0.2, 1), 17.2168022374, 1e-9, "call");
  // mpmath, the limit at zero drift.
  for (const double drift : {0.0, 1e-14, -1e-14}) {
    near(black_lookback(true, 100, drift, 0.2, 1), 14.9842740795001, 1e-11, "driftless call");
    near(black_lookback(false, 100, drift, 0.2, 1), 16.9842740795001, 1e-11, "driftless put");
  }
  for (const double sigma : {0.0, 1e-160, 1e-9}) {
    near(black_lookback(true, 1, 0.05, sigma, 1), std::expm1(0.05), 1e-15, "a rising path");
    near(black_lookback(false, 1, 0.05, sigma, 1), 0, 1e-15, "ends at its maximum");
  }
}

}  // namespace

int main() {
  return check::run({quadrature_finds_kinks_and_jumps, black_matches_outside_values,
                     merton_matches_outside_values, cev_matches_outside_values,
                     heston_matches_outside_values, heston_holds_in_the_corners,
                     barriers_match_outside_values, lookbacks_match_outside_values});
}
