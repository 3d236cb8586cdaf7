// A worker's share of a Greek, or of the bounds of early exercise.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "twinpath/exercise/bounds_sampling.hpp"
#include "twinpath/sensitivities/adjoint/adjoint_sampling.hpp"
#include "twinpath/sensitivities/differences/difference_sampling.hpp"
#include "twinpath/simulation/scheduler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// `job` is of any kind but JobKind::price.
inline std::vector<Tally> run_job(const GreekProblem& problem, const Settings& settings,
                                  const std::vector<double>& job,
                                  const std::vector<SampleRange>& tasks,
                                  const RunOptions& options) {
  Team team(options);
  const std::uint64_t seed = choose_seed(options);
  MovedProblems problems(problem);
  std::shared_ptr<Sampling> sampling;
  if (job_kind(job) == JobKind::bounds) {
    sampling = std::make_shared<BoundsSampling>(
        BoundsJob::decoded(job, *problems.at({})),
        [&problems](const Moves& moves) { return problems.at(moves); }, settings, Stream{seed});
  } else if (job_kind(job) == JobKind::adjoint) {
    const std::shared_ptr<AdjointPlan> plan = AdjointPlan::of(problem, *problems.at({}), settings);
    if (!plan) refuse("a worker was asked for an adjoint that does not apply");
    fit_ramps(*plan, team);
    sampling = std::make_shared<AdjointSampling>(plan, AdjointJob::decoded(job), seed);
  } else {
    sampling =
        std::make_shared<DifferenceSampling>(DifferenceJob::decoded(job), problems, settings, seed);
  }
  return Scheduler(sampling, team).run_tasks(tasks);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
