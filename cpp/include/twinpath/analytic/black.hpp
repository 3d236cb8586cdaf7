// Black's and Bachelier's formulas. Every closed form in this folder is an undiscounted
// expectation.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/analytic/option_type.hpp"

namespace twinpath::detail {

// log(x / y) for positive x and y, accurate when they are close and when the ratio overflows.
inline double log_ratio(double x, double y) {
  const double ratio = x / y;
  if (ratio > 0.5 && ratio < 2.0) return std::log1p((x - y) / y);
  return std::isnormal(ratio) ? std::log(ratio) : std::log(x) - std::log(y);
}

// Values an option from the probability that it pays, under the pricing measure (`cash`) and under
// the measure weighted by the underlying (`asset`).
inline double value_from_exercise(OptionType type, double forward, double strike, double cash,
                                  double asset) {
  if (is_digital(type)) return std::clamp(cash, 0.0, 1.0);
  const double received = forward * asset - strike * cash;
  return std::max(0.0, pays_above(type) ? received : -received);
}

inline double black(OptionType type, double forward, double strike, double total_variance) {
  if (total_variance <= 0.0 || strike <= 0.0 || forward <= 0.0) {
    return intrinsic(type, forward, strike);
  }
  const double deviation = std::sqrt(total_variance);
  const double moneyness = log_ratio(forward, strike) / deviation;
  const double side = pays_above(type) ? 1.0 : -1.0;
  const double cash = gaussian_cdf(side * (moneyness - 0.5 * deviation));
  if (is_digital(type)) return cash;
  const double asset = gaussian_cdf(side * (moneyness + 0.5 * deviation));
  return value_from_exercise(type, forward, strike, cash, asset);
}

// Bachelier's, for an underlying that is normal.
inline double bachelier(OptionType type, double mean, double variance, double strike) {
  if (!(variance > 0)) return intrinsic(type, mean, strike);
  const double gain = (pays_above(type) ? 1 : -1) * (mean - strike);
  const double deviation = std::sqrt(variance);
  const double exercised = gaussian_cdf(gain / deviation);
  return is_digital(type) ? exercised
                          : (gain * exercised) + (deviation * gaussian_density(gain / deviation));
}

}  // namespace twinpath::detail
