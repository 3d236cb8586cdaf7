// Walks blocks of paths through a grid, and stores them at the dates to keep.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/models/model.hpp"
#include "twinpath/simulation/brownian.hpp"
#include "twinpath/simulation/timeline.hpp"
#include "twinpath/statistics/block_tally.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// One thread's workspace.
class PathRecorder {
 public:
  struct Job {
    const Dynamics* dynamics;
    std::uint64_t paths;
    // Laid out as [path][step][noise], or null to draw them.
    const double* increments;
    Stepper stepper;
    Span span;
    std::vector<std::int64_t> kept;
    Stream stream;
    double* values;
  };

  PathRecorder(const Job& job, Team& team)
      : brownian_(job.stream, job.dynamics->noises),
        timeline_(job.dynamics->jumps(), job.dynamics->noises, job.stream, team),
        job_(&job),
        path_(job.stepper),
        dw_(job.dynamics->noises),
        natural_(job.dynamics->dimension()) {}

  // Returns how many of the block's paths failed.
  std::uint64_t record(std::uint64_t block) {
    const LaneRange lanes(block, 0, job_->paths);
    const Span& span = job_->span;
    brownian_.start(block);
    timeline_.start(block);
    path_.start();
    Row failed_lanes{};
    std::int64_t step = 0;
    for (std::size_t date = 0; date < job_->kept.size(); ++date) {
      for (; step < job_->kept[date]; ++step) {
        timeline_.advance(span.time(step), span.step_size(), draw(block, lanes, step), nullptr,
                          [&](const Segment& segment) {
                            path_.step(segment);
                            if (segment.jumping != nullptr) path_.jump(*segment.log_jump);
                          });
      }
      store(block, lanes, date, failed_lanes);
    }
    path_.mark_failures(failed_lanes);
    return lanes.count_failures(failed_lanes);
  }

 private:
  const Row* draw(std::uint64_t block, const LaneRange& lanes, std::int64_t step) {
    if (job_->increments == nullptr)
      return brownian_.next(job_->span.time(step), job_->span.step_size());
    const auto steps = static_cast<std::size_t>(job_->span.steps);
    for (std::size_t lane = 0; lane < lanes.end; ++lane) {
      const double* row =
          job_->increments +
          (((((block * block_paths) + lane) * steps) + static_cast<std::size_t>(step)) *
           dw_.size());
      for (std::size_t j = 0; j < dw_.size(); ++j) dw_[j].lanes[lane] = row[j];
    }
    return dw_.data();
  }

  void store(std::uint64_t block, const LaneRange& lanes, std::size_t date, Row& failed_lanes) {
    path_.natural(natural_.data());
    const std::size_t stride = job_->kept.size() * natural_.size();
    for (std::size_t i = 0; i < natural_.size(); ++i) {
      // Going through a scheme's own coordinates could round the start.
      if (job_->kept[date] == 0) natural_[i].fill(job_->dynamics->initial_state[i]);
      mark_not_finite(natural_[i], failed_lanes);
      double* first = job_->values + (block * block_paths * stride) + (date * natural_.size()) + i;
      for (std::size_t lane = 0; lane < lanes.end; ++lane)
        first[lane * stride] = natural_[i].lanes[lane];
    }
  }

  BrownianSource brownian_;
  Timeline timeline_;
  const Job* job_;
  PathBlock path_;
  Rows dw_, natural_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
