// Walks blocks of paths through a grid, and stores them at the dates to keep.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/models/model.hpp"
#include "twinpath/noise/area.hpp"
#include "twinpath/noise/timeline.hpp"
#include "twinpath/sampling/plain_paths.hpp"
#include "twinpath/statistics/block_tally.hpp"
#include "twinpath/stepping/time_loop.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// One thread's workspace.
class PathRecorder {
 public:
  struct Job {
    const Model* model;
    std::uint64_t paths;
    // Laid out as [path][step][noise], or null to draw them.
    const double* increments;
    Stepper stepper;
    Grid grid;
    std::vector<std::int64_t> kept;
    Stream stream;
    double* values;
    // How many of the grid's steps share one of the increments.
    std::int64_t inner_steps = 1;
  };

  PathRecorder(const Job& job, Team& team)
      : brownian_(job.stream, job.model->noises),
        areas_(job.stream, job.stepper.step_with_areas ? job.model->noises : 0),
        job_(&job),
        path_(*job.model, job.stepper, job.stream, date_tolerance * job.grid.end(), team),
        dw_(job.model->noises),
        remaining_(job.model->noises) {}

  // Returns how many of the block's paths failed.
  std::uint64_t record(std::uint64_t block) {
    const LaneRange lanes(block, 0, job_->paths);
    brownian_.start(block);
    areas_.start(block);
    block_ = block;
    given_steps_ = 0;
    inner_steps_left_ = 0;
    path_.timeline.start(block);
    path_.start();
    Row failed_lanes{};
    std::size_t date = 0;
    // Returns whether there is more to keep.
    const auto keep = [&](std::int64_t steps_done) {
      while (date < job_->kept.size() && job_->kept[date] == steps_done)
        store(block, lanes, date++, failed_lanes);
      return date < job_->kept.size();
    };
    if (keep(0))
      path_.run(job_->grid, *this, [&](const GridStep& step) { return keep(step.number + 1); });
    path_.mark_failures(failed_lanes);
    return lanes.count_failures(failed_lanes);
  }

  // The noise of the next step, with its areas.
  const Row* next(double t, double h) { return areas_.after(increments(t, h), t, h); }

 private:
  // Drawn or given.
  const Row* increments(double t, double h) {
    if (job_->increments == nullptr) return brownian_.next(t, h);
    if (inner_steps_left_ == 0) read_increments();
    const auto left = static_cast<double>(inner_steps_left_--);
    if (inner_steps_left_ == 0) return remaining_.data();
    // Inner steps follow a Brownian bridge, so that they add up to the given increment.
    const Row* drawn = brownian_.next(t, h);
    for (std::size_t j = 0; j < dw_.size(); ++j) {
      assign(dw_[j], [&, spread = std::sqrt(1 - (1 / left))](At at) {
        return ((1 / left) * remaining_[j][at]) + (spread * drawn[j][at]);
      });
      assign(remaining_[j], [&](At at) { return remaining_[j][at] - dw_[j][at]; });
    }
    return dw_.data();
  }

  void read_increments() {
    const auto stride =
        static_cast<std::size_t>(job_->grid.steps() / job_->inner_steps) * dw_.size();
    const double* first =
        job_->increments + (block_ * block_paths * stride) + (given_steps_++ * dw_.size());
    const LaneRange lanes(block_, 0, job_->paths);
    for (std::size_t lane = 0; lane < lanes.end; ++lane) {
      for (std::size_t j = 0; j < dw_.size(); ++j)
        remaining_[j].lanes[lane] = first[(lane * stride) + j];
    }
    inner_steps_left_ = job_->inner_steps;
  }

  void store(std::uint64_t block, const LaneRange& lanes, std::size_t date, Row& failed_lanes) {
    Rows& state = path_.natural_state();
    const std::size_t stride = job_->kept.size() * state.size();
    for (std::size_t i = 0; i < state.size(); ++i) {
      // Going through a scheme's own coordinates could round the start.
      if (job_->kept[date] == 0) state[i].fill(job_->model->initial_state[i]);
      mark_not_finite(state[i], failed_lanes);
      double* first = job_->values + (block * block_paths * stride) + (date * state.size()) + i;
      for (std::size_t lane = 0; lane < lanes.end; ++lane)
        first[lane * stride] = state[i].lanes[lane];
    }
  }

  BrownianSource brownian_;
  AreaSource areas_;

  const Job* job_;
  PlainPaths path_;
  Rows dw_, remaining_;
  std::uint64_t block_ = 0, given_steps_ = 0;
  std::int64_t inner_steps_left_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
