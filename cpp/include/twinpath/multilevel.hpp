// The multilevel driver on a caller's own sampler.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "twinpath/mlmc/driver.hpp"

namespace twinpath {

// The moments of samples [first, last) of P_level - P_(level - 1), or of P_0 on level 0. Samples
// must be independent across indices and levels. It is called on the calling thread.
using LevelSampler = std::function<Moments(int level, std::uint64_t first, std::uint64_t last)>;

struct MultilevelOptions {
  // As in price(), but the default tol is 1e-5.
  std::optional<double> tol, rtol;
  double max_cost = 1e11;
  // Each level's step is this many times smaller than the one before.
  int refinement = 2;
  int max_levels = 20;
  // The bias is never assumed to fall faster than step^weak_order.
  double weak_order = 1;
  // Of one sample on a level. When empty, refinement^level.
  std::function<double(int level)> cost;
  std::function<void(const Progress&)> progress;
};

inline Result multilevel(const LevelSampler& sampler, const MultilevelOptions& options = {}) {
  using namespace detail;
  const Stopwatch stopwatch;
  require_count("refinement", options.refinement, 2, max_refinement);
  require_count("max_levels", options.max_levels, 2, 64);
  require_within("weak_order", options.weak_order, 0.1, 10);
  const Accuracy accuracy{{0, 1, options.progress}, options.tol, options.rtol, options.max_cost};
  Team team(accuracy);

  Hierarchy hierarchy;
  const Goal goal = goal_of(accuracy, 1);
  hierarchy.outputs = {Output{Label{}, goal.tolerance}};
  hierarchy.refinement = options.refinement;
  hierarchy.max_levels =
      std::min(options.max_levels, 1 + static_cast<int>(62 / std::log2(options.refinement)));
  hierarchy.opening_levels = opening_levels(options.refinement);
  hierarchy.weak_order = options.weak_order;
  hierarchy.traits = [&](int level) {
    const double steps = std::pow(options.refinement, level);
    LevelTraits traits;
    traits.steps = static_cast<std::int64_t>(steps);
    traits.cost = options.cost ? options.cost(level) : steps;
    require_positive("cost", traits.cost);
    return traits;
  };
  // Calls stay small, so that a sampler that stores its samples needs little memory.
  const auto sample_range = [&](const SampleRange& range) {
    const LevelTraits traits = hierarchy.traits(range.level);
    const auto most =
        static_cast<std::uint64_t>(std::max<std::int64_t>(64, 1'000'000 / traits.steps));
    Tally tally{{Moments()}, {}, 0};
    for (std::uint64_t first = range.first; first < range.last; first += most) {
      team.poll();
      const std::uint64_t count = std::min(most, range.last - first);
      const Moments moments = sampler(range.level, first, first + count);
      if (moments.count() != count) {
        refuse("sampler was asked for ", count, " samples and returned ", moments.count());
      }
      tally.outputs[0].merge(moments);
      team.add_work_done(static_cast<double>(count) * traits.cost);
    }
    return tally;
  };
  hierarchy.sample = [&](const std::vector<SampleRange>& ranges) {
    std::vector<Tally> tallies(ranges.size());
    std::transform(ranges.begin(), ranges.end(), tallies.begin(), sample_range);
    return tallies;
  };
  Result result = Driver(hierarchy, goal.max_cost, team).run();
  result.seconds = stopwatch.seconds();
  return result;
}

}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
