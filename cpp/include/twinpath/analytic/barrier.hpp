// Continuously monitored barriers on a lognormal asset, by the reflection principle.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/analytic/option_type.hpp"
#include "twinpath/support/limits.hpp"

namespace twinpath::detail {

// A Brownian motion that starts at 0, above the barrier, and ends at mean + Z.
struct BarrierWalk {
  double mean, barrier;

  // P(touches the barrier and ends above x), for x >= barrier.
  [[nodiscard]] double touches_and_ends_above(double x) const {
    const double reflected = x - 2.0 * barrier - mean;
    if (reflected <= 0.0) return std::exp(2.0 * mean * barrier) * gaussian_cdf(-reflected);
    // The same product, regrouped so that no factor exceeds 1.3 however small the volatility.
    return gaussian_density(x - mean) * std::exp(2.0 * barrier * (x - barrier)) *
           mills_ratio(reflected);
  }

  // P(ends between from and to, having touched the barrier or not).
  [[nodiscard]] double ends_between(double from, double to, bool touched) const {
    const double safe_from = std::max(from, barrier);
    const double returned =
        safe_from < to ? touches_and_ends_above(safe_from) - touches_and_ends_above(to) : 0.0;
    return touched ? gaussian_mass(from - mean, std::min(to, barrier) - mean) + returned
                   : gaussian_mass(safe_from - mean, to - mean) - returned;
  }
};

// The asset follows dS = drift S dt + sigma S dW. Touching the level counts, at time 0 too, and
// there is no rebate.
inline double black_barrier(OptionType type, double spot, double strike, double level, bool up,
                            bool knock_in, double drift, double sigma, double maturity) {
  const double growth = drift * maturity;
  const double forward = spot * std::exp(growth);
  const double deviation = sigma * std::sqrt(maturity);
  const auto is_beyond = [&](double x) { return up ? x >= level : x <= level; };
  const auto given_touch = [&](bool touched) {
    return touched == knock_in ? black(type, forward, strike, deviation * deviation) : 0.0;
  };
  if (is_beyond(spot)) return given_touch(true);
  if (level <= 0.0 || spot <= 0.0) return given_touch(false);
  // No double can tell such a path from its mean, and dividing by the deviation could overflow.
  if (deviation < 1e-100) return given_touch(is_beyond(forward));

  // Log returns in units of the deviation, mirrored so that the barrier is below.
  const double scale = (up ? -1.0 : 1.0) / deviation;
  const double barrier = scale * log_ratio(level, spot);
  const double threshold = scale * (strike > 0.0 ? log_ratio(strike, spot) : -infinity);
  const auto exercise = [&](double mean_log_return) {
    const BarrierWalk walk{scale * mean_log_return, barrier};
    return pays_above(type) == up ? walk.ends_between(-infinity, threshold, knock_in)
                                  : walk.ends_between(threshold, infinity, knock_in);
  };
  const double convexity = 0.5 * deviation * deviation;
  return value_from_exercise(type, forward, strike, exercise(growth - convexity),
                             exercise(growth + convexity));
}

}  // namespace twinpath::detail
