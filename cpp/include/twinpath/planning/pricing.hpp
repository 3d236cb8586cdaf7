// A pricing run from start to end: plan, sample, and start again on a finer grid if paths fail.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/mlmc/driver.hpp"
#include "twinpath/planning/default_plan.hpp"
#include "twinpath/planning/failed_trades.hpp"
#include "twinpath/planning/further_bias.hpp"
#include "twinpath/planning/learned_plan.hpp"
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

// A plan, with the offsets that its controls give at the problem's own parameters.
using Prepared = std::pair<Plan, std::vector<double>>;

inline Prepared prepare(Planning& run, const Settings& asked) {
  Settings settings = with_available_hedge(run.problem, asked);
  // A learned hedge is held on level 0 alone, so a finer base grid costs less than a correction.
  if (settings.learned && !settings.base_steps) {
    const std::int64_t fewest = fewest_base_steps(run, settings);
    settings.base_steps = fewest;
    if (const Rehearsal* rehearsal = rehearsal_for(run, Plan(run.problem, settings)))
      settings.base_steps = steps_for_bias(run, *rehearsal, fewest).value_or(fewest);
  }
  const Plan plan = resolve_plan(run, settings);
  return {plan, offsets_of(run.problem, plan, run.team)};
}

inline Prepared prepare_default(Planning& run, Settings settings) {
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
                                                const std::optional<Settings>& settings) {
  if (!settings) return std::nullopt;
  try {
    const auto [plan, offsets] = prepare(run, tuned_for_far_tail(run, *settings));
    PriceRun result = run_rehearsed(run, plan, offsets);
    result.reaches_far = true;
    return result;
  } catch (const SimulationError&) {
    run.count_abandoned_work();
    return std::nullopt;
  }
}

// A pilot cannot see how many samples rare events will call for, nor when Sobol points will lose
// their edge. So a learned hedge is weighed again each time that the driver's own forecast has
// grown.
inline PriceRun run_reconsidering(Planning& run, Forecast usual, const Plan& plan,
                                  const std::vector<double>& offsets,
                                  const OnForecast& on_costlier) {
  struct Reconsidered : std::exception {};
  constexpr double growth = 2;
  // An early forecast of the driver's is often too high.
  constexpr double trust = 0.5;
  Settings settings = plan.settings;
  const auto reconsider = [&](double cost) {
    if (settings.learned || trust * cost < growth * usual.sober_cost) return;
    usual.sober_cost = trust * cost;
    if (on_costlier) on_costlier(usual.sober_cost);
    if (settings.hedged) return;
    // Those gave up against a cheaper rival.
    run.rehearsals.forget_if([](const std::optional<Rehearsal>& one) { return !one; });
    run.learnings.forget_if([](const Learning& /*one*/) { return true; });
    settings = with_learned_hedge(run, usual);
    if (settings.learned) throw Reconsidered();
  };
  try {
    return run_rehearsed(run, plan, offsets, {nullptr, {}, reconsider});
  } catch (const Reconsidered&) {
    run.count_abandoned_work();
    const auto [hedged, its_offsets] = prepare_default(run, settings);
    return run_rehearsed(run, hedged, its_offsets);
  }
}

inline PriceRun run_default(Planning& run, const OnForecast& on_costlier) {
  const std::optional<Forecast> made = std::exchange(run.forecast, std::nullopt);
  const Forecast usual = made ? *made : default_forecast(run);
  const auto [plan, offsets] = prepare_default(run, with_learned_hedge(run, usual));
  const std::optional<Settings> foreseen = settings_for_probed_tail(run, plan.settings);
  const std::optional<PriceRun> tilted = run_for_far_tail(run, foreseen);
  PriceRun first = tilted ? *tilted : run_reconsidering(run, usual, plan, offsets, on_costlier);
  if (first.missed.empty() || first.cost >= run.goal.max_cost) return first;
  run.cost = first.cost;
  const std::optional<PriceRun> second =
      run_for_far_tail(run, settings_for_far_tail(run, foreseen.value_or(plan.settings)));
  first.cost = second ? second->cost : run.cost;
  return second && (second->converged || second->rmse < first.rmse) ? *second : first;
}

// A probe's few paths can miss a rare overflow. The run then starts again on a finer grid, unless
// its caller fixed the grid. `on_costlier` hears of a default that costs far more than its pilot
// said.
inline PriceRun sampled_result(Planning& run, const std::optional<Settings>& asked,
                               const OnForecast& on_costlier = nullptr) {
  // A path that leaves a function's domain fails on every grid, and must still be reported soon.
  constexpr int most_restarts = 4;
  constexpr double most_waste = 5e8;
  const Problem& problem = run.problem;
  for (int restarts = 0;; ++restarts) {
    const bool is_free = !(asked && asked->base_steps) && restarts < most_restarts;
    run.may_restart = is_free && restarts < 2;
    try {
      if (!asked) return run_default(run, on_costlier);
      const auto [plan, offsets] = prepare(run, *asked);
      return run_rehearsed(run, plan, offsets);
    } catch (const UnstableSamples&) {
      run.count_abandoned_work();
      run.refine();
    } catch (const SimulationError& error) {
      if (asked && asked->single_level())
        throw on_given_steps(naming_trades(error, run), *problem.model);
      run.count_abandoned_work();
      const bool affordable =
          run.cost < run.goal.max_cost && (restarts == 0 || run.cost < most_waste);
      if (!is_free || !affordable || !run.refine())
        throw on_levels(naming_trades(error, run), *problem.model, problem.maturity);
    }
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
