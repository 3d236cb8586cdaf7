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
#include "twinpath/paths/advice.hpp"
#include "twinpath/planning/default_plan.hpp"
#include "twinpath/planning/failed_trades.hpp"
#include "twinpath/planning/far_tails.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A result, with what its Greeks must know of its far tail.
struct PriceRun : Result {
  // Whether the default chose its estimator to reach that tail.
  bool reaches_far = false;
  // For each output, the value that its samples have missed all the same. Empty if there is none.
  std::vector<double> missed;
};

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

// A first-order twin can leave so little noise that the error of its own mean would show.
inline void leave_room_for_twin(const Problem& problem, Outputs& outputs) {
  for (Output& output : outputs) {
    const double room =
        2 * error_of_first_order_mean(problem, output.offset) / output.tolerance.at(output.offset);
    const double left = std::max(1 - room, 0.5);
    output.tolerance = {left * output.tolerance.absolute, left * output.tolerance.relative};
  }
}

// Returns whether any output is then beyond its tolerance.
inline bool add_to_bias(const Planning& run, const std::vector<double>& errors, Result& result) {
  bool falls_short = false;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    if (run.problem.known[i]) continue;
    Estimate& estimate = result.by_strike[i];
    const double bias = estimate.bias.value_or(0) + errors[i];
    estimate.rmse = std::hypot(estimate.std_error, bias);
    if (estimate.bias) estimate.bias = bias;
    falls_short = falls_short || (!run.problem.product->outputs[i].is_part() &&
                                  estimate.rmse > run.goal.of(i).at(estimate.value));
  }
  static_cast<Estimate&>(result) = result.by_strike[0];
  return falls_short;
}

inline void include_error_of_twin(const Planning& run, std::vector<double> means, Result& result) {
  for (double& mean : means) mean = error_of_first_order_mean(run.problem, mean);
  if (!add_to_bias(run, means, result) || !result.converged) return;
  result.converged = false;
  result.warning = text("The first-order twin's mean is known only to about ", largest(means),
                        ": raise tol, or leave the twin out.");
}

inline void include_missed_tail(Planning& run, const Plan& plan, double fraction,
                                PriceRun& result) {
  if (fraction == 0) return;
  std::vector<double> missed = value_in_assets(run, plan);
  for (double& value : missed) value *= fraction;
  if (largest(missed) == 0 || !add_to_bias(run, missed, result)) return;
  result.missed = missed;
  result.converged = false;
  result.warning = text(
      "The samples miss ", rounded_up(100 * fraction),
      "% of the asset's forward, which lies on paths too rare to draw. The rmse includes that. "
      "Use parity or importance, or price a payoff that is bounded.");
}

inline void include_error_at_roots(Planning& run, const Plan& plan, Result& result) {
  if (order_at_roots(run.problem) >= least_root_order) return;
  const StressedPaths& paths = run.stressed_paths(Planning::Side::model, plan);
  std::vector<double> errors = UnseenBias(paths).largest_payments(paths.grid());
  for (double& error : errors) error = run.problem.discount * std::max(error, run.problem.unit());
  if (!add_to_bias(run, errors, result)) return;
  result.converged = false;
  result.warning =
      "A barrier lies where the noise vanishes, and Feller's ratio there is near 1. Paths come "
      "closer to it than any step can resolve, so the rmse is the whole payment. Move the barrier.";
}

// `offsets` are those of offsets_of.
inline PriceRun run_plan(Planning& run, const Plan& plan, const std::vector<double>& offsets,
                         const Cluster& cluster = nullptr) {
  const Settings& settings = plan.settings;
  const std::int64_t steps = run.latest_base_steps = settings.base_steps.value_or(1);
  const SimulationSpec spec = pricing_spec(run.problem, plan, run.seed);
  Scheduler scheduler(spec, run.team,
                      cluster ? cluster(estimator_of(settings), run.seed, {}) : nullptr);
  Hierarchy hierarchy = hierarchy_for(run, plan, spec);
  hierarchy.sample = scheduler.sampler();
  for (std::size_t i = 0; i < offsets.size(); ++i) hierarchy.outputs[i].offset = offsets[i];
  // A scheme can be stable on typical paths and not on rare ones, whose payments are then finite
  // but swamp the variance. The probe has seen what a grid that resolves the model pays far out.
  if (const double most = hierarchy.tail.largest_deviation();
      most > 0 && run.may_restart && run.has_finer_grid() && run.problem.model->needs_probing)
    hierarchy.largest_sample = 3 * run.problem.discount * most;
  const bool is_first_order = settings.control && settings.control->order > 0;
  if (is_first_order) leave_room_for_twin(run.problem, hierarchy.outputs);
  Driver driver(std::move(hierarchy), std::max(run.goal.max_cost - run.cost, 1.0), run.team);
  PriceRun result;
  static_cast<Result&>(result) =
      settings.paths ? driver.run_fixed(static_cast<double>(*settings.paths)) : driver.run();
  if (is_first_order) include_error_of_twin(run, offsets, result);
  if (spec.quantities.size() > offsets.size() && !samples_vanish(run.problem, settings))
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
    result.warning += run.problem.model->likely_slip(run.problem.maturity);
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

inline PriceRun run_default(Planning& run, const Cluster& cluster) {
  const auto run_on = [&](const Prepared& prepared) {
    return run_plan(run, prepared.first, prepared.second, cluster);
  };
  const Prepared usual = prepare_default(run);
  const std::optional<Settings> foreseen = settings_for_probed_tail(run, usual.first.settings);
  PriceRun best = run_on(foreseen ? prepare(run, tuned_for_far_tail(run, *foreseen)) : usual);
  best.reaches_far = foreseen.has_value();
  if (best.missed.empty() || best.cost >= run.goal.max_cost) return best;
  run.cost = best.cost;
  const auto remedy = settings_for_far_tail(run, foreseen.value_or(usual.first.settings));
  if (!remedy) return best;
  PriceRun again = run_on(prepare(run, tuned_for_far_tail(run, *remedy)));
  again.reaches_far = true;
  best.cost = again.cost;
  return again.converged || again.rmse < best.rmse ? again : best;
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
