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

// E[f(Z1, Z2)] for independent standard normals, to about 1e-9 of E|f|. With one noise, Z2 is 0.
inline double gaussian_expectation(const std::function<double(double, double)>& f,
                                   std::size_t noises) {
  constexpr double range = 12;
  constexpr int panels = 12;
  double size = 0;
  const int last = noises == 1 ? 0 : 24;
  for (int i = -24; i <= 24; ++i) {
    for (int j = -last; j <= last; ++j) {
      size = std::max(size, std::abs(f(i / 2.0, j / 2.0)) * gaussian_density(std::hypot(i, j) / 2));
    }
  }
  const double tolerance = 1e-9 * (size > 0 ? size : 1e-100);
  const auto inner = [&](double first) {
    if (noises == 1) return f(first, 0) * gaussian_density(first);
    return integrate(
        [&](double second) {
          return f(first, second) * gaussian_density(first) * gaussian_density(second);
        },
        -range, range, 1e-3 * tolerance, panels);
  };
  return integrate(inner, -range, range, tolerance, noises == 1 ? 8 * panels : panels);
}

}  // namespace twinpath::detail
