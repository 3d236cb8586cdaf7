// The standard normal law on plain doubles, with relative accuracy in the tails.
#pragma once

#include <cmath>

namespace twinpath::detail {

inline double gaussian_density(double x) { return 0.39894228040143267794 * std::exp(-0.5 * x * x); }

inline double gaussian_cdf(double x) { return 0.5 * std::erfc(-0.70710678118654752440 * x); }

// P(from < Z < to), or 0 if the interval is empty. Subtracts within the smaller tail.
inline double gaussian_mass(double from, double to) {
  if (from >= to) return 0.0;
  return from > 0.0 ? gaussian_cdf(-from) - gaussian_cdf(-to)
                    : gaussian_cdf(to) - gaussian_cdf(from);
}

// P(Z > x) over the density at x >= 0. Relative error below 1e-13, even where both underflow.
inline double mills_ratio(double x) {
  if (x < 10.0) return gaussian_cdf(-x) / gaussian_density(x);
  double fraction = x;  // Laplace's continued fraction.
  for (int k = 14; k > 0; --k) fraction = x + k / fraction;
  return 1.0 / fraction;
}

}  // namespace twinpath::detail
