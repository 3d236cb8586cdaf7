// Cuts ranges of samples into tasks, which may run anywhere, and tasks into chunks for threads.
// The cuts depend on the experiment alone and merging keeps their order, so the bits of a result
// depend on neither threads nor workers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/sampling/block_sampler.hpp"
#include "twinpath/sampling/remote.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Whole blocks worth about a third of a millisecond: long enough to hide setting one up.
inline std::uint64_t chunk_paths(double cost_per_path) {
  return block_paths *
         static_cast<std::uint64_t>(std::ceil(0x1p16 / (block_paths * cost_per_path)));
}

// Appends the pieces of `range` between multiples of `size`, up to `most` in all, and returns the
// rest.
inline SampleRange cut(SampleRange range, std::uint64_t size, std::size_t most,
                       std::vector<SampleRange>& pieces) {
  while (range.first < range.last && pieces.size() < most) {
    const std::uint64_t end = std::min(range.last, ((range.first / size) + 1) * size);
    pieces.push_back({range.level, range.first, end});
    range.first = end;
  }
  return range;
}

class Scheduler {
 public:
  Scheduler(const Experiment& experiment, Team& team, RemoteTasks remote = nullptr)
      : experiment_(&experiment), team_(&team), remote_(std::move(remote)) {
    // Tallies that wait to be merged hold at most about 32 MB.
    const std::size_t numbers =
        experiment.outputs.size() * (5 + static_cast<std::size_t>(experiment.replicates));
    waiting_tallies_ = std::max<std::size_t>((std::size_t{1} << 22U) / numbers, 8);
    task_chunks_ = std::min<std::size_t>(waiting_tallies_, 256);
  }

  // One tally for each range.
  std::vector<Tally> sample(const std::vector<SampleRange>& ranges) {
    std::vector<Tally> tallies(ranges.size());
    std::vector<SampleRange> tasks;
    std::vector<std::size_t> owners;
    const auto flush = [&] {
      const std::vector<Tally> done = remote_ ? run_remotely(tasks) : run_tasks(tasks);
      for (std::size_t i = 0; i < tasks.size(); ++i) {
        Tally& tally = tallies[owners[i]];
        tally.merge(done[i]);
        if (tally.failed > 0) report_failed_paths(tally.failed, tally.count());
      }
      tasks.clear();
      owners.clear();
    };
    const std::size_t window = std::min<std::size_t>(waiting_tallies_, remote_ ? 65536 : 4);
    for (std::size_t i = 0; i < ranges.size(); ++i) {
      for (SampleRange rest = ranges[i]; rest.first < rest.last;) {
        rest = cut(rest, task_chunks_ * chunk_size(rest.level), window, tasks);
        owners.resize(tasks.size(), i);
        if (tasks.size() == window) flush();
      }
    }
    if (!tasks.empty()) flush();
    return tallies;
  }

  // One tally for each task. This is all that a worker does.
  std::vector<Tally> run_tasks(const std::vector<SampleRange>& tasks) {
    std::vector<Tally> tallies(tasks.size());
    std::vector<SampleRange> chunks;
    std::vector<std::size_t> owners;
    for (std::size_t i = 0; i < tasks.size(); ++i) {
      levels_.try_emplace(tasks[i].level, *experiment_, tasks[i].level);
      cut(tasks[i], chunk_size(tasks[i].level), SIZE_MAX, chunks);
      owners.resize(chunks.size(), i);
      if (chunks.size() < task_chunks_ && i + 1 < tasks.size()) continue;
      std::vector<Tally> done(chunks.size());
      team_->for_each(chunks.size(),
                      [&](std::size_t chunk) { done[chunk] = run_chunk(chunks[chunk]); });
      for (std::size_t chunk = 0; chunk < chunks.size(); ++chunk)
        tallies[owners[chunk]].merge(done[chunk]);
      chunks.clear();
      owners.clear();
    }
    return tallies;
  }

 private:
  // A payment is about as much work as half a step.
  [[nodiscard]] std::uint64_t chunk_size(int level) const {
    return chunk_paths(experiment_->cost(level) +
                       (0.5 * static_cast<double>(experiment_->outputs.size())));
  }

  [[nodiscard]] double cost_of(const SampleRange& range) const {
    return static_cast<double>(range.last - range.first) * experiment_->cost(range.level);
  }

  [[nodiscard]] Tally run_chunk(const SampleRange& chunk) const {
    Tally tally =
        BlockSampler(*experiment_, levels_.at(chunk.level), *team_).sample(chunk.first, chunk.last);
    team_->add_work_done(cost_of(chunk));
    return tally;
  }

  std::vector<Tally> run_remotely(const std::vector<SampleRange>& tasks) {
    std::vector<double> costs;
    costs.reserve(tasks.size());
    for (const SampleRange& task : tasks) costs.push_back(cost_of(task));
    std::vector<Tally> tallies = remote_(tasks, costs, [&](double cost) {
      team_->add_work_done(cost);
      team_->poll();
    });
    const std::size_t outputs = experiment_->outputs.size();
    bool whole = tallies.size() == tasks.size();
    for (std::size_t i = 0; whole && i < tasks.size(); ++i) {
      whole = tallies[i].outputs.size() == outputs &&
              tallies[i].count() == tasks[i].last - tasks[i].first &&
              tallies[i].replicate_sums.size() ==
                  outputs * static_cast<std::size_t>(experiment_->replicates);
    }
    if (!whole) throw std::runtime_error("a worker returned moments that do not match its task");
    return tallies;
  }

  const Experiment* experiment_;
  Team* team_;
  RemoteTasks remote_;
  std::size_t waiting_tallies_ = 0, task_chunks_ = 0;
  std::map<int, LevelNoise> levels_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
