// Where a cluster plugs in.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "twinpath/interface/estimator.hpp"
#include "twinpath/statistics/tally.hpp"

namespace twinpath::detail {

// Returns one tally for each task, in order. `seconds` is about how long each takes on one thread.
// It reports each range [first, last) of tasks as they finish.
using RemoteTasks = std::function<std::vector<Tally>(
    const std::vector<SampleRange>& tasks, const std::vector<double>& seconds,
    const std::function<void(std::size_t first, std::size_t last)>& finished)>;

enum class JobKind : std::uint8_t { price, difference, adjoint, bounds };

inline constexpr double bounds_job_tag = -2;

// A job travels as a list of numbers, which is empty for a price. That of a difference starts with
// 0 or 1, that of an adjoint with a number in [-1, 0), and that of early exercise with its tag.
inline JobKind job_kind(const std::vector<double>& job) {
  if (job.empty()) return JobKind::price;
  if (job[0] == bounds_job_tag) return JobKind::bounds;
  return job[0] < 0 ? JobKind::adjoint : JobKind::difference;
}

// Called once the estimator is fully chosen, since workers need it to rebuild the plan. `job`
// tells a worker what to sample.
using Cluster = std::function<RemoteTasks(const Estimator&, std::uint64_t seed,
                                          const std::vector<double>& job)>;

}  // namespace twinpath::detail
