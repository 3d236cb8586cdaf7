// The check of a user's twin_value. One that belongs to another payoff or maturity would shift a
// price unseen.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "twinpath/planning/planning.hpp"
#include "twinpath/planning/programs.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Simulates this many paths of the twin, and refuses a value that they contradict. Returns whether
// they agree with it. They may do neither, if the payoff is a rare event.
inline bool check_given_value(Planning& run, Settings settings, double paths) {
  // Two levels from this many steps leave a bias that their correction can bound.
  constexpr std::int64_t least_steps = 16;
  // A right value must never be refused. So the margin is this many standard errors, this many
  // times the last correction for the bias, and this fraction of the value for the user's rounding.
  constexpr double deviations = 6;
  constexpr double corrections = 3;
  constexpr double rounding = 1e-3;
  // The kurtosis of a rare payoff is about the paths for each time that it pays.
  constexpr double fewest_events = 40;

  const Problem& problem = run.problem;
  const ModelPtr twin = problem.twin(TwinKind::natural);
  if (!twin->given_value || problem.outputs() > 1) return true;
  settings.replicates = 32;
  settings.refinement = 4;
  settings.max_levels = 2;
  settings.base_steps = std::min(std::max(run.resolution(settings).settled_steps, least_steps),
                                 max_steps / settings.refinement / 2);
  const SampleRequest request{
      Purpose::pilot, {{{problem.product, twin, 1 / problem.discount}}}, {0}, true};
  const LevelProgram program = program_for(problem, Plan(problem, settings), request, run.seed);
  const auto samples = [paths](double /*cost*/) { return paths; };
  const Tally tally = sample_levels(program, 2, samples, run.team, run.cost).back();
  const Moments& correction = tally.outputs[0];
  const Moments& simulated = tally.outputs[1];
  const double given = *twin->given_value;
  // Replicates of Sobol points can all agree and yet be a few paths off.
  const double few_paths = std::sqrt(simulated.variance() * simulated.kurtosis()) / paths;
  const double noise = std::sqrt(tally.variance_of_mean(0) + tally.variance_of_mean(1)) + few_paths;
  const double margin = (deviations * noise) + (corrections * std::abs(correction.mean())) +
                        (rounding * std::abs(given));
  const bool seen_enough = simulated.variance() == 0 ? simulated.mean() != 0
                                                     : simulated.kurtosis() < paths / fewest_events;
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
