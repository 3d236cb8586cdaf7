// Parity as a control: a product less its other side, whose mean is known. At a weight of 1 the
// product cancels, and only the other side is sampled.
#pragma once

#include <optional>

#include "twinpath/simulation/problem.hpp"
#include "twinpath/variance_reduction/control.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::optional<Control> parity_control(const Problem& problem) {
  const auto parity = problem.product->parity(problem.context());
  if (!parity) return std::nullopt;
  Control control;
  control.positions = less({{problem.product}}, {{parity->other}}, 1);
  control.mean = [gap = parity->gap](Team& /*team*/) { return gap; };
  return control;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
