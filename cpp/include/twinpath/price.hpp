// Prices by simulation, to a stated accuracy.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include "twinpath/planning/pricing.hpp"
#include "twinpath/registry/bind.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// Throws std::invalid_argument for a bad argument, and SimulationError for a path that is not
// finite.
template <class Model, class Option>
Result price(const Model& model, const Option& payoff, double maturity,
             const PriceOptions& options = {}) {
  return detail::price_problem(detail::bind_problem(model, payoff, maturity), options);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
