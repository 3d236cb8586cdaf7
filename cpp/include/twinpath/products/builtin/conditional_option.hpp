// What a block of paths pays at each strike, given the statistic that each one ended with.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

#include "twinpath/analytic/jumps.hpp"
#include "twinpath/products/product.hpp"
#include "twinpath/simd/normal.hpp"
#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// How much of the statistic was simulated: all of it, all but a last Gaussian step, only the factor
// that it is lognormal given, or only the drift of a hedge.
enum class Conditioning : std::uint8_t { point, normal, lognormal, hedged };

struct Outcome {
  // The statistic or its conditional mean, and the variance of it or of its logarithm.
  Row value{}, variance{};
  // The probability that a barrier's condition holds.
  Row weight{};
  // For an average under the lognormal law, `value` is about its geometric mean, and these are both
  // means as they were drawn.
  Row arithmetic{}, geometric{};
  // Under Conditioning::hedged, the whole payment for each strike.
  Rows by_strike;
};

// A payoff near the contract's own, which an estimator may sample in its place.
struct Variation {
  // If positive, a digital's step becomes a ramp of this half-width.
  double smoothing = 0;
  // The put for a call or the reverse; for a barrier, the option less the plain one.
  bool parity = false;
};

class PayoffEvaluator {
 public:
  PayoffEvaluator() = default;
  // Under the lognormal law, value + shift is lognormal before the jumps, which are summed over.
  PayoffEvaluator(const ProductTerms& contract, Conditioning law, double shift,
                  const JumpLaw& jumps)
      : law_(law),
        claim_(contract.type),
        struck_(contract.has_strike()),
        weighted_(contract.statistic == Statistic::barrier),
        topped_up_(law == Conditioning::lognormal && contract.statistic == Statistic::average),
        shift_(shift) {
    for (std::size_t i = 0; law == Conditioning::hedged && i < contract.strikes.size(); ++i)
      rows_.emplace(contract.strikes[i], i);
    if (law == Conditioning::lognormal) scenarios_ = jump_scenarios(jumps, 1e-14);
  }

  void pay(const Outcome& outcome, double strike, const Variation& variation, Row& paid) const {
    if (law_ == Conditioning::hedged) {
      paid = outcome.by_strike[rows_.at(strike)];
      return;
    }
    const double smoothing = variation.smoothing;
    if (!struck_) {
      paid = outcome.value;
    } else if (smoothing > 0 && is_digital(claim_)) {
      const OptionType leg = pays_above(claim_) ? OptionType::call : OptionType::put;
      Row above;
      settle(outcome, leg, strike - smoothing, paid);
      settle(outcome, leg, strike + smoothing, above);
      assign(paid, [&](At at) { return abs(paid[at] - above[at]) * (0.5 / smoothing); });
    } else {
      settle(outcome, variation.parity && !weighted_ ? opposite(claim_) : claim_, strike, paid);
    }
    if (topped_up_) {
      const double sign = pays_above(claim_) != variation.parity ? 1 : -1;
      assign(paid, [&](At at) {
        return paid[at] + at_least(sign * (outcome.arithmetic[at] - strike), 0.0) -
               at_least(sign * (outcome.geometric[at] - strike), 0.0);
      });
    }
    if (!weighted_) return;
    const double plain = variation.parity ? 1 : 0;
    assign(paid, [&](At at) { return paid[at] * (outcome.weight[at] - plain); });
  }

 private:
  TWINPATH_NOINLINE void settle(const Outcome& outcome, OptionType type, double strike,
                                Row& paid) const {
    const double sign = pays_above(type) ? 1 : -1;
    if (law_ == Conditioning::normal) {
      bachelier(outcome, is_digital(type), sign, strike, paid);
    } else if (law_ == Conditioning::lognormal && strike + shift_ > 0) {
      black_mixture(outcome, is_digital(type), sign, strike + shift_, paid);
    } else if (is_digital(type)) {
      const double above = pays_above(type) ? 1 : 0;
      assign(paid, [&](At at) { return where(outcome.value[at] >= strike, above, 1 - above); });
    } else {
      assign(paid, [&](At at) { return at_least(sign * (outcome.value[at] - strike), 0.0); });
    }
  }

  // Less is no variance at all.
  static constexpr double least_variance = 1e-280;

  // Where nothing is left to chance, a digital pays as on a plain path, even at its strike.
  static Pack unless_certain(const Pack& probability, const Pack& variance, const Pack& excess,
                             double sign) {
    const double above = sign > 0 ? 1 : 0;
    return where(variance <= least_variance, where(excess >= 0.0, above, 1 - above), probability);
  }

  static void bachelier(const Outcome& outcome, bool digital, double sign, double strike,
                        Row& paid) {
    assign(paid, [&](At at) {
      const Pack deviation = sqrt(at_least(outcome.variance[at], least_variance));
      const Pack gain = sign * (outcome.value[at] - strike);
      const Pack distance = gain * reciprocal(deviation);
      const Pack exercised = normal_cdf(distance);
      if (digital) return unless_certain(exercised, outcome.variance[at], sign * gain, sign);
      return (gain * exercised) + (deviation * normal_density(distance));
    });
  }

  void black_mixture(const Outcome& outcome, bool digital, double sign, double strike,
                     Row& paid) const {
    Row moneyness;
    assign(moneyness, [&](At at) {
      return log_positive(at_least((outcome.value[at] + shift_) * (1 / strike), 1e-300));
    });
    paid.fill(0);
    for (const JumpScenario& jumps : scenarios_) {
      const double growth = std::exp(jumps.log_forward_shift);
      assign(paid, [&](At at) {
        const Pack variance = outcome.variance[at] + jumps.variance;
        const Pack deviation = sign * sqrt(at_least(variance, least_variance));
        const Pack distance =
            ((moneyness[at] + jumps.log_forward_shift) * reciprocal(deviation)) - (0.5 * deviation);
        const Pack exercised = normal_cdf(distance);
        const Pack forward = (outcome.value[at] + shift_) * growth;
        const Pack value =
            digital ? unless_certain(exercised, variance, forward - strike, sign)
                    : sign * ((forward * normal_cdf(distance + deviation)) - (strike * exercised));
        return paid[at] + (jumps.probability * value);
      });
    }
  }

  Conditioning law_ = Conditioning::point;
  OptionType claim_ = OptionType::call;
  bool struck_ = true, weighted_ = false, topped_up_ = false;
  double shift_ = 0;
  std::vector<JumpScenario> scenarios_;
  std::map<double, std::size_t> rows_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
