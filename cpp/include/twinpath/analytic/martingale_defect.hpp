// The fraction of its forward that an asset's mean falls short by, where its lognormal volatility
// rises with it: d log(sigma) = eta dZ + nu eta^2 / 2 dt, and Z has a correlation rho > 0.
//
// That fraction is the probability that the volatility explodes when the asset is the numeraire
// (Sin, 1998), which it does once rho eta times the integral of the sigma above reaches 1. At an
// exponential time that integral is a beta variable over a gamma one (Yor, 1992). This gives the
// Laplace transform in time, which is inverted by Euler summation (Abate and Whitt, 1995).
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <optional>

#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/support/limits.hpp"

namespace twinpath::detail {

// By Stirling's series, to 1e-14, up to a multiple of 2 pi i. The real part must be positive.
inline std::complex<double> log_gamma(std::complex<double> z) {
  constexpr double half_log_two_pi = 0.91893853320467274;
  std::complex<double> product = 1;
  for (; std::abs(z) < 20; z += 1) product *= z;
  const std::complex<double> r = 1.0 / (z * z);
  const auto series = ((1.0 / 12) - (r * ((1.0 / 360) - (r * ((1.0 / 1260) - (r / 1680.0)))))) / z;
  return ((z - 0.5) * std::log(z)) - z + half_log_two_pi + series - std::log(product);
}

// The probability that the integral of exp(2 B + 2 nu s) exceeds 1 / (2 z) before an exponential
// time of this rate. The series is Kummer's function.
inline std::complex<double> passage_transform(std::complex<double> rate, double nu, double z) {
  const std::complex<double> mu = std::sqrt((2.0 * rate) + (nu * nu));
  const std::complex<double> a = 1.0 + (0.5 * (mu + nu));
  std::complex<double> term = 1;
  std::complex<double> sum = 1;
  for (int n = 0; n < z || std::abs(term) > 1e-17 * std::abs(sum); ++n) {
    term *= (a + (1.0 * n)) / (mu + (n + 1.0)) * (z / (n + 1));
    sum += term;
  }
  return sum * std::exp((0.5 * (mu - nu) * std::log(z)) - z + log_gamma(a) - log_gamma(mu + 1.0));
}

// To about 1e-9. `nu` is -1 or less. It is empty where the series would lose too many digits.
inline std::optional<double> martingale_defect(double sigma, double eta, double nu, double rho,
                                               double time) {
  constexpr double largest_z = 40;
  // The error of the inversion's rule is exp(-damping), and rounding grows by the root of that.
  constexpr double damping = 22;
  constexpr int plain_terms = 48;
  constexpr int averaged_terms = 16;
  // The volatility must rise this many standard deviations for its integral to get there.
  const double rise = -std::log(rho * eta * sigma * time) / (eta * std::sqrt(time));
  if (!(gaussian_cdf(-rise) > 1e-12)) return 0.0;
  const double z = 2 * rho * sigma / eta;
  if (z > largest_z) return std::nullopt;

  const double clock = 0.25 * eta * eta * time;
  double sum = 0;
  double average = 0;
  double binomial = std::ldexp(1.0, -averaged_terms);
  for (int k = 0; k <= plain_terms + averaged_terms; ++k) {
    const std::complex<double> rate(0.5 * damping / clock, pi * k / clock);
    sum += (k == 0 ? 0.5 : std::cos(pi * k)) * (passage_transform(rate, nu, z) / rate).real();
    if (k < plain_terms) continue;
    average += binomial * sum;
    binomial *= static_cast<double>(plain_terms + averaged_terms - k) / (k - plain_terms + 1);
  }
  return std::clamp(average * std::exp(0.5 * damping) / clock, 0.0, 1.0);
}

}  // namespace twinpath::detail
