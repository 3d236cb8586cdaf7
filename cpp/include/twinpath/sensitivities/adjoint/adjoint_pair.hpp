// A fine adjoint path and, above level 0, a coarse one on the same noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "twinpath/noise/coupling.hpp"
#include "twinpath/sensitivities/adjoint/adjoint_path.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct AdjointNoise {
  // Each `number` has its own random numbers.
  AdjointNoise(const AdjointPlan& plan, int grid_level, int number, std::uint64_t seed)
      : level(grid_level),
        grid(plan.grid(level)),
        stream{seed, static_cast<std::uint32_t>(number), false, false} {
    if (plan.settings.replicates == 0) return;
    bridge = std::make_unique<SobolBridge>(
        grid, plan.noises, stream, static_cast<std::size_t>(plan.settings.replicates), SobolAxes{},
        grid.steps_to(plan.payments), plan.noise_shares);
  }

  int level;
  Grid grid;
  Stream stream;
  std::unique_ptr<SobolBridge> bridge;
};

// One thread's workspace for one level.
class AdjointPair {
 public:
  AdjointPair(const AdjointPlan& plan, const AdjointNoise& noise, const Leaves::Gradient& gradient,
              Team& team)
      : fine(plan, gradient),
        plan_(&plan),
        grid_(&noise.grid),
        brownian_(noise.stream, plan.noises, noise.bridge.get()),
        uniforms_(noise.stream),
        timeline_(plan.jumps, plan.noises, noise.stream, team, plan.model->work),
        pending_(plan.noises),
        offsets_(static_cast<std::size_t>(plan.settings.refinement)),
        drawn_(offsets_.size()) {
    if (noise.level > 0) coarse.emplace(plan, gradient);
    draws_uniforms_ =
        std::any_of(plan.watches.begin(), plan.watches.end(), [](const Observation& watch) {
          return watch.kind == Observation::Kind::minimum ||
                 watch.kind == Observation::Kind::maximum;
        });
  }

  void simulate(std::uint64_t block) {
    brownian_.start(block);
    uniforms_.start(block);
    timeline_.start(block);
    fine.start();
    if (coarse) coarse->start();
    run_time_loop(*grid_, brownian_, [&](const GridStep& step) {
      timeline_.advance(step.t, step.h, step.dw, draws_uniforms_ ? uniforms_.next() : nullptr,
                        [&](const Segment& segment) { follow(step, segment); });
      return true;
    });
  }

  AdjointPath fine;
  std::optional<AdjointPath> coarse;

 private:
  void follow(const GridStep& step, const Segment& segment) {
    const Segment* jump = segment.jumping != nullptr ? &segment : nullptr;
    const Span* ends = jump == nullptr && step.ends_span() ? step.span : nullptr;
    const double within = step.t + (0.5 * step.h);
    const Row* uniform = draws_uniforms_ ? segment.uniform : nullptr;
    fine.step(segment, within, {1, nullptr, uniform}, jump, ends);
    if (!coarse) return;
    pending_.add(segment);
    const std::size_t slot = static_cast<std::size_t>(step.index) % offsets_.size();
    if (plan_->splits_bridge) offsets_[slot] = segment.dw[0];
    if (uniform != nullptr) drawn_[slot] = *uniform;
    if (jump == nullptr && slot + 1 < offsets_.size()) return;
    const Increment whole = pending_.take(segment.jumping);
    coarse->step(whole, within,
                 {cut_bridge(whole), offsets_.data(), draws_uniforms_ ? drawn_.data() : nullptr},
                 jump, ends);
  }

  // Turns the fine increments into their bridge, and returns how many pieces it has.
  std::size_t cut_bridge(const Increment& whole) {
    if (!plan_->splits_bridge) return 1;
    for_each_pack([&, share = 1 / static_cast<double>(offsets_.size())](At at) {
      Pack height = 0.0;
      for (Row& offset : offsets_) offset.set(at, height += offset[at] - (share * whole.dw[0][at]));
    });
    return offsets_.size();
  }

  const AdjointPlan* plan_;
  const Grid* grid_;
  BrownianSource brownian_;
  Draws<Use::extremes> uniforms_;
  Timeline timeline_;
  PendingStep pending_;
  // For each fine step within a coarse one.
  Rows offsets_, drawn_;
  bool draws_uniforms_ = false;
};

// A fixed block of paths gives the same widths for every seed, and on every worker.
inline void fit_ramps(AdjointPlan& plan, Team& team) {
  if (!plan.smoothed.has_ramps) return;
  const AdjointNoise noise(plan, 0, 0, 0);
  const Leaves::Gradient none;
  AdjointPair probe(plan, noise, none, team);
  probe.simulate(0);
  plan.smoothed.fit_widths(probe.fine.observations(), plan.sheet.program.known_from(),
                           {plan.times.begin() + 1, plan.times.end()});
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
