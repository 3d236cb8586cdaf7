// The adjoint's samples, in many inputs at once. Ramps and time steps each have their own ladder of
// levels, since narrowing a ramp needs no finer grid, and refining the grid is cheap at one width.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/adjoint/adjoint_pair.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// `corrections` is `steps` without level 0, which the ladder of ramps then has.
enum class Ladder : std::uint8_t { steps, ramps, corrections };

// All that decides the samples, with the plan and the seed.
struct AdjointJob {
  Ladder ladder = Ladder::steps;
  // Of each ramp's full width, on level 0.
  double ramp_share = 1;
  // Rising.
  Places places;
  // Each derivative is tallied times its unit, which makes it about as large as a payment.
  std::vector<double> units;

  // The form in which a worker gets it. job_kind() reads the sign of the first number.
  [[nodiscard]] std::vector<double> encoded() const {
    std::vector<double> numbers = {-ramp_share, static_cast<double>(ladder)};
    for (std::size_t i = 0; i < places.size(); ++i)
      numbers.insert(numbers.end(), {static_cast<double>(places[i]), units[i]});
    return numbers;
  }

  static AdjointJob decoded(const std::vector<double>& numbers) {
    AdjointJob job{static_cast<Ladder>(static_cast<int>(numbers.at(1))), -numbers[0], {}, {}};
    for (std::size_t i = 2; i < numbers.size(); i += 2) {
      job.places.push_back(static_cast<std::size_t>(numbers[i]));
      job.units.push_back(numbers.at(i + 1));
    }
    return job;
  }

  [[nodiscard]] int grid_level(int level) const { return ladder == Ladder::ramps ? 0 : level; }
  [[nodiscard]] double share_on(int level) const {
    return ladder == Ladder::ramps ? std::ldexp(ramp_share, -level) : ramp_share;
  }
  [[nodiscard]] bool is_empty(int level) const {
    return ladder == Ladder::corrections && level == 0;
  }
};

// Its quantities are each place's derivative times its unit, for one price after another.
class AdjointSampling final : public Sampling {
 public:
  AdjointSampling(std::shared_ptr<const AdjointPlan> plan, AdjointJob job, std::uint64_t seed)
      : Sampling(job.places.size() * plan->sheet.ends.size(), plan->settings.replicates),
        plan_(std::move(plan)),
        job_(std::move(job)),
        seed_(seed) {}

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
    Rows sums(job_.places.size());
    Leaves::Gradient gradient(job_.places.back() + 1);
    for (std::size_t i = 0; i < sums.size(); ++i) gradient[job_.places[i]] = &sums[i];
    AdjointPair pair(*plan_, noise_on(level), gradient, team);
    std::vector<RampedProduct> versions = {{1, job_.share_on(level)}};
    if (level > 0 && !pair.coarse) versions.push_back({-1, job_.share_on(level - 1)});
    const auto simulate = [&](std::uint64_t block, Row& failed_lanes) {
      pair.simulate(block);
      pair.fine.finish(versions, failed_lanes);
      if (pair.coarse) pair.coarse->finish({{-1, job_.ramp_share}}, failed_lanes);
    };
    return tally_blocks(range, team, simulate, [&](std::size_t quantity, Row& samples) {
      const std::size_t i = quantity % sums.size();
      if (i == 0) pair.fine.differentiate(quantity / sums.size(), team);
      if (i == 0 && pair.coarse) pair.coarse->differentiate(quantity / sums.size(), team);
      assign(samples, [&sum = sums[i], unit = job_.units[i]](At at) { return unit * sum[at]; });
      sums[i].fill(0);
    });
  }

 private:
  const AdjointNoise& noise_on(int level) {
    // No ladder has this many levels, so the two never share their random numbers.
    constexpr int apart = 64;
    return levels_.get(level, [&] {
      return AdjointNoise(*plan_, job_.grid_level(level),
                          level + (job_.ladder == Ladder::corrections ? apart : 0), seed_);
    });
  }

  std::shared_ptr<const AdjointPlan> plan_;
  AdjointJob job_;
  std::uint64_t seed_;
  Memo<int, AdjointNoise> levels_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
