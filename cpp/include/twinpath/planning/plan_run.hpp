// Samples one plan to the goal.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "twinpath/diagnostics/forward_check.hpp"
#include "twinpath/mlmc/driver.hpp"
#include "twinpath/planning/further_bias.hpp"
#include "twinpath/planning/programs.hpp"
#include "twinpath/planning/sde_hierarchy.hpp"
#include "twinpath/planning/stiff_models.hpp"
#include "twinpath/sampling/scheduler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// One level claims nothing about its bias, but must not pass off exploded paths as a price.
inline bool is_exploded(Planning& run, const Plan& plan) {
  // Below this many paths, looking would cost more than the run.
  constexpr std::int64_t fewest_paths = 1024;
  const Settings& settings = plan.settings;
  return settings.single_level() && settings.paths.value_or(fewest_paths) >= fewest_paths &&
         run.problem.model->explodes_on(plan.base_grid, sampled_stepper(nullptr, run.problem, plan),
                                        run.team);
}

inline twinpath::Plan plan_of(const Settings& settings, const Grid& grid, std::uint64_t seed,
                              const Result& result) {
  twinpath::Plan::Run run{estimator_of(settings), seed, {}, on_grid(settings, grid).details};
  for (const Level& level : result.levels) run.samples.push_back(level.samples);
  return {{run}};
}

// What a run knows beforehand, and whom it tells of its forecasts.
struct Guidance {
  // It gives the bias of the base grid, which is then the only level.
  const Rehearsal* rehearsal = nullptr;
  // Those of each level, if an earlier run fixed them.
  std::vector<std::uint64_t> samples = {};  // NOLINT(readability-redundant-member-init)
  OnForecast on_forecast = nullptr;
};

// `offsets` are those of offsets_of.
inline PriceRun run_plan(Planning& run, const Plan& plan, const std::vector<double>& offsets,
                         const Guidance& guidance = {}) {
  const auto& [rehearsal, samples, on_forecast] = guidance;
  const Settings& settings = plan.settings;
  const std::int64_t steps = run.latest_base_steps = settings.base_steps.value_or(1);
  const LevelProgram program = pricing_program(run.problem, plan, run.seed);
  Settings sent = settings;
  sent.details.trades = run.trades;
  Scheduler scheduler(program, run.team, remote_on(run.cluster, sent, run.seed));
  Hierarchy hierarchy = hierarchy_for(run, plan, program);
  hierarchy.measures_bias_only = settings.details.readings > 0;
  hierarchy.on_forecast = on_forecast;
  if (rehearsal != nullptr) {
    hierarchy.max_levels = 1;
    hierarchy.knows_bias = true;
    hierarchy.traits = [plain = hierarchy.traits,
                        biases = rehearsal->biases_on(plan.base_grid)](int level) {
      LevelTraits traits = plain(level);
      traits.unseen_bias = biases;
      return traits;
    };
  }
  hierarchy.sample = scheduler.sampler();
  for (std::size_t i = 0; i < offsets.size(); ++i) hierarchy.outputs[i].offset = offsets[i];
  // A scheme can be stable on typical paths and not on rare ones, whose payments are then finite
  // but swamp the variance. The probe has seen what a grid that resolves the model pays far out.
  if (const double most = hierarchy.tail.largest_deviation();
      most > 0 && run.may_restart && run.has_finer_grid() && run.problem.model->needs_probing)
    hierarchy.largest_sample =
        3 * run.problem.discount * std::max(most, hierarchy.tail.hidden_payment);
  const bool is_first_order = settings.control && settings.control->order > 0;
  if (is_first_order) leave_room_for_twin(run.problem, hierarchy.outputs);
  Driver driver(std::move(hierarchy), std::max(run.goal.max_cost - run.cost, 1.0), run.team);
  PriceRun result;
  std::vector<double> counts(samples.begin(), samples.end());
  if (settings.paths) counts = {static_cast<double>(*settings.paths)};
  static_cast<Result&>(result) =
      counts.empty()
          ? driver.run()
          : driver.run_fixed(counts, settings.paths ? Driver::advice_on_paths
                                                    : "Make the plan again at a smaller tol.");
  result.leaning = rehearsal != nullptr ? rehearsal->leaning : driver.first_output().leaning;
  result.order = driver.first_output().order;
  result.is_out_of_budget = counts.empty() && driver.is_out_of_budget();
  if (rehearsal != nullptr) sent.details.rehearsal = rehearsal->samples;
  result.plan = plan_of(sent, plan.base_grid, run.seed, result);
  if (is_first_order) include_error_of_twin(run, offsets, result);
  if (program.quantities.size() > offsets.size() && !samples_vanish(run.problem, settings))
    include_missed_tail(run, plan, missed_fraction(driver.levels(), offsets.size()), result);
  if (!settings.single_level()) include_error_at_roots(run, plan, result);
  result.cost += run.cost;
  result.estimator = estimator_of(settings);
  if (is_exploded(run, plan)) {
    result.converged = false;
    result.warning = text("Paths explode on steps = ", steps,
                          ", so the value means nothing. Raise steps, or leave estimator out.");
  } else if (!result.converged && is_too_stiff(run, plan)) {
    result.warning =
        "The fluctuations of a fast mode drive the rest of this SDE, and no grid is fine enough to "
        "follow them. The rmse includes their estimated effect. Average that mode out of the "
        "equation, or raise tol.";
  } else if (!result.converged) {
    result.warning += run.problem.model->likely_unit_error(run.problem.maturity);
    const std::int64_t stable = settings.single_level() ? 0 : run.resolution(settings).stable_steps;
    if (2 * steps < stable)
      result.warning += text(" Paths are unstable on base_steps = ", steps, ": give ", stable,
                             ", or leave it out.");
  }
  return result;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
