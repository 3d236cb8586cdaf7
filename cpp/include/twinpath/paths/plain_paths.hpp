// Starts and steps a block of paths that no product observes.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/kernel/stepper.hpp"
#include "twinpath/kernel/time_loop.hpp"
#include "twinpath/noise/timeline.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The same state on every path.
inline Rows filled_rows(const std::vector<double>& state) {
  Rows rows(state.size());
  for (std::size_t i = 0; i < state.size(); ++i) rows[i].fill(state[i]);
  return rows;
}

// One step of the grid on the increments `dw`, with any jumps that fall within it.
inline void take_step(PathBlock& path, Timeline& timeline, const GridStep& step, const Row* dw) {
  timeline.advance(step.t, step.h, dw, nullptr, [&path](const Segment& segment) {
    path.step(segment);
    if (segment.jumping != nullptr) path.jump(segment.jump());
  });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
