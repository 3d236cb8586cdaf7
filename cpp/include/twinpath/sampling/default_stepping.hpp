// How paths are stepped if their caller names no scheme: by the one that suits the model, on steps
// that are short enough to be stable.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>

#include "twinpath/models/model.hpp"
#include "twinpath/sampling/advice.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Stepping {
  PlainScheme scheme;
  // How many steps it takes within each of the caller's.
  int inner_steps = 1;
};

inline Grid grid_over(const Span& span) {
  Grid grid(0, 1);
  grid.spans = {span};
  return grid;
}

// `equal` has the caller's steps. It is empty if paths settle on no grid that is worth a search.
inline std::optional<Stepping> stable_stepping(const Model& model, const PlainScheme& scheme,
                                               const Span& equal, bool has_increments, Team& team) {
  const Method method = method_of(widen(scheme));
  const double horizon = equal.end - equal.start;
  const auto grid_of = [&](std::int64_t steps) {
    return grid_for(method, model, grid_over({equal.start, equal.end, steps}), horizon);
  };
  const std::int64_t furthest = method == Method::drift_implicit ? 2048 : 131072;
  const ProbeRange range{horizon, grid_of, furthest, team};
  const auto found = model.resolution(method, range).found;
  if (!found) return std::nullopt;
  std::int64_t steps = std::max(found->stable_steps, found->settled_steps);
  // A noise that changes much within a step takes rare paths astray, as below zero. QE prevents
  // that.
  if (method != Method::qe && method != Method::drift_implicit) {
    const double steady = model.roughness(method, found->settled_steps, range).base_steps;
    steps = std::max<std::int64_t>(steps, std::llround(steady));
  }
  // Steps that are only just stable can leave paths a third too wide, and a price far off. Given
  // increments are divided only if they must be, as that adds noise which they do not hold.
  constexpr std::int64_t margin = 4;
  if (!model.stepper(method).exact && (!has_increments || steps > equal.steps)) steps *= margin;
  return Stepping{scheme, static_cast<int>(1 + ((steps - 1) / equal.steps))};
}

inline Stepping default_stepping(const Model& model, const Span& equal, bool has_increments,
                                 Team& team) {
  // An explicit step follows a fast mode's fluctuations, so it is preferred up to this many steps.
  constexpr double affordable_steps = 8192;
  const double horizon = equal.end - equal.start;
  if (horizon == 0) return {model.default_scheme};
  // The horizon in time scales of the drift's fastest mode. It is 0 where theory gives the steps.
  const double stiffness = model.fastest_rate(horizon) * horizon;
  const auto steps = static_cast<double>(equal.steps);
  const bool overshoots = stiffness > steps;
  // An SDE's better schemes read areas, which would add noise that given increments do not hold.
  const PlainScheme scheme =
      has_increments ? model.default_scheme : model.schemes_to_try(horizon, false).front();
  if (has_increments && model.needs_probing && !overshoots) return {scheme};
  std::optional<Stepping> found;
  if (!has_increments && stiffness > std::max(affordable_steps, 8 * steps))
    found = stable_stepping(model, DriftImplicit{}, equal, has_increments, team);
  if (!found) found = stable_stepping(model, scheme, equal, has_increments, team);
  if (found) return *found;
  // Paths that fail for another reason, as by leaving a function's domain, report that themselves.
  if (overshoots &&
      model.explodes_on(grid_over(equal), model.stepper(method_of(widen(scheme))), team))
    throw SimulationError(
        0,
        text("Paths explode or become NaN on steps = ", equal.steps,
             ", and on every finer grid that was tried.", advice_on_domains,
             " If the equation is stiff, raise steps. To take exactly your steps, name a scheme."));
  return {scheme};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
