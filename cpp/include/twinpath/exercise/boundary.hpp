// Where a policy changes its mind along the first asset, on each of its exercise dates.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/exercise/policy.hpp"
#include "twinpath/interface/result.hpp"
#include "twinpath/sampling/plain_paths.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::vector<BoundaryPoint> boundary_of(const Policy& policy, const Model& model,
                                              const ExerciseRight& right) {
  PolicyReader reader(policy, right);
  Rows state = filled_rows(model.initial_state);
  // The gaps between so many even spots across which the decision changes, and its side of each.
  const auto changes = [&](std::size_t date, const Coverage& range) {
    const Span spots{range.lowest, range.highest, block_paths - 1};
    for (std::size_t i = 0; i < block_paths; ++i)
      state[0].lanes[i] = spots.time(static_cast<std::int64_t>(i));
    reader.read(date, state.data());
    Row exercised;
    assign(exercised, [&](At at) { return where(reader.exercises(at), 1.0, 0.0); });
    std::vector<std::pair<Coverage, bool>> found;
    for (std::size_t i = 1; i < block_paths; ++i) {
      if (exercised.lanes[i] != exercised.lanes[i - 1])
        found.emplace_back(Coverage{state[0].lanes[i - 1], state[0].lanes[i]},
                           exercised.lanes[i] == 0);
    }
    return found;
  };
  std::vector<BoundaryPoint> points;
  for (const Stage& stage : policy.stages) {
    if (stage.rank == 0) continue;
    const Coverage& seen = policy.covered[std::min(stage.date, policy.covered.size() - 1)];
    for (const auto& [gap, below] : changes(stage.date, seen)) {
      const Coverage narrow = changes(stage.date, gap).at(0).first;
      points.push_back({stage.span.end, 0.5 * (narrow.lowest + narrow.highest), below});
    }
  }
  return points;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
