// Poisson probabilities for means from 0 to 1e9.
#pragma once

#include <cmath>

#include "twinpath/analytic/gaussian.hpp"

namespace twinpath::detail {

// exp(-mean) mean^count / Gamma(count + 1), for a real count >= 0. The relative error is a few
// roundings of |count - mean|, where the textbook exponent would lose count * log(count) of them.
inline double poisson_mass(double count, double mean) {
  if (count == 0.0) return std::exp(-mean);
  if (count < 30.0) return std::exp(count * std::log(mean) - mean) / std::tgamma(count + 1.0);
  const double excess = mean - count;
  const double log_quotient =
      mean > 0.5 * count ? std::log1p(excess / count) : std::log(mean / count);
  const double r = 1.0 / (count * count);
  const double stirling = (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r / 1680))) / count;
  return gaussian_density(0.0) / std::sqrt(count) *
         std::exp(count * log_quotient - excess - stirling);
}

struct CountRange {
  int first, last;
};

// The counts that hold all but `neglected` of the probability.
inline CountRange poisson_bulk(double mean, double neglected) {
  const int mode = static_cast<int>(mean);
  const double peak = poisson_mass(mode, mean);
  CountRange range{mode, mode};
  // Each tail is at most the geometric series that continues its first ratio.
  for (double mass = peak; range.first > 0; --range.first) {
    mass *= range.first / mean;
    if (mass <= 0.5 * neglected * (1.0 - (range.first - 1) / mean)) break;
  }
  for (double mass = peak;; ++range.last) {
    mass *= mean / (range.last + 1);
    if (!std::isnormal(mass) || mass <= 0.5 * neglected * (1.0 - mean / (range.last + 2))) break;
  }
  return range;
}

}  // namespace twinpath::detail
