// A pricing run from start to end: plan, sample, and start again on a finer grid if paths fail.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/mlmc/driver.hpp"
#include "twinpath/planning/default_plan.hpp"
#include "twinpath/planning/failed_trades.hpp"
#include "twinpath/planning/further_bias.hpp"
#include "twinpath/sampling/advice.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline PriceRun known_result(const Problem& problem, const Settings& settings) {
  PriceRun result;
  Level level;
  for (const auto& known : problem.known) {
    Estimate estimate{problem.discount * known.value_or(0), 0, 0, std::nullopt};
    if (!settings.single_level()) estimate.bias = 0;
    result.by_strike.push_back(estimate);
    level.mean.push_back(estimate.value);
    level.variance.push_back(0);
  }
  static_cast<Estimate&>(result) = result.by_strike[0];
  result.levels = {level};
  result.converged = true;
  result.estimator = estimator_of(settings);
  return result;
}

// One level claims nothing about its bias, but must not pass off exploded paths as a price.
inline bool is_exploded(Planning& run, const Plan& plan) {
  // Below this many paths, looking would cost more than the run.
  constexpr std::int64_t fewest_paths = 1024;
  const Settings& settings = plan.settings;
  return settings.single_level() && settings.paths.value_or(fewest_paths) >= fewest_paths &&
         run.problem.model->explodes_on(plan.base_grid, sampled_stepper(nullptr, run.problem, plan),
                                        run.team);
}

// `offsets` are those of offsets_of.
inline PriceRun run_plan(Planning& run, const Plan& plan, const std::vector<double>& offsets,
                         const Cluster& cluster = nullptr) {
  const Settings& settings = plan.settings;
  const std::int64_t steps = run.latest_base_steps = settings.base_steps.value_or(1);
  const LevelProgram program = pricing_program(run.problem, plan, run.seed);
  Scheduler scheduler(program, run.team,
                      cluster ? cluster(estimator_of(settings), run.seed, {}) : nullptr);
  Hierarchy hierarchy = hierarchy_for(run, plan, program);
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
  static_cast<Result&>(result) =
      settings.paths ? driver.run_fixed(static_cast<double>(*settings.paths)) : driver.run();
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

// A plan, with the offsets that its controls give at the problem's own parameters.
using Prepared = std::pair<Plan, std::vector<double>>;

inline Prepared prepare(Planning& run, const Settings& settings) {
  const Plan plan = resolve_plan(run, settings);
  return {plan, offsets_of(run.problem, plan, run.team)};
}

inline Prepared prepare_default(Planning& run) {
  Settings settings = default_settings(run);
  try {
    return prepare(run, settings);
  } catch (const std::domain_error&) {
    // A formula could not reach its accuracy, and simulation needs none.
    settings.control.reset();
    settings.parity = settings.hedged = false;
    return prepare(run, settings);
  }
}

// Empty if its paths overflow, as tilted ones may where plain ones do not.
inline std::optional<PriceRun> run_for_far_tail(Planning& run,
                                                const std::optional<Settings>& settings,
                                                const Cluster& cluster) {
  if (!settings) return std::nullopt;
  try {
    const auto [plan, offsets] = prepare(run, tuned_for_far_tail(run, *settings));
    PriceRun result = run_plan(run, plan, offsets, cluster);
    result.reaches_far = true;
    return result;
  } catch (const SimulationError&) {
    run.cost = std::max(run.cost, run.team.work_done());
    return std::nullopt;
  }
}

inline PriceRun run_default(Planning& run, const Cluster& cluster) {
  const auto [plan, offsets] = prepare_default(run);
  const std::optional<Settings> foreseen = settings_for_probed_tail(run, plan.settings);
  const std::optional<PriceRun> tilted = run_for_far_tail(run, foreseen, cluster);
  PriceRun first = tilted ? *tilted : run_plan(run, plan, offsets, cluster);
  if (first.missed.empty() || first.cost >= run.goal.max_cost) return first;
  run.cost = first.cost;
  const std::optional<PriceRun> second =
      run_for_far_tail(run, settings_for_far_tail(run, foreseen.value_or(plan.settings)), cluster);
  first.cost = second ? second->cost : run.cost;
  return second && (second->converged || second->rmse < first.rmse) ? *second : first;
}

// A probe's few paths can miss a rare overflow. The run then starts again on a finer grid, unless
// its caller fixed the grid.
inline PriceRun sampled_result(Planning& run, const std::optional<Settings>& asked,
                               const Cluster& cluster) {
  // A path that leaves a function's domain fails on every grid, and must still be reported soon.
  constexpr int most_restarts = 4;
  constexpr double most_waste = 5e8;
  const Problem& problem = run.problem;
  for (int restarts = 0;; ++restarts) {
    const bool is_free = !(asked && asked->base_steps) && restarts < most_restarts;
    run.may_restart = is_free && restarts < 2;
    try {
      if (!asked) return run_default(run, cluster);
      const auto [plan, offsets] = prepare(run, *asked);
      return run_plan(run, plan, offsets, cluster);
    } catch (const UnstableSamples&) {
      run.cost = run.team.work_done();
      run.refine();
    } catch (const SimulationError& error) {
      if (asked && asked->single_level())
        throw on_given_steps(naming_trades(error, run), *problem.model);
      run.cost = run.team.work_done();
      const bool affordable =
          run.cost < run.goal.max_cost && (restarts == 0 || run.cost < most_waste);
      if (!is_free || !affordable || !run.refine())
        throw on_levels(naming_trades(error, run), *problem.model, problem.maturity);
    }
  }
}

// Moves the outputs that are parts of the price to their own fields.
inline void set_parts_aside(const Problem& problem, Result& result) {
  const std::vector<Label>& labels = problem.product->outputs;
  const std::size_t prices = count_prices(labels);
  for (std::size_t i = prices; i < labels.size(); ++i) {
    const Estimate& part = result.by_strike[i];
    const double time = labels[i].position.value_or(0);
    if (labels[i].role == Role::trade) result.trades[labels[i].name] = part;
    if (labels[i].role == Role::cash_flow)
      result.cash_flows.push_back(
          {part, time, part.value * std::exp(problem.model->interest.until(time))});
  }
  result.by_strike.resize(prices);
  for (Level& level : result.levels) {
    level.mean.resize(prices);
    level.variance.resize(prices);
  }
}

inline PriceRun price_problem(const Problem& problem, const PriceOptions& options,
                              const Cluster& cluster = nullptr) {
  const Stopwatch stopwatch;
  Team team(options);
  Planning run{problem, goal_of(options, problem.unit()), choose_seed(options), team};
  const std::optional<Settings> asked =
      options.estimator ? std::optional(settings_of(*options.estimator)) : std::nullopt;
  // A fixed count of paths is held to a tolerance only if one was asked for.
  if (asked && asked->paths && !options.tol && !options.rtol)
    run.goal.tolerance.absolute = infinity;
  PriceRun result = problem.fully_known() ? known_result(problem, asked.value_or(Settings{}))
                                          : sampled_result(run, asked, cluster);
  set_parts_aside(problem, result);
  result.seed = run.seed;
  result.seconds = stopwatch.seconds();
  return result;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
