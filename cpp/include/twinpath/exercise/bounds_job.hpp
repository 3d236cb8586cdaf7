// A fitted policy, and the plain data from which a worker samples the same bounds.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#include "twinpath/exercise/policy.hpp"
#include "twinpath/sampling/remote.hpp"
#include "twinpath/sensitivities/difference_sampling.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The policy, and all else that decides the samples beside the scheme and the seed.
struct BoundsJob {
  std::size_t output = 0;
  std::shared_ptr<const Policy> policy;
  std::uint64_t pairs = 0;
  // What the dates' spacing costs, for each unit that is lost on doubling it.
  double spacing_factor = 0;
  // It has no bumps for a price.
  DifferenceJob difference;

  [[nodiscard]] ExerciseJob sent() const {
    ExerciseJob job{output,
                    policy->continuation[0].ridges,
                    pairs,
                    spacing_factor,
                    policy->choice.reads_state,
                    policy->choice.ranking,
                    {},
                    difference};
    for (std::size_t i = 0; i < policy->stages.size(); ++i) {
      const Stage& stage = policy->stages[i];
      job.stages.push_back({stage.span.end,
                            stage.span.steps,
                            stage.rank,
                            policy->continuation[i].weights,
                            {},
                            {},
                            policy->ceilings[i]});
      for (const Coverage& limits : policy->continuation[i].limits) {
        job.stages.back().lowest.push_back(limits.lowest);
        job.stages.back().highest.push_back(limits.highest);
      }
    }
    return job;
  }

  static BoundsJob received(const ExerciseJob& job, const Problem& own) {
    Stages stages;
    for (const FittedStage& stage : job.stages)
      stages.push_back({{stages.empty() ? 0 : stages.back().span.end, stage.end, stage.steps},
                        stages.size() + 1,
                        stage.rank});
    Policy policy({own.model, {}, own.rights.at(job.output), stages},
                  {job.reads_state, job.ranking});
    for (std::size_t i = 0; i < stages.size(); ++i) {
      const FittedStage& stage = job.stages[i];
      RidgeSum& fit = policy.continuation[i] = RidgeSum(policy.features.count(), job.ridges);
      for (std::size_t k = 0; k < fit.weights.size(); ++k) fit.weights[k] = stage.weights.at(k);
      for (std::size_t k = 0; k < fit.limits.size(); ++k)
        fit.limits[k] = {stage.lowest.at(k), stage.highest.at(k)};
      policy.ceilings[i] = stage.ceiling;
    }
    return {job.output, std::make_shared<const Policy>(std::move(policy)), job.pairs,
            job.spacing_factor, job.difference};
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
