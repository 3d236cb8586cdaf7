// Heston's model with parameters that change in steps (Mikhailov and Noegel, 2003). The Riccati
// equation is solved backward, each period from the value that the later ones left.
#pragma once

#include <cmath>
#include <complex>
#include <vector>

#include "twinpath/analytic/heston.hpp"

namespace twinpath::detail {

// Of a row of periods, only the first one's v0 is read.
struct HestonPeriod {
  HestonVariance variance;
  double length;
};

// log E[(S / forward)^s], for 0 < Re s < 1. Nothing is divided by xi or kappa.
inline std::complex<double> piecewise_log_moment(const std::vector<HestonPeriod>& periods,
                                                 std::complex<double> s) {
  using Complex = std::complex<double>;
  // A turn of the logarithm's argument shrinks it a hundredfold, unless rho is all but +-1.
  constexpr int most_parts = 64;
  const Complex convexity = s * (s - 1.0);
  Complex level = 0.0;
  Complex loading = 0.0;
  for (auto period = periods.rbegin(); period != periods.rend(); ++period) {
    const auto [v0, kappa, theta, xi, rho] = period->variance;
    if (kappa + xi < 1e-100) {
      loading += 0.5 * convexity * period->length;
      continue;
    }
    const Complex rate = HestonMoments::settling_rate(kappa, xi, rho, s);
    const Complex steady = convexity / (kappa - (rho * xi * s) + rate);
    double left = period->length;
    for (int part = 1; left > 0; ++part) {
      // The logarithm is of a spiral about a centre. While that could enclose zero, short parts
      // keep it on its principal branch.
      const Complex radius = 0.5 * xi * xi * (loading - steady);
      const bool encloses = std::abs(radius) >= std::abs(rate - radius) && part < most_parts;
      const double time = encloses ? std::fmin(left, 1 / std::abs(rate)) : left;
      const auto decay = HestonMoments::decay_at(rate * time);
      const Complex feedback = -radius * time * decay.mean;
      const Complex shortfall = HestonMoments::log_shortfall(feedback);
      level += kappa * theta * time *
               ((steady * (decay.shortfall + (decay.mean * shortfall))) +
                (loading * decay.mean * (1.0 - shortfall)));
      const Complex lost = rate * time * decay.mean;
      loading = ((loading * (1.0 - lost)) + (steady * (lost + feedback))) / (1.0 + feedback);
      left -= time;
    }
  }
  return level + (periods.front().variance.v0 * loading);
}

// Its poles need not lie on the real axis, so the inversion keeps to a vertical line.
inline double piecewise_heston(OptionType type, double forward, double strike,
                               const std::vector<HestonPeriod>& periods, const JumpLaw& jumps) {
  const auto log_moment = [&](std::complex<double> s) { return piecewise_log_moment(periods, s); };
  return invert_with_jumps(type, forward, strike, log_moment, jumps, Route::vertical);
}

}  // namespace twinpath::detail
