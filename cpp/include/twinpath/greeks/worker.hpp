// A worker's part of a Greek, or of the bounds of early exercise.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "twinpath/exercise/bounds_sampling.hpp"
#include "twinpath/sampling/scheduler.hpp"
#include "twinpath/sensitivities/adjoint_sampling.hpp"
#include "twinpath/sensitivities/difference_sampling.hpp"
#include "twinpath/sensitivities/score_sampling.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// `job` is anything but a price's.
inline std::vector<Tally> run_job(const GreekProblem& problem, const Settings& settings,
                                  const Job& job, const std::vector<SampleRange>& tasks,
                                  const RunOptions& options) {
  Team team(options);
  const std::uint64_t seed = choose_seed(options);
  MovedProblems problems(problem);
  std::shared_ptr<Sampling> sampling;
  if (job.exercise) {
    sampling = std::make_shared<BoundsSampling>(
        BoundsJob::received(*job.exercise, *problems.at({})),
        [&problems](const Moves& moves) { return problems.at(moves); }, settings, Stream{seed});
  } else if (job.adjoint) {
    const auto given_steps = [&settings](const AdjointPlan& /*bare*/) {
      return settings.base_steps.value_or(1);
    };
    const auto plan = AdjointPlan::of(problem, *problems.at({}), settings, given_steps, team);
    if (!plan) refuse("a worker was asked for an adjoint that does not apply");

    sampling = std::make_shared<AdjointSampling>(problem, plan, *job.adjoint, seed);
  } else if (job.scores) {
    sampling = std::make_shared<ScoreSampling>(problem, scored_problem(problem, problems.at({})),
                                               settings, *job.scores, seed);
  } else {
    sampling = std::make_shared<DifferenceSampling>(job.difference.value_or(DifferenceJob{}),
                                                    problems, settings, seed);
  }
  return Scheduler(sampling, team).run_tasks(tasks);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
