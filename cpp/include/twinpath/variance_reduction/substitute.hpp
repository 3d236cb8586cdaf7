// Parity and hedges as controls: a product less its substitute, whose mean is known. At a weight of
// 1 the product cancels, and only the substitute is sampled.
#pragma once

#include <optional>

#include "twinpath/simulation/problem.hpp"
#include "twinpath/variance_reduction/control.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::optional<Control> substitution(const ProductPtr& product,
                                           const std::optional<Substitute>& substitute) {
  if (!substitute) return std::nullopt;
  Control control;
  control.positions = less({{product}}, {{substitute->other}}, 1);
  control.mean = [gap = substitute->gap](Team& /*team*/) { return gap; };
  return control;
}

inline std::optional<Control> parity_control(const Problem& problem) {
  return substitution(problem.product, problem.parity());
}

inline std::optional<Control> hedge_control(const Problem& problem, const ProductPtr& held) {
  return substitution(held, problem.hedged(held));
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
