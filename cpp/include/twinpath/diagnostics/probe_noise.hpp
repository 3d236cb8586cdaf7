// The noise of the single blocks of paths that are sent ahead of a run to learn about its model.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "twinpath/simulation/brownian.hpp"
#include "twinpath/support/team.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The grid of a run, if it had so many base steps.
using GridOf = std::function<Grid(std::int64_t steps)>;

// A fixed stream gives the same findings for every seed.
inline constexpr Stream probe_stream{0, 0xFFFE, true};

// Calls visit(span, step, increments) for each step of the grid, for as long as it returns true.
template <class Visitor>
void walk_probe_noise(const Grid& grid, std::size_t noises, Team& team, const Visitor& visit) {
  BrownianSource brownian(probe_stream, noises);
  brownian.start(0);
  for (const Span& span : grid.spans) {
    for (std::int64_t step = 0; step < span.steps; ++step) {
      team.poll();
      if (!visit(span, step, brownian.next(span.time(step), span.step_size()))) return;
    }
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
