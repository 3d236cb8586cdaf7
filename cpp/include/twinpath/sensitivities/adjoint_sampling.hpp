// The adjoint's samples, in many inputs at once.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#include "twinpath/sampling/jobs.hpp"
#include "twinpath/sampling/sampling.hpp"
#include "twinpath/sensitivities/adjoint_sweep.hpp"
#include "twinpath/sensitivities/gradient_map.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Its quantities are each input's derivative times its unit, for one output after another.
class AdjointSampling final : public Sampling {
 public:
  AdjointSampling(const GreekProblem& problem, std::shared_ptr<const AdjointPlan> plan,
                  AdjointJob job, std::uint64_t seed)
      : Sampling(job.indices.size() * plan->sheet.ranges.size(), plan->settings.replicates),
        plan_(std::move(plan)),
        job_(std::move(job)),
        map_(problem, job_.indices, job_.units),
        reversed_(*plan_, map_.bases),
        program_(plan_->program) {
    program_.seed = seed;
  }

  [[nodiscard]] double cost(int level) const override {
    return job_.is_empty(level) ? 1 : plan_->cost(job_.grid_level(level));
  }
  void prepare(int level) override { noise_on(level); }

  // Setting up touches as much memory as a block does, so a chunk needs several.
  [[nodiscard]] std::uint64_t chunk_size(int level) const override {
    return std::max<std::uint64_t>(chunk_paths(effort(level) / 32), 2 * block_paths);
  }

  Tally sample(const SampleRange& range, Team& team) override {
    const int level = range.level;
    if (job_.is_empty(level))
      return tally_blocks(
          range, team, [](std::uint64_t /*block*/, Row& /*failed_lanes*/) {},
          [](std::size_t /*quantity*/, Row& samples) { samples.fill(0); });
    Rows sums(map_.bases.size());
    Gradient gradient(plan_->indices);
    for (std::size_t i = 0; i < sums.size(); ++i) gradient[map_.bases[i]] = &sums[i];
    LevelPaths paths(program_, noise_on(level), team);
    paths.keep_journals();
    AdjointSweep sweep(*plan_, reversed_, gradient);
    const auto differentiate = [&](std::size_t price) {
      std::fill(sums.begin(), sums.end(), Row{});
      const ObservedPath& fine = paths.main().fine();
      const auto* coarse = paths.main().coarse();
      // The level below is the coarse path, or else the same path with wider ramps.
      if (level > 0) {
        sweep.pay(coarse != nullptr ? coarse->path() : fine, price, 1 / job_.fraction_on(level - 1),
                  sums[0]);
        sweep.negate();
      }
      if (coarse != nullptr) sweep.sweep(*coarse->path().journal(), team);
      sweep.pay(fine, price, 1 / job_.fraction_on(level), sums[0]);
      sweep.sweep(*fine.journal(), team);
    };
    const auto simulate = [&](std::uint64_t block, Row& failed_lanes) {
      paths.simulate(block, failed_lanes);
    };
    return tally_blocks(range, team, simulate, [&](std::size_t quantity, Row& samples) {
      const std::size_t i = quantity % job_.indices.size();
      if (i == 0) differentiate(quantity / job_.indices.size());
      map_.read(i, sums, samples);
      // A payment that failed has left its NaN in the first sum.
      if (i == 0)
        assign(samples,
               [&](At at) { return where(is_nan(sums[0][at]), sums[0][at], samples[at]); });
    });
  }

 private:
  const LevelNoise& noise_on(int level) {
    // No level hierarchy has this many levels, so the two never share their random numbers.
    constexpr int apart = 64;
    return levels_.get(level, [&] {
      return LevelNoise(program_, job_.grid_level(level),
                        level + (job_.kind == HierarchyKind::corrections ? apart : 0));
    });
  }

  std::shared_ptr<const AdjointPlan> plan_;
  AdjointJob job_;
  GradientMap map_;
  ReversedPlan reversed_;
  LevelProgram program_;
  Memo<int, LevelNoise> levels_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
