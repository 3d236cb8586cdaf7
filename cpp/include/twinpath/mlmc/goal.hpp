// The tolerance and the budget of a run, checked and with their defaults.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/interface/result.hpp"

namespace twinpath::detail {

struct Goal {
  double tol = 0, rtol = 0, max_cost = 0;

  [[nodiscard]] double at(double value) const {
    return std::max({tol, rtol * std::abs(value), 1e-100});
  }
};

inline Goal goal_of(const Accuracy& accuracy, double unit) {
  if (accuracy.tol) require_positive("tol", *accuracy.tol);
  if (accuracy.rtol) require_positive("rtol", *accuracy.rtol);
  require_positive("max_cost", accuracy.max_cost);
  const double max_cost = std::min(accuracy.max_cost, 1e18);
  if (!accuracy.tol && !accuracy.rtol) return {1e-5 * unit, 1e-3, max_cost};
  return {std::min(accuracy.tol.value_or(0), 1e100), std::min(accuracy.rtol.value_or(0), 1e6),
          max_cost};
}

}  // namespace twinpath::detail
