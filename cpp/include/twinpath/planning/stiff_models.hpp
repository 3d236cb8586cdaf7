// Whether stability, rather than accuracy, would limit an explicit scheme's step.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/diagnostics/lost_fluctuations.hpp"
#include "twinpath/planning/planning.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Whether the plan's implicit steps, if they had this length, would lose fluctuations that are
// worth a good part of the tolerance.
inline bool loses_too_much(Planning& run, const Plan& plan, double step) {
  constexpr double most_fraction = 0.25;
  const Problem& problem = run.problem;
  const StressedPaths& paths = run.stressed_paths(Planning::Side::model, plan);
  const std::vector<double> lost = bias_of_lost_fluctuations(paths, *problem.model, step);
  const std::vector<std::size_t> outputs = representative_outputs(problem);
  return std::any_of(outputs.begin(), outputs.end(), [&](std::size_t output) {
    const double value =
        problem.discount * sum_paths(paths.pay(paths.plain_readings(), output)) / block_paths;
    return problem.discount * lost[output] > most_fraction * run.goal.of(output).at(value);
  });
}

// Whether implicit steps would lose too much even on the finest level that there can be.
inline bool is_too_stiff(Planning& run, const Plan& plan) {
  if (plan.method() != Method::drift_implicit || plan.settings.single_level()) return false;
  return loses_too_much(
      run, plan,
      plan.grid(plan.base_grid.possible_levels(plan.settings.refinement) - 1).longest_step());
}

// Whether an implicit scheme can do on far fewer steps than the fastest mode allows an explicit
// one.
inline bool implicit_pays(Planning& run) {
  const Problem& problem = run.problem;
  // Its step is about six times more expensive, and it takes a few more next to each date.
  constexpr double least_saving = 8;
  // So few explicit steps cost less than finding out.
  constexpr double fewest_steps = 128;
  const double explicit_steps = problem.stiffness();
  if (explicit_steps < fewest_steps) return false;
  const double affordable = std::min<double>(explicit_steps / least_saving, max_steps);
  if (!run.settles_within(Method::drift_implicit, std::llround(affordable))) return false;
  if (explicit_steps > static_cast<double>(run.reach())) return true;
  Settings settings;
  settings.scheme = DriftImplicit{};
  settings.base_steps = run.resolution(settings).stable_steps;
  const Plan plan(problem, settings);
  // An explicit scheme too goes on to levels this much finer than its first.
  constexpr double finer_levels = 4;
  if (static_cast<double>(plan.base_grid.steps()) > affordable ||
      run.trusted_steps(settings) > finer_levels * affordable)
    return false;
  return !loses_too_much(run, plan, problem.maturity / affordable);
}

inline bool is_stiff(Planning& run) {
  if (!run.stiff) run.stiff = implicit_pays(run);
  return *run.stiff;
}

// The scheme to take without a trial.
inline PlainScheme usual_scheme(Planning& run) {
  return is_stiff(run) ? DriftImplicit{} : run.problem.model->default_scheme;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
