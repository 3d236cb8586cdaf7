// The expectation of a function of one or two normals, by quadrature.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>

#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/analytic/quadrature.hpp"

namespace twinpath::detail {

// Nested adaptive quadrature costs thousands of points a dimension.
inline constexpr std::size_t max_quadrature_noises = 2;

// In time steps. Each noise multiplies the points by about a hundred.
constexpr double quadrature_cost(std::size_t noises) { return noises <= 1 ? 3e5 : 3e7; }

// E[f(Z1, Z2)] for independent standard normals, to about 1e-9 of E|f|. With one noise, Z2 is 0.
// Near the centre, a spike narrower than 0.004 deviations can be missed, or 0.03 with two noises.
inline double gaussian_expectation(const std::function<double(double, double)>& f,
                                   std::size_t noises) {
  // z = sinh(u) reaches 12 deviations, and puts most of the starting points where the mass is.
  constexpr double range = 3.2;
  constexpr int panels = 24;
  const auto weight = [](double z) { return std::sqrt(1 + (z * z)) * gaussian_density(z); };
  double size = 0;
  const int steps = noises == 1 ? 800 : 120;
  const int across = noises == 1 ? 0 : steps;
  for (int i = -steps; i <= steps; ++i) {
    const double first = std::sinh(range * i / steps);
    for (int j = -across; j <= across; ++j) {
      const double second = std::sinh(range * j / steps);
      size =
          std::max(size, std::abs(f(first, second)) * gaussian_density(std::hypot(first, second)));
    }
  }
  const double tolerance = 1e-9 * (size > 0 ? size : 1e-100);
  const auto inner = [&](double u) {
    const double first = std::sinh(u);
    const double outer = weight(first);
    if (noises == 1) return f(first, 0) * outer;
    return integrate(
        [&](double v) {
          const double second = std::sinh(v);
          return f(first, second) * outer * weight(second);
        },
        -range, range, 1e-3 * tolerance, panels);
  };
  return integrate(inner, -range, range, tolerance, noises == 1 ? 8 * panels : panels);
}

}  // namespace twinpath::detail
