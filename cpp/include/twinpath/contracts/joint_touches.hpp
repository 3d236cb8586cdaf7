// How fine a grid must be before its levels show the bias of a touch by any of several assets.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/models/model.hpp"
#include "twinpath/products/cash_flow_program.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Each asset's bridge is taken as independent of the others'. Where two start within one step's
// move of their levels, that loses nearly all survivors on every coarse level alike.
inline double steps_for_joint_touches(const CashFlowProgram& program, const Model& model,
                                      double maturity) {
  std::vector<double> steps(std::max<std::size_t>(model.basket.size(), 2));
  for (const Observation& seen : program.observations) {
    const bool is_above = seen.kind == Observation::Kind::stays_above;
    if (seen.start > 0 || model.basket.empty() ||
        (!is_above && seen.kind != Observation::Kind::stays_below))
      continue;
    const double gap = (is_above ? 1 : -1) * (model.initial_state[seen.component] - seen.level);
    const double spread =
        model.marginal(seen.component)->behaviour(Method::euler, maturity).spread.value_or(0);
    if (gap > 0) steps[seen.component] = std::max(steps[seen.component], std::pow(spread / gap, 2));
  }
  std::sort(steps.rbegin(), steps.rend());
  return steps[1];
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
