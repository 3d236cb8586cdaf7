// Where a cluster plugs in.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "twinpath/estimators/estimator.hpp"
#include "twinpath/estimators/tally.hpp"

namespace twinpath::detail {

// Returns one tally for each task, in order. It reports the cost of those that finish as it goes.
using RemoteTasks = std::function<std::vector<Tally>(const std::vector<SampleRange>& tasks,
                                                     const std::vector<double>& costs,
                                                     const std::function<void(double)>& finished)>;

// Called once the estimator is fully chosen, since workers need it to rebuild the experiment.
using Cluster = std::function<RemoteTasks(const Estimator&, std::uint64_t seed)>;

}  // namespace twinpath::detail
