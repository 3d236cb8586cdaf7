// A block of paths that no product observes, with its jumps and its events. Recording, particles
// and early exercise all move theirs so, on the steps and the timeline that a price's paths take.
#pragma once

#include <cstddef>

#include "twinpath/models/model.hpp"
#include "twinpath/noise/timeline.hpp"
#include "twinpath/stepping/stepper.hpp"
#include "twinpath/stepping/time_loop.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class PlainPaths : public PathBlock {
 public:
  // The stepper must outlive it. A date is on a point of the grid that is within `slack` of it.
  PlainPaths(const Model& model, const Stepper& stepper, const Stream& stream, double slack,
             Team& team)
      : PathBlock(stepper),
        timeline(model.jumps, model.noises, stream, team),
        natural_(model.dimension()),
        slack_(slack) {}

  // At a time whose events are behind it.
  void stand_at(const Row* state, std::size_t rows, double time) {
    start_from(state, rows, time > 0 ? time + slack_ : 0);
  }

  // Moves through the grid, and calls goes_on(step) after each step, for as long as that is true.
  // The events at the grid's end are passed only if `passes_end`.
  template <class Noise, class Observer>
  void run(const Grid& grid, Noise&& noise, const Observer& goes_on, bool passes_end = true) {
    run_time_loop(grid, noise, [&](const GridStep& point) {
      timeline.advance(point.t, point.h, point.dw, nullptr, [this](const Segment& segment) {
        step(segment);
        if (segment.jumping != nullptr) jump(segment.jump());
      });
      if (point.ends_span() && (passes_end || point.span != &grid.spans.back()))
        pass(point.end() + slack_);
      return goes_on(point);
    });
  }

  // In the model's own units.
  Rows& natural_state() {
    natural(natural_.data());
    return natural_;
  }

  // A caller starts it before each run.
  Timeline timeline;

 private:
  Rows natural_;
  double slack_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
