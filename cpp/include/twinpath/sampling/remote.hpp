// Where a cluster plugs in.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "twinpath/interface/estimator.hpp"
#include "twinpath/sampling/jobs.hpp"
#include "twinpath/statistics/tally.hpp"

namespace twinpath::detail {

// Returns one tally for each task, in order. `seconds` is about how long each takes on one thread.
// It reports each range [first, last) of tasks as they finish.
using RemoteTasks = std::function<std::vector<Tally>(
    const std::vector<SampleRange>& tasks, const std::vector<double>& seconds,
    const std::function<void(std::size_t first, std::size_t last)>& finished)>;

// Called once the estimator is fully chosen, since workers need it to rebuild the plan.
using Cluster = std::function<RemoteTasks(const Estimator&, std::uint64_t seed, const Job& job)>;

// Null without a cluster.
inline RemoteTasks remote_on(const Cluster& cluster, const Settings& settings, std::uint64_t seed,
                             Job job = {}) {
  job.details = settings.details;
  return cluster ? cluster(estimator_of(settings), seed, job) : nullptr;
}

}  // namespace twinpath::detail
