// A fitted policy as a list of numbers, from which a worker samples the same bounds.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/exercise/policy.hpp"
#include "twinpath/sensitivities/differences/difference_sampling.hpp"
#include "twinpath/simulation/remote.hpp"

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

  [[nodiscard]] std::vector<double> encoded() const {
    std::vector<double> numbers;
    const auto write = [&numbers](auto... each) {
      (numbers.push_back(static_cast<double>(each)), ...);
    };
    write(bounds_job_tag, output, pairs, spacing_factor, policy->choice.reads_state,
          policy->choice.ranking, policy->holding[0].ridges, policy->stages.size());
    for (const Stage& stage : policy->stages) write(stage.span.end, stage.span.steps, stage.rank);
    for (const RidgeSum& fit : policy->holding) {
      for (const double weight : fit.weights) write(weight);
      for (const Coverage& limits : fit.limits) write(limits.lowest, limits.highest);
    }
    for (const double ceiling : policy->ceilings) write(ceiling);
    for (const double number : difference.encoded()) write(number);
    return numbers;
  }

  static BoundsJob decoded(const std::vector<double>& numbers, const Problem& own) {
    std::size_t place = 1;
    const auto next = [&] { return numbers.at(place++); };
    const auto count = [&] { return static_cast<std::size_t>(next()); };
    BoundsJob job{count(), nullptr, count(), next(), {}};
    const FeatureChoice choice{count() > 0, static_cast<Ranking>(count())};
    const std::size_t ridges = count();
    Stages stages(count());
    for (std::size_t i = 0; i < stages.size(); ++i) {
      const double start = i > 0 ? stages[i - 1].span.end : 0;
      stages[i] = {
          {start, next(), static_cast<std::int64_t>(next())}, i + 1, static_cast<int>(next())};
    }
    Policy policy({own.model, {}, own.rights.at(job.output), stages}, choice);
    for (RidgeSum& fit : policy.holding) {
      fit = RidgeSum(policy.features.count(), ridges);
      for (double& weight : fit.weights) weight = next();
      for (Coverage& limits : fit.limits) limits = {next(), next()};
    }
    for (double& ceiling : policy.ceilings) ceiling = next();
    job.policy = std::make_shared<const Policy>(std::move(policy));
    job.difference = DifferenceJob::decoded(
        {numbers.begin() + static_cast<std::ptrdiff_t>(place), numbers.end()});
    return job;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
