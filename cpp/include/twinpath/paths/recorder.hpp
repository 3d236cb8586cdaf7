// Walks blocks of paths through a grid, and stores them at the dates to keep.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/kernel/time_loop.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/noise/area.hpp"
#include "twinpath/noise/timeline.hpp"
#include "twinpath/paths/plain_paths.hpp"
#include "twinpath/statistics/block_tally.hpp"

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
        timeline_(job.model->jumps, job.model->noises, job.stream, team),
        job_(&job),
        path_(job.stepper),
        dw_(job.model->noises),
        remaining_(job.model->noises),
        natural_(job.model->dimension()) {}

  // Returns how many of the block's paths failed.
  std::uint64_t record(std::uint64_t block) {
    const LaneRange lanes(block, 0, job_->paths);
    brownian_.start(block);
    areas_.start(block);
    block_ = block;
    given_steps_ = 0;
    inner_steps_left_ = 0;
    timeline_.start(block);
    path_.start();
    Row failed_lanes{};
    std::size_t date = 0;
    // Returns whether there is more to keep.
    const auto keep = [&](std::int64_t steps_done) {
      while (date < job_->kept.size() && job_->kept[date] == steps_done)
        store(block, lanes, date++, failed_lanes);
      return date < job_->kept.size();
    };
    if (keep(0)) {
      run_time_loop(job_->grid, *this, [&](const GridStep& step) {
        take_step(path_, timeline_, step, areas_.after(step.dw, step.t, step.h));
        if (step.ends_span()) path_.pass(step.end() + (date_tolerance * job_->grid.end()));
        return keep(step.number + 1);
      });
    }
    path_.mark_failures(failed_lanes);
    return lanes.count_failures(failed_lanes);
  }

  // The noise of the next step, drawn or given.
  const Row* next(double t, double h) {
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

 private:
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
    path_.natural(natural_.data());
    const std::size_t stride = job_->kept.size() * natural_.size();
    for (std::size_t i = 0; i < natural_.size(); ++i) {
      // Going through a scheme's own coordinates could round the start.
      if (job_->kept[date] == 0) natural_[i].fill(job_->model->initial_state[i]);
      mark_not_finite(natural_[i], failed_lanes);
      double* first = job_->values + (block * block_paths * stride) + (date * natural_.size()) + i;
      for (std::size_t lane = 0; lane < lanes.end; ++lane)
        first[lane * stride] = natural_[i].lanes[lane];
    }
  }

  BrownianSource brownian_;
  AreaSource areas_;
  Timeline timeline_;
  const Job* job_;
  PathBlock path_;
  Rows dw_, remaining_, natural_;
  std::uint64_t block_ = 0, given_steps_ = 0;
  std::int64_t inner_steps_left_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
