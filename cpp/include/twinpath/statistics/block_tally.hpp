// Turns rows of samples into moments, without storing them.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/simd/row.hpp"
#include "twinpath/statistics/tally.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The lanes of a block that belong to samples [first, last). The whole block is always simulated.
struct LaneRange {
  std::size_t begin, end;

  LaneRange(std::uint64_t block, std::uint64_t first, std::uint64_t last)
      : begin(
            static_cast<std::size_t>(std::max(first, block * block_paths) - (block * block_paths))),
        end(static_cast<std::size_t>(
            std::min<std::uint64_t>(last - (block * block_paths), block_paths))) {}

  [[nodiscard]] std::uint64_t count_failures(const Row& failed_lanes) const {
    if (!any_path([&](At at) { return is_nan(failed_lanes[at]); })) return 0;
    std::uint64_t failed = 0;
    for (std::size_t lane = begin; lane < end; ++lane)
      failed += std::isnan(failed_lanes.lanes[lane]) ? 1U : 0U;
    return failed;
  }
};

// Powers are summed about the first sample, which over one chunk is as good as about the mean.
class BlockTally {
 public:
  BlockTally(std::size_t outputs, std::size_t replicates)
      : sums_(outputs), replicates_(replicates), lane_sums_(replicates > 0 ? outputs : 0) {}

  // Marks a sample that is not finite in `failed_lanes`.
  TWINPATH_NOINLINE void add(std::size_t output, const LaneRange& lanes, Row& samples,
                             Row& failed_lanes) {
    PowerSums& sums = sums_[output];
    if (sums.count == 0) sums.origin = samples.lanes[lanes.begin];
    sums.count += lanes.end - lanes.begin;
    // A derivative in one node of a surface is often zero on a whole block.
    if (sums.origin == 0 && !any_path([&](At at) { return samples[at] != 0.0; })) return;
    for (std::size_t lane = 0; lane < lanes.begin; ++lane) samples.lanes[lane] = sums.origin;
    for (std::size_t lane = lanes.end; lane < block_paths; ++lane)
      samples.lanes[lane] = sums.origin;
    std::array<Pack, 4> powers = {0.0, 0.0, 0.0, 0.0};
    for_each_pack([&](At at) {
      const Pack deviation = samples[at] - sums.origin;
      const Pack square = deviation * deviation;
      powers = {powers[0] + deviation, powers[1] + square, powers[2] + (square * deviation),
                powers[3] + (square * square)};
    });
    const double total = sum_lanes(powers[0]);
    sums.powers[0] += total;
    for (std::size_t i = 1; i < powers.size(); ++i) sums.powers[i] += sum_lanes(powers[i]);
    if (replicates_ > 0) {
      Row& lane_sums = lane_sums_[output];
      assign(lane_sums, [&](At at) { return lane_sums[at] + samples[at]; });
    }
    if (!std::isfinite(total)) mark_not_finite(samples, failed_lanes);
  }

  [[nodiscard]] Tally finish(std::uint64_t failed) const {
    Tally tally{{}, std::vector<double>(sums_.size() * replicates_), failed};
    for (std::size_t i = 0; i < lane_sums_.size(); ++i) {
      for (std::size_t lane = 0; lane < block_paths; ++lane) {
        tally.replicate_sums[(i * replicates_) + (lane & (replicates_ - 1))] +=
            lane_sums_[i].lanes[lane];
      }
    }
    tally.outputs.reserve(sums_.size());
    for (const PowerSums& sums : sums_) {
      const auto [first, second, third, fourth] = sums.powers;
      const double m = first / static_cast<double>(sums.count);
      tally.outputs.emplace_back(
          sums.count, sums.origin + m, at_least(second - (m * first), 0.0),
          third - (3 * m * second) + (2 * m * m * first),
          fourth - (4 * m * third) + (6 * m * m * second) - (3 * m * m * m * first));
    }
    return tally;
  }

 private:
  struct PowerSums {
    std::uint64_t count = 0;
    double origin = 0;
    std::array<double, 4> powers{};
  };

  std::vector<PowerSums> sums_;
  std::size_t replicates_;
  // Sobol points come in whole blocks, and each lane belongs to one replicate.
  Rows lane_sums_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
