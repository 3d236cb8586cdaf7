// L^p norms of the distances between paths, in flat memory.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/sampling/advice.hpp"
#include "twinpath/sampling/comparer.hpp"
#include "twinpath/statistics/block_tally.hpp"
#include "twinpath/statistics/chunks.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct ErrorNorm {
  double value = 0, std_error = 0;
};

// The moments of each distance to the power p, relative to the root of its scale.
inline Tally tally_errors(const PathComparison& setup, const SampleRange& chunk,
                          const std::vector<double>& scales, double p, Team& team) {
  PathComparer comparer(setup, team);
  BlockTally tally(scales.size(), 0);
  std::uint64_t failed = 0;
  for (std::uint64_t block = chunk.first / block_paths; block * block_paths < chunk.last; ++block) {
    Row failed_lanes{};
    Rows& squares = comparer.compare(block, failed_lanes);
    const LaneRange lanes(block, chunk.first, chunk.last);
    for (std::size_t i = 0; i < scales.size(); ++i) {
      for (double& square : squares[i].lanes)
        square = p == 2 ? square / scales[i] : std::pow(square / scales[i], p / 2);
      tally.add(i, lanes, squares[i], failed_lanes);
    }
    failed += lanes.count_failures(failed_lanes);
  }
  team.add_work_done(setup.cost() * static_cast<double>(chunk.last - chunk.first));
  return tally.finish(failed);
}

// The L^p norm of each distance, in the order of PathComparer::compare.
inline std::vector<ErrorNorm> error_norms(const PathComparison& setup, std::uint64_t paths,
                                          double p, Team& team) {
  team.expect_more_work(setup.cost() * static_cast<double>(paths));
  // Powers are taken relative to the first block's largest distance, so that they stay in range.
  std::vector<double> scales;
  Row ignored{};
  PathComparer first_block(setup, team);
  for (const Row& row : first_block.compare(0, ignored)) {
    const double most = *std::max_element(row.lanes.begin(), row.lanes.end());
    scales.push_back(most > 0 && most < infinity ? most : 1.0);
  }
  Tally total;
  for (SampleRange rest{0, 0, paths}; rest.first < rest.last;) {
    std::vector<SampleRange> chunks;
    rest = cut(rest, chunk_paths(setup.cost()), 1, 256, chunks);
    std::vector<Tally> done(chunks.size());
    team.for_each(chunks.size(), [&](std::size_t i) {
      done[i] = tally_errors(setup, chunks[i], scales, p, team);
    });
    for (const Tally& tally : done) total.merge(tally);
    if (total.failed > 0)
      throw on_given_steps(failed_paths(total.failed, total.count()), *setup.model);
  }
  std::vector<ErrorNorm> norms;
  for (std::size_t i = 0; i < scales.size(); ++i) {
    const double mean = total.outputs[i].mean();
    const double norm = std::sqrt(scales[i]) * std::pow(std::max(mean, 0.0), 1 / p);
    norms.push_back(
        {norm, mean > 0 ? norm * std::sqrt(total.variance_of_mean(i)) / (p * mean) : 0.0});
    if (!std::isfinite(norms.back().std_error))
      throw SimulationError(0, "The errors are too large for this p.");
  }
  return norms;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
