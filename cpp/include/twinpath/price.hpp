// Prices by simulation, to a stated accuracy.
#pragma once

#include <algorithm>
#include <optional>

#include "twinpath/estimators/default_plan.hpp"
#include "twinpath/estimators/driver.hpp"
#include "twinpath/sampling/bind.hpp"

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

inline Result sampled_result(Planning& run, const PriceOptions& options, const Cluster& cluster) {
  const auto [plan, offsets] =
      options.estimator ? settle(run, plan_of(*options.estimator)) : default_plan(run);
  const Experiment experiment = pricing_experiment(run.problem, plan, run.seed);
  Scheduler scheduler(experiment, run.team,
                      cluster ? cluster(estimator_of(plan), run.seed) : nullptr);
  Goal goal = run.goal;
  // A fixed count of paths is held to a tolerance only if one was asked for.
  if (plan.paths && !options.tol && !options.rtol) goal.tol = infinity;
  goal.max_cost = std::max(goal.max_cost - run.cost, 1.0);
  Driver driver(hierarchy_for(run.problem, plan, offsets, experiment, scheduler, run.team), goal,
                run.team);
  Result result = plan.paths ? driver.run_fixed(static_cast<double>(*plan.paths)) : driver.run();
  result.cost += run.cost;
  result.estimator = estimator_of(plan);
  return result;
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
