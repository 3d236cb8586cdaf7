// What to tell a caller whose paths became infinite or NaN.
#pragma once

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline constexpr const char* advice_on_domains =
    " Keep roots, logarithms, powers and ratios in their domain at every state and time, maturity "
    "included, as with maximum(x, 0).";

// For a run on the steps that its caller gave.
inline SimulationError on_given_steps(const SimulationError& error, const Model& model) {
  const char* ending = model.needs_probing
                           ? ", or use TamedEuler() for a drift that grows faster than linearly."
                           : ".";
  return {error.count(),
          text(error.what(), advice_on_domains, " If the step is too long, raise steps", ending)};
}

inline SimulationError on_levels(const SimulationError& error, const Model& model,
                                 double maturity) {
  return {error.count(), text(error.what(), model.likely_unit_error(maturity), advice_on_domains,
                              " If the equation is stiff, give a larger base_steps, as in "
                              "estimator=MLMC(base_steps=...).")};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
