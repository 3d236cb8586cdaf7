// The noise of the single blocks of paths that are sent ahead of a run to learn about its model.
#pragma once

#include <cstddef>

#include "twinpath/noise/brownian.hpp"
#include "twinpath/stepping/time_loop.hpp"
#include "twinpath/support/team.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A fixed stream gives the same findings for every seed.
inline constexpr Stream probe_stream{0, 0xFFFE, true};

// Runs the time loop on that noise.
template <class Observer>
void run_probe(const Grid& grid, std::size_t noises, Team& team, const Observer& observe) {
  BrownianSource brownian(probe_stream, noises);
  brownian.start(0);
  run_time_loop(grid, brownian, [&](const GridStep& step) {
    team.poll();
    return observe(step);
  });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
