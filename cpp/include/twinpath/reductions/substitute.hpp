// Parity, a hedge or a change of numeraire as a control: a product less its substitute, whose mean
// is known. At a weight of 1 the product cancels, and only the substitute is sampled.
#pragma once

#include <optional>

#include "twinpath/reductions/control.hpp"
#include "twinpath/sampling/problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::optional<Control> substitution(const Problem& problem, const ProductPtr& held,
                                           Offer offer) {
  const std::optional<Substitute>& substitute = problem.substitute(held, offer);
  if (!substitute) return std::nullopt;
  Control control;
  control.positions = less({{held}}, {{substitute->other}}, 1);
  control.mean = [gap = substitute->gap](Team& /*team*/) { return gap; };
  return control;
}

inline std::optional<Control> parity_control(const Problem& problem) {
  return substitution(problem, problem.product, &Product::parity);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
