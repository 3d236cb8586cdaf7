// One block of paths on a grid and on its successive halvings, all driven by the same noise, with
// how far the state moves on each. The measures scale with their component, so ratios of them do
// not depend on units.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "twinpath/models/model.hpp"
#include "twinpath/noise/coupling.hpp"
#include "twinpath/noise/probe_noise.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A size that 64 paths give only roughly, from the ranks on either side of its own. Under heavy
// tails the two are far apart, so paths on two grids that part by chance do not seem to disagree.
struct RoughSize {
  double low, high;
};

// Of one component: the median and the top decile of the paths' greatest distances from the start,
// and the range of their final values between the outer deciles.
using Extent = std::array<RoughSize, 3>;

class NestedPaths {
 public:
  NestedPaths(const Model& model, const Stepper& stepper, const Grid& grid, int halvings,
              Team& team)
      : start_(model.initial_state) {
    const Rows zeros(model.dimension());
    for (int i = 0; i <= halvings; ++i) {
      paths_.push_back({Row{}, PathBlock(stepper), PendingStep(model.noises), zeros, zeros});
      paths_.back().block.start();
    }
    const Grid finest = grid.refined(2, halvings);
    const Rows tilts = tail_tilts(model.noises, finest.end() - finest.spans.front().start);
    Rows noise(model.noises);
    run_probe(finest, noise.size(), team, [&](const GridStep& step) {
      const Row t = filled_row(step.t);
      const Row h = filled_row(step.h);
      for (std::size_t j = 0; j < noise.size(); ++j)
        assign(noise[j], [&](At at) { return step.dw[j][at] + (h[at] * tilts[j][at]); });
      follow({&t, &h, noise.data()}, step.index);
      return step.index % block_paths != 0 || !mostly_failed();
    });
    team.add_work_done(cost_);
  }

  [[nodiscard]] std::size_t grids() const { return paths_.size(); }
  // In time steps.
  [[nodiscard]] double cost() const { return cost_; }

  // Of the paths on the finest grid.
  [[nodiscard]] std::size_t failures() const {
    const auto& lanes = paths_.back().failed_lanes.lanes;
    return static_cast<std::size_t>(
        std::count_if(lanes.begin(), lanes.end(), [](double lane) { return std::isnan(lane); }));
  }

  // For each component, or empty if paths overflow on that grid. A few that fail on the finest grid
  // too are left out, as a tilted path may reach a true singularity that no sample will.
  [[nodiscard]] std::optional<std::vector<Extent>> extents(std::size_t grid) const {
    if (mostly_failed()) return std::nullopt;
    const Paths& paths = paths_[grid];
    std::vector<Extent> found;
    for (std::size_t i = 0; i < start_.size(); ++i) {
      std::vector<double> distances;
      std::vector<double> ends;
      for (std::size_t lane = 0; lane < block_paths; ++lane) {
        if (std::isnan(paths_.back().failed_lanes.lanes[lane])) continue;
        if (std::isnan(paths.failed_lanes.lanes[lane])) return std::nullopt;
        distances.push_back(paths.distance[i].lanes[lane]);
        ends.push_back(paths.end[i].lanes[lane]);
      }
      std::sort(distances.begin(), distances.end());
      std::sort(ends.begin(), ends.end());
      const std::size_t middle = ends.size() / 2;
      const std::size_t top = ends.size() - 1 - (ends.size() / 10);
      const auto range = [&](std::size_t rank) {
        return ends[rank] - ends[ends.size() - 1 - rank] + (least_range * distances[rank]);
      };
      found.push_back({{{distances[middle - rank_slack], distances[middle + rank_slack]},
                        {distances[top - rank_slack], distances[top + rank_slack]},
                        {range(top - rank_slack), range(top + rank_slack)}}});
    }
    return found;
  }

 private:
  // Paths that all end at one point have a range that falls for ever as the grid is refined, so
  // this fraction of their distance from the start is added to it.
  static constexpr double least_range = 0.05;
  // About one standard deviation of a sample quantile's rank.
  static constexpr std::size_t rank_slack = 3;

  struct Paths {
    Row failed_lanes;
    PathBlock block;
    PendingStep pending;
    Rows distance, end;
  };

  // A steady drift in each path's noise, which doubles the deviation of its total. That takes 64
  // paths about as far out as a million untilted ones go.
  static Rows tail_tilts(std::size_t noises, double maturity) {
    BrownianSource normals(probe_stream, noises);
    normals.start(1);
    const Row* drawn = normals.next(0, 3 / maturity);
    return {drawn, drawn + noises};
  }

  [[nodiscard]] bool mostly_failed() const { return failures() > block_paths / 4; }

  // Each grid passes its steps on to the next coarser one, which takes them two at a time.
  void follow(Increment increment, std::int64_t step) {
    for (auto grid = paths_.rbegin(); grid != paths_.rend(); ++grid) {
      Paths& paths = *grid;
      if (grid != paths_.rbegin()) {
        paths.pending.add(increment);
        if (step % 2 == 0) return;
        step /= 2;
        increment = paths.pending.take(nullptr);
      }
      paths.block.step(increment);
      paths.block.natural(paths.end.data());
      cost_ += block_paths;
      for (std::size_t i = 0; i < start_.size(); ++i) {
        assign(paths.distance[i], [&](At at) {
          return at_least(abs(paths.end[i][at] - start_[i]), paths.distance[i][at]);
        });
        mark_not_finite(paths.end[i], paths.failed_lanes);
      }
    }
  }

  std::vector<double> start_;
  // Coarsest first.
  std::vector<Paths> paths_;
  double cost_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
