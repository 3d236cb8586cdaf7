// Hands chunks of samples to threads, and groups chunks into tasks for workers. The chunks depend
// on the Sampling alone and are merged in a fixed tree, so the bits of a result depend on neither
// threads, workers nor the size of tasks.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/sampling/remote.hpp"
#include "twinpath/sampling/sampling.hpp"
#include "twinpath/statistics/pairwise_tally.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Scheduler {
 public:
  Scheduler(const LevelProgram& program, Team& team, RemoteTasks remote = nullptr)
      : Scheduler(std::make_shared<ProgramSampling>(program), team, std::move(remote)) {}

  Scheduler(std::shared_ptr<Sampling> sampling, Team& team, RemoteTasks remote = nullptr)
      : sampling_(std::move(sampling)), team_(&team), remote_(std::move(remote)) {
    // Tallies that wait to be merged hold at most about 32 MB.
    const std::size_t numbers =
        sampling_->quantities * (5 + static_cast<std::size_t>(sampling_->replicates));
    const std::size_t room = std::max<std::size_t>((std::size_t{1} << 22U) / numbers, 8);
    window_ = std::min<std::size_t>(room, remote_ ? 65536 : 256);
  }

  // One tally for each range, none of which may be empty. Throws as soon as a path has failed.
  std::vector<Tally> sample(const std::vector<SampleRange>& ranges) { return gather(ranges, true); }

  // sample() as a function for a Hierarchy. The scheduler must outlive it.
  auto sampler() {
    return [this](const std::vector<SampleRange>& ranges) { return sample(ranges); };
  }

  // All that a worker does. Failed paths are counted, for the driver to report.
  std::vector<Tally> run_tasks(const std::vector<SampleRange>& tasks) {
    return gather(tasks, false);
  }

 private:
  // Short enough that a worker soon notices a cancelled run, and long enough that its tally is
  // cheap to send.
  static constexpr double task_seconds = 0.1;

  std::vector<Tally> gather(const std::vector<SampleRange>& ranges, bool stop_on_failure) {
    std::vector<PairwiseTally> totals(ranges.size());
    std::vector<SampleRange> pieces;
    std::vector<std::size_t> owners;
    const auto flush = [&] {
      std::vector<Tally> done = remote_ ? run_remotely(pieces) : run_chunks(pieces);
      for (std::size_t i = 0; i < pieces.size(); ++i) totals[owners[i]].add(std::move(done[i]));
      for (const PairwiseTally& total : totals) {
        if (stop_on_failure && total.failed() > 0)
          throw failed_paths(total.failed(), total.samples());
      }
      pieces.clear();
      owners.clear();
    };
    for (std::size_t i = 0; i < ranges.size(); ++i) {
      const int level = ranges[i].level;
      const std::uint64_t chunks = remote_ ? chunks_in_a_task(level) : 1;
      for (SampleRange rest = ranges[i]; rest.first < rest.last;) {
        rest = cut(rest, sampling_->chunk_size(level), chunks, window_, pieces);
        owners.resize(pieces.size(), i);
        if (pieces.size() == window_) flush();
      }
    }
    if (!pieces.empty()) flush();
    std::vector<Tally> tallies;
    tallies.reserve(totals.size());
    for (PairwiseTally& total : totals) tallies.push_back(std::move(total).finish());
    return tallies;
  }

  // Whole numbers add up to the same total however the samples are cut.
  [[nodiscard]] double cost_of(const SampleRange& range) const {
    return static_cast<double>(range.last - range.first) * std::round(sampling_->cost(range.level));
  }

  std::vector<Tally> run_chunks(const std::vector<SampleRange>& chunks) {
    for (const SampleRange& chunk : chunks) sampling_->prepare(chunk.level);
    std::vector<Tally> tallies(chunks.size());
    team_->for_each(chunks.size(), [&](std::size_t i) {
      tallies[i] = sampling_->sample(chunks[i], *team_);
      team_->add_work_done(cost_of(chunks[i]));
    });
    return tallies;
  }

  // A step of a user's model may take a thousand times as long as a built-in one, so one chunk is
  // timed. The quickest of a few tries counts, as the first warms the caches.
  double seconds_of_a_sample(int level) {
    const std::uint64_t samples = sampling_->chunk_size(0);
    const Stopwatch timing;
    const bool timed = step_seconds_ < infinity;
    for (int tries = 0; !timed && tries < 3 && timing.seconds() < task_seconds; ++tries) {
      sampling_->prepare(0);
      const Stopwatch stopwatch;
      sampling_->sample({0, 0, samples}, *team_);
      step_seconds_ = std::min(step_seconds_, stopwatch.seconds() / (static_cast<double>(samples) *
                                                                     sampling_->effort(0)));
    }

    return std::max(step_seconds_, 1e-9) * sampling_->effort(level);
  }

  // A power of two, as PairwiseTally needs.
  std::uint64_t chunks_in_a_task(int level) {
    const double chunk =
        seconds_of_a_sample(level) * static_cast<double>(sampling_->chunk_size(level));
    return std::uint64_t{1} << static_cast<unsigned>(
               std::max(std::log2(task_seconds / chunk), 0.0));
  }

  std::vector<Tally> run_remotely(const std::vector<SampleRange>& tasks) {
    std::vector<double> seconds;
    seconds.reserve(tasks.size());
    for (const auto& [level, first, last] : tasks)
      seconds.push_back(static_cast<double>(last - first) * seconds_of_a_sample(level));
    std::vector<Tally> tallies = remote_(tasks, seconds, [&](std::size_t first, std::size_t last) {
      for (std::size_t i = first; i < last; ++i) team_->add_work_done(cost_of(tasks.at(i)));
      team_->poll();
    });
    const std::size_t outputs = sampling_->quantities;
    bool whole = tallies.size() == tasks.size();
    for (std::size_t i = 0; whole && i < tasks.size(); ++i) {
      whole = tallies[i].outputs.size() == outputs &&
              tallies[i].count() == tasks[i].last - tasks[i].first &&
              tallies[i].replicate_sums.size() ==
                  outputs * static_cast<std::size_t>(sampling_->replicates);
    }
    if (!whole) throw std::runtime_error("a worker returned moments that do not match its task");
    return tallies;
  }

  std::shared_ptr<Sampling> sampling_;
  Team* team_;
  RemoteTasks remote_;
  // How many chunks or tasks run before their tallies are merged.
  std::size_t window_ = 0;
  double step_seconds_ = infinity;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
