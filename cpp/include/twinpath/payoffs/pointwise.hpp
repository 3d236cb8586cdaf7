// A terminal payoff at a single state, and its expectation over a Gaussian by quadrature.
#pragma once

#include <cmath>
#include <cstddef>
#include <functional>
#include <vector>

#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/analytic/quadrature.hpp"
#include "twinpath/sampling/dynamics.hpp"
#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class PointPayoff {
 public:
  PointPayoff(const Payoff& payoff, std::size_t dimension) : payoff_(&payoff), state_(dimension) {}

  template <class State>
  double operator()(const State& x, double strike) {
    if (payoff_->statistic != Statistic::function) return intrinsic(payoff_->claim, x[0], strike);
    for (std::size_t i = 0; i < state_.size(); ++i) state_[i].fill(x[i]);
    Row value;
    payoff_->function({}, state_.data(), &value, scratch_);
    return value.lanes[0];
  }

 private:
  const Payoff* payoff_;
  Rows state_, scratch_;
};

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
      size = maximum(size, std::abs(f(i / 2.0, j / 2.0)) * gaussian_density(std::hypot(i, j) / 2));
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

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
