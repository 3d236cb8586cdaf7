// The law of Gamma(shape + N), with N Poisson of mean `centrality`. Twice this variable is a
// noncentral chi-square with 2 * shape degrees of freedom and noncentrality 2 * centrality.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/analytic/poisson.hpp"

namespace twinpath::detail {

struct Tails {
  double below, above;
};

struct NoncentralGammaPoint {
  double shape, centrality, x;
  double offset;  // x - centrality, given apart because both may be 1e30 times as large.
};

// Expanding each incomplete gamma function and exchanging the sums leaves positive terms only:
// P(G <= x) = sum over n of poisson_mass(shape + n, x) * P(N <= n).
// Needs shape < 100 and centrality * x < 1e4, and then takes at most 600 terms.
inline Tails noncentral_gamma_by_series(const NoncentralGammaPoint& at) {
  if (at.x > 400.0) return {1.0, 0.0};  // The mean is below 125, and the upper tail below 1e-50.
  double gamma_term = poisson_mass(at.shape, at.x);
  double count_mass = std::exp(-at.centrality);
  double count_cdf = count_mass;
  double below = 0.0;
  for (int n = 1;; ++n) {
    const double term = gamma_term * count_cdf;
    below += term;
    if (at.shape + n > at.x && term <= 1e-18 * below) break;
    gamma_term *= at.x / (at.shape + n);
    count_mass *= at.centrality / n;
    count_cdf += count_mass;
  }
  below = std::min(below, 1.0);
  return {below, 1.0 - below};
}

// Inverts the moment generating function M(z) = (1 - z)^-shape exp(centrality z / (1 - z)) along
// 1 - z = (1 - i t) / stretch, the vertical line through the saddle point. There the integrand is
// close to a Gaussian in t, so about 40 midpoints give the smaller tail to relative accuracy.
// Needs size >= 100, where size = x / stretch at the saddle.
inline Tails noncentral_gamma_by_inversion(const NoncentralGammaPoint& at, double size) {
  const double gap = at.offset - at.shape;  // x less the mean.
  double stretch = at.x / size;
  double tilt = gap / (size + at.centrality);  // stretch - 1, without cancellation.
  double drift = 0.0;                          // The slope of the phase, zero at the saddle.
  const double clearance = 2.0 / std::sqrt(2.0 * size - at.shape);
  if (std::abs(tilt) < clearance) {  // Keep away from the pole at z = 0.
    tilt = std::copysign(clearance, tilt);
    stretch = 1.0 + tilt;
    drift = (tilt * (at.shape + at.centrality * (2.0 + tilt)) - gap) / stretch;
  }
  const auto from_smaller = [&](double tail) {
    return tilt > 0.0 ? Tails{1.0 - tail, tail} : Tails{tail, 1.0 - tail};
  };
  if (stretch == 0.0) return from_smaller(0.0);

  const double log_stretch = tilt > -0.5 ? std::log1p(tilt) : std::log(stretch);
  // Chernoff's bound on the tail, which is also the integrand's height at t = 0.
  const double log_bound = at.shape * (log_stretch - tilt) + tilt * (drift - at.centrality * tilt);
  if (log_bound < -700.0) return from_smaller(0.0);

  // The midpoint rule adds images of the law, one period apart. Keep them below exp(-40) of it.
  const double tilted_centrality = at.centrality * stretch;
  const double period = std::max(20.0 * std::sqrt(at.shape + 2.0 * tilted_centrality),
                                 (40.0 - log_bound) / std::abs(tilt));
  const double step = 6.28318530717958647693 / period;
  double sum = 0.0;
  for (int k = 0;; ++k) {
    const double t = (k + 0.5) * step;
    const double damping = tilted_centrality * t * t / (1.0 + t * t);
    const double log_modulus = -0.5 * at.shape * std::log1p(t * t) - damping;
    if (log_modulus < -37.0) break;
    const double phase = at.shape * (std::atan(t) - t) + t * (drift - damping);
    sum += std::exp(log_modulus) * (tilt * std::cos(phase) + t * std::sin(phase)) /
           (tilt * tilt + t * t);
  }
  return from_smaller(2.0 / period * std::exp(log_bound) * std::abs(sum));
}

// Both tails to about 1e-14. The lower one also has relative accuracy, down to 1e-200.
inline Tails noncentral_gamma_tails(const NoncentralGammaPoint& at) {
  const double half_shape = 0.5 * at.shape;
  const double size = half_shape + std::sqrt(half_shape * half_shape + at.centrality * at.x);
  return size < 100.0 ? noncentral_gamma_by_series(at) : noncentral_gamma_by_inversion(at, size);
}

}  // namespace twinpath::detail
