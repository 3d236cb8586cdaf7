// The check of a user's twin_value. One that belongs to another payoff or maturity would shift a
// price unseen.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "twinpath/planning/plan.hpp"
#include "twinpath/planning/planning.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Refuses a value that this many simulated paths of the twin contradict. Returns whether they could
// have, which they cannot if the payoff is a rare event.
inline bool check_given_value(Planning& run, Plan plan, double paths) {
  const Problem& problem = run.problem;
  const Control control(problem, TwinKind::natural);
  if (!control.dynamics->value_is_given || problem.known.size() > 1) return true;
  constexpr std::int64_t least_steps = 16;
  plan.replicates = 32;
  plan.refinement = 4;
  plan.max_levels = 2;
  plan.base_steps = std::min(std::max(run.resolution(plan).settled_steps, least_steps),
                             max_steps / plan.refinement / 2);
  SimulationSpec experiment = bare_experiment(problem, plan, run.seed);
  experiment.pilot = true;
  const double strike = problem.payoff.strikes[0];
  experiment.outputs = {{strike, 0, -1, {}, true}, {strike, 0, -1, {}, false}};
  const auto samples = [paths](double /*cost*/) { return paths; };
  const Tally tally = sample_levels(experiment, 2, samples, run.team, run.cost).back();
  const Moments& simulated = tally.outputs[0];
  const double given = control.expectation({}, run.team).value_or(std::vector{0.0})[0];
  // Replicates of Sobol points can all agree and yet be a few paths off.
  const double few_paths = std::sqrt(simulated.variance() * simulated.kurtosis()) / paths;
  const double noise = std::sqrt(tally.variance_of_mean(0) + tally.variance_of_mean(1)) + few_paths;
  const double margin =
      (6 * noise) + (3 * std::abs(tally.outputs[1].mean())) + (1e-3 * std::abs(given));
  const bool seen_enough =
      simulated.variance() == 0 ? simulated.mean() != 0 : simulated.kurtosis() < paths / 40;
  const bool agrees = std::abs(simulated.mean() - given) <= margin;
  if (seen_enough && !agrees) {
    refuse("twin_value = ", given,
           " is not the undiscounted mean of this payoff at eps = 0, which simulates to about ",
           simulated.mean());
  }
  return agrees;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
