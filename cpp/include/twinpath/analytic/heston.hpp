// Heston's model, dv = kappa (theta - v) dt + xi sqrt(v) dZ, and with jumps that of Bates.
#pragma once

#include <cmath>
#include <complex>

#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/jumps.hpp"
#include "twinpath/analytic/moment_inversion.hpp"
#include "twinpath/analytic/option_type.hpp"

namespace twinpath::detail {

struct HestonVariance {
  double v0, kappa, theta, xi, rho;
};

// The solution of Heston's Riccati equations, in units where the maturity is 1. It is arranged so
// that nothing is divided by xi or kappa, and no exponential grows, which also keeps the logarithm
// on its principal branch.
class HestonMoments {
 public:
  using Complex = std::complex<double>;

  HestonMoments(const HestonVariance& model, double maturity)
      : v0_(model.v0 * maturity),
        kappa_(model.kappa * maturity),
        theta_(model.theta * maturity),
        xi_(model.xi * maturity),
        rho_(model.rho) {}

  // The expected integral of the variance.
  [[nodiscard]] double total_variance() const {
    const Decay decay = decay_at(kappa_);
    return v0_ * decay.mean.real() + theta_ * decay.shortfall.real();
  }

  // Whether xi moves prices by less than a rounding.
  [[nodiscard]] bool is_lognormal() const {
    const double variance = total_variance();
    return variance == 0.0 || xi_ * (1.0 + variance) <= 1e-17 * std::sqrt(variance);
  }

  // log E[(S / forward)^s]. Needs xi > 0.
  [[nodiscard]] Complex log_moment(Complex s) const {
    const Complex convexity = s * (s - 1.0);
    const Complex reversion = kappa_ - rho_ * xi_ * s;
    const Complex rate = settling_rate(kappa_, xi_, rho_, s);
    const Decay decay = decay_at(rate);
    const Complex steady = convexity / (reversion + rate);
    const Complex feedback = 0.5 * xi_ * xi_ * steady * decay.mean;
    return v0_ * 0.5 * convexity * decay.mean / (1.0 + feedback) +
           kappa_ * theta_ * steady * (decay.shortfall + decay.mean * log_shortfall(feedback));
  }

  // The root of reversion^2 - xi^2 convexity, expanded as the squares of s cancel at |rho| = 1.
  static Complex settling_rate(double kappa, double xi, double rho, Complex s) {
    return std::sqrt(kappa * kappa +
                     xi * s * (xi - 2.0 * kappa * rho - xi * (1.0 - rho) * (1.0 + rho) * s));
  }

  // The mean of exp(-rate t) over [0, 1], and 1 less that mean, each to relative accuracy.
  struct Decay {
    Complex mean, shortfall;
  };

  static Decay decay_at(Complex rate) {
    if (std::norm(rate) > 0.04) {
      const Complex mean = (1.0 - std::exp(-rate)) / rate;
      return {mean, 1.0 - mean};
    }
    Complex shortfall = 0.0;
    for (int k = 12; k >= 2; --k) shortfall = rate * (1.0 - shortfall) * (1.0 / k);
    return {1.0 - shortfall, shortfall};
  }

  // 1 - log(1 + y) / y
  static Complex log_shortfall(Complex y) {
    if (std::norm(y) > 0.01) {
      return 1.0 - Complex(std::log(std::abs(1.0 + y)), std::arg(1.0 + y)) / y;
    }
    Complex sum = 0.0;
    for (int k = 16; k >= 2; --k) sum = y * (1.0 / k - sum);
    return sum;
  }

 private:
  double v0_, kappa_, theta_, xi_, rho_;
};

// The error is below 1e-10 of the smaller of forward and strike, or 1e-10 for a digital. Each jump
// count gets its own inversion, because the moments of the whole mixture explode off the vertical.
template <class LogMoment>
double invert_with_jumps(OptionType type, double forward, double strike,
                         const LogMoment& without_jumps, const JumpLaw& jumps, Route route) {
  return mix_over_jumps(
      type, forward, strike, jumps,
      [&](double scaled_forward, double scaled_strike, double added_variance, double weight) {
        if (weight < 1e-15 || scaled_forward == 0.0 || scaled_strike == 0.0) {
          return intrinsic(type, scaled_forward, scaled_strike);
        }
        const auto log_moment = [&](std::complex<double> s) {
          return without_jumps(s) + 0.5 * added_variance * s * (s - 1.0);
        };
        // The square root spares unlikely counts, yet keeps the sum of the errors small.
        const double tolerance = 1e-12 / std::sqrt(weight);
        return invert_moments(type, scaled_forward, scaled_strike, log_moment, tolerance, route);
      });
}

inline double heston(OptionType type, double forward, double strike, double maturity,
                     const HestonVariance& variance, const JumpLaw& jumps) {
  const HestonMoments moments(variance, maturity);
  if (moments.is_lognormal()) return merton(type, forward, strike, moments.total_variance(), jumps);
  const auto log_moment = [&](std::complex<double> s) { return moments.log_moment(s); };
  return invert_with_jumps(type, forward, strike, log_moment, jumps, Route::bending);
}

}  // namespace twinpath::detail
