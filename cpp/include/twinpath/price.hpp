// Prices by simulation, to a stated accuracy.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>

#include "twinpath/diagnostics/advice.hpp"
#include "twinpath/mlmc/driver.hpp"
#include "twinpath/planning/default_plan.hpp"
#include "twinpath/registry/bind.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline Result known_result(const Problem& problem, const Plan& plan) {
  Result result;
  Level level;
  for (const auto& known : problem.known) {
    Estimate estimate{problem.discount * known.value_or(0), 0, 0, std::nullopt};
    if (!plan.single_level()) estimate.bias = 0;
    result.by_strike.push_back(estimate);
    level.mean.push_back(estimate.value);
    level.variance.push_back(0);
  }
  static_cast<Estimate&>(result) = result.by_strike[0];
  result.levels = {level};
  result.converged = true;
  result.estimator = estimator_of(plan);
  return result;
}

// One level claims nothing about its bias, but must not pass off exploded paths as a price. Below
// this many paths, looking would cost more than the run.
inline bool is_exploded(Planning& run, const Plan& plan, const SimulationSpec& experiment) {
  constexpr std::int64_t fewest_paths = 1024;
  const PathSpec& model = experiment.model;
  return plan.single_level() && !model.dynamics->family &&
         plan.paths.value_or(fewest_paths) >= fewest_paths &&
         explodes_on(experiment.base_grid, *model.dynamics, model.stepper, run.team);
}

inline Result run_plan(Planning& run, const SettledPlan& settled, const PriceOptions& options,
                       const Cluster& cluster) {
  const Plan& plan = settled.plan;
  const SimulationSpec experiment = pricing_experiment(run.problem, plan, run.seed);
  Scheduler scheduler(experiment, run.team,
                      cluster ? cluster(estimator_of(plan), run.seed) : nullptr);
  Hierarchy hierarchy = hierarchy_for(run, plan, settled.offsets, experiment, scheduler);
  Goal goal = run.goal;
  // A fixed count of paths is held to a tolerance only if one was asked for.
  if (plan.paths && !options.tol && !options.rtol) goal.tol = infinity;
  goal.max_cost = std::max(goal.max_cost - run.cost, 1.0);
  Driver driver(std::move(hierarchy), goal, run.team);
  Result result = plan.paths ? driver.run_fixed(static_cast<double>(*plan.paths)) : driver.run();
  result.cost += run.cost;
  result.estimator = estimator_of(plan);
  const std::int64_t steps = plan.base_steps.value_or(1);
  if (is_exploded(run, plan, experiment)) {
    result.converged = false;
    result.warning = text("Paths explode on steps = ", steps,
                          ", so the value means nothing. Raise steps, or leave estimator out.");
  } else if (!result.converged) {
    result.warning += likely_slip(run.problem);
    const std::int64_t stable = plan.single_level() ? 0 : run.resolution(plan).stable_steps;
    if (2 * steps < stable)
      result.warning += text(" Paths are unstable on base_steps = ", steps, ": give ", stable,
                             ", or leave it out.");
  }
  return result;
}

// A probe's few paths can miss a rare overflow. The run then starts again on a finer grid, unless
// its caller fixed the grid.
inline Result sampled_result(Planning& run, const PriceOptions& options, const Cluster& cluster) {
  // A path that leaves a function's domain fails on every grid, and must still be reported soon.
  constexpr int most_restarts = 4;
  constexpr double most_waste = 5e8;
  const std::optional<Plan> asked =
      options.estimator ? std::optional(plan_of(*options.estimator)) : std::nullopt;
  for (int restarts = 0;; ++restarts) {
    try {
      const SettledPlan settled = asked ? settle(run, *asked) : default_plan(run);
      run.latest_base_steps = settled.plan.base_steps.value_or(1);
      return run_plan(run, settled, options, cluster);
    } catch (const SimulationError& error) {
      if (asked && asked->single_level()) throw on_given_steps(error, *run.problem.dynamics);
      run.cost = run.team.work_done();
      const bool affordable =
          run.cost < run.goal.max_cost && (restarts == 0 || run.cost < most_waste);
      if ((asked && asked->base_steps) || restarts == most_restarts || !affordable || !run.refine())
        throw on_levels(error, run.problem);
    }
  }
}

inline Result price_problem(const Problem& problem, const PriceOptions& options,
                            const Cluster& cluster = nullptr) {
  const Stopwatch stopwatch;
  Team team(options);
  Planning run{problem, goal_of(options, problem.unit()), choose_seed(options), team};
  Result result = problem.fully_known()
                      ? known_result(problem, plan_of(options.estimator.value_or(MLMC{})))
                      : sampled_result(run, options, cluster);
  result.seed = run.seed;
  result.seconds = stopwatch.seconds();
  return result;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// Throws std::invalid_argument for a bad argument, and SimulationError for a path that is not
// finite.
template <class Model, class Option>
Result price(const Model& model, const Option& payoff, double maturity,
             const PriceOptions& options = {}) {
  return detail::price_problem(
      {detail::bind_model(model), detail::bind_payoff<Model>(payoff), maturity}, options);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
