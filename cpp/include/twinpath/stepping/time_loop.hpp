// The one loop over time. Pricing, recording, comparing and probing are all its observers.
#pragma once

#include <cstddef>
#include <cstdint>

#include "twinpath/simd/row.hpp"
#include "twinpath/stepping/grid.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct GridStep {
  const Span* span;
  // Counted from the start of the span, and from the start of the grid.
  std::int64_t index, number;
  double t, h;
  // The Brownian increments, which last until the next step.
  const Row* dw;

  [[nodiscard]] double end() const { return span->time(index + 1); }
  [[nodiscard]] bool ends_span() const { return index + 1 == span->steps; }
};

// The end of a span, or time 0, by how much of the grid lies before it.
struct GridPoint {
  std::size_t spans = 0;
  std::int64_t steps = 0;
  double time = 0;
};

struct NoNoise {
  static const Row* next(double /*t*/, double /*h*/) { return nullptr; }
};

// Calls observe(step) for each step of the grid, for as long as it returns true. The increments
// over [t, t + h] come from noise.next(t, h).
template <class Noise, class Observer>
void run_time_loop(const Grid& grid, Noise&& noise, const Observer& observe,
                   const GridPoint& from = {}) {
  std::int64_t number = from.steps;
  for (std::size_t i = from.spans; i < grid.spans.size(); ++i) {
    const Span& span = grid.spans[i];
    const double h = span.step_size();
    for (std::int64_t index = 0; index < span.steps; ++index) {
      const double t = span.time(index);
      if (!observe(GridStep{&span, index, number++, t, h, noise.next(t, h)})) return;
    }
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
