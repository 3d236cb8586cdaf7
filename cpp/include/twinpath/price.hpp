// Prices by simulation, to a stated accuracy.
#pragma once

#include <cstddef>
#include <cstdint>

#include "twinpath/estimators/driver.hpp"
#include "twinpath/estimators/planner.hpp"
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
  return result;
}

inline Result price_problem(const Problem& problem, const PriceOptions& options,
                            const Cluster& cluster = nullptr) {
  const Stopwatch stopwatch;
  Goal goal = goal_of(options, problem.unit());
  const std::uint64_t seed = choose_seed(options);
  Team team(options);
  Plan plan = options.estimator ? plan_of(*options.estimator) : Plan{};
  Result result;
  if (problem.fully_known()) {
    result = known_result(problem, plan);
  } else {
    Planner planner(problem, goal, seed, team);
    plan = options.estimator ? planner.complete(plan) : planner.choose();
    const Experiment experiment = pricing_experiment(problem, plan, seed);
    Scheduler scheduler(experiment, team, cluster ? cluster(estimator_of(plan), seed) : nullptr);
    // A fixed count of paths is held to a tolerance only if one was asked for.
    if (plan.paths && !options.tol && !options.rtol) goal.tol = infinity;
    goal.max_cost = std::max(goal.max_cost - planner.cost(), 1.0);
    Driver driver(hierarchy_for(problem, plan, experiment, scheduler, team), goal, team);
    result = plan.paths ? driver.run_fixed(static_cast<double>(*plan.paths)) : driver.run();
    result.cost += planner.cost();
  }
  result.seed = seed;
  result.estimator = estimator_of(plan);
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
