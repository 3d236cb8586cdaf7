// What a run does about value that lies further out than its samples reach. A probe may foresee it,
// or the samples may miss the asset's forward. The default then samples the bounded side of parity,
// or else tilts the noise. Whatever is still missing joins the bias.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "twinpath/planning/tuning.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The settings that should reach a tail which `tried` does not. Empty if none are left.
inline std::optional<Settings> settings_for_far_tail(Planning& run, const Settings& tried) {
  if (tried.importance) return std::nullopt;
  Settings settings;
  const auto& other_side = run.problem.substitute(run.problem.product, &Product::parity);
  settings.parity = !tried.parity && other_side && !other_side->other->shape.unbounded;
  settings.importance = !settings.parity;
  return settings_on(narrow(tried.scheme), run, settings, settings.parity);
}

// Tilted paths are far from typical ones, and may need a finer grid.
inline Settings tuned_for_far_tail(Planning& run, const Settings& settings) {
  return settings.importance && affords_pilot(run, settings) ? tune(run, settings, 0).settings
                                                             : settings;
}

// Those settings, if the probe shows that plain samples would take far longer.
inline std::optional<Settings> settings_for_probed_tail(Planning& run, const Settings& chosen) {
  // In time steps, or about a second. A tail that costs less is cheaper to wait for.
  constexpr double long_wait = 2e8;
  constexpr double clear_gain = 16;
  const Plan plan(run.problem, chosen);
  const double needed = samples_for_tail(run, plan);
  if (cost_of_tail(run, plan, needed) < std::min(long_wait, run.goal.max_cost)) return std::nullopt;
  std::optional<Settings> rival = settings_for_far_tail(run, chosen);
  while (rival && clear_gain * samples_for_tail(run, Plan(run.problem, *rival)) >= needed)
    rival = settings_for_far_tail(run, *rival);
  return rival;
}

// For each output, the discounted value that goes with the whole of the assets' mean.
inline std::vector<double> value_in_assets(Planning& run, const Plan& plan) {
  const Problem& problem = run.problem;
  const Model& model = *problem.model;
  const StressedPaths& paths = run.stressed_paths(Planning::Side::model, plan);
  const double forward = std::abs(model.forward_at(paths.grid().end()).value_or(0));
  const double rise = model.spot() != 0 ? forward / std::abs(model.spot()) : 1;
  const bool is_declared = problem.product->shape.scale == Scale::asset && model.forward;
  const double shift = model.forward.value_or(Forward{}).shift;
  std::vector<double> values;
  while (values.size() < paths.prices()) {
    const double found =
        is_declared ? forward + shift : rise * growth_with_assets(paths, model, values.size());
    values.push_back(problem.discount * found);
  }
  return paths.for_every_output(values);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
