// A fine path's derivatives less a coarse path's on the same noise, in many inputs at once.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/noise/coupling.hpp"
#include "twinpath/sensitivities/adjoint_path.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// All that decides the samples, with the plan and the seed.
struct AdjointJob {
  // Of each ramp's full width, on level 0.
  double ramp_share = 1;
  // Rising.
  Places places;
  // Each derivative is tallied times its unit, which makes it about as large as a payment.
  std::vector<double> units;

  [[nodiscard]] std::vector<double> encoded() const {
    std::vector<double> numbers = {-ramp_share};
    for (std::size_t i = 0; i < places.size(); ++i)
      numbers.insert(numbers.end(), {static_cast<double>(places[i]), units[i]});
    return numbers;
  }

  static AdjointJob decoded(const std::vector<double>& numbers) {
    AdjointJob job{-numbers.at(0), {}, {}};
    for (std::size_t i = 1; i < numbers.size(); i += 2) {
      job.places.push_back(static_cast<std::size_t>(numbers[i]));
      job.units.push_back(numbers.at(i + 1));
    }
    return job;
  }
};

struct AdjointNoise {
  AdjointNoise(const AdjointPlan& plan, int number, std::uint64_t seed)
      : level(number),
        grid(plan.grid(level)),
        stream{seed, static_cast<std::uint32_t>(level), false, false} {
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
              double ramp_share, Team& team)
      : fine(plan, gradient, ramp_share / std::pow(plan.settings.refinement, noise.level)),
        plan_(&plan),
        grid_(&noise.grid),
        brownian_(noise.stream, plan.noises, noise.bridge.get()),
        uniforms_(noise.stream),
        timeline_(plan.jumps, plan.noises, noise.stream, team, plan.model->work),
        pending_(plan.noises),
        offsets_(static_cast<std::size_t>(plan.group())),
        drawn_(offsets_.size()) {
    if (noise.level > 0)
      coarse.emplace(plan, gradient,
                     ramp_share / std::pow(plan.settings.refinement, noise.level - 1));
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
    const auto ends =
        jump == nullptr && step.ends_span() ? std::optional(step.span->end) : std::nullopt;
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
  const AdjointNoise noise(plan, 0, 0);
  const Leaves::Gradient none;
  AdjointPair probe(plan, noise, none, 0, team);
  probe.simulate(0);
  plan.smoothed.fit_widths(probe.fine.observations(), plan.sheet.program.known_from(),
                           {plan.times.begin() + 1, plan.times.end()});
}

// Its quantities are each place's derivative times its unit, for one price after another.
class AdjointSampling final : public Sampling {
 public:
  AdjointSampling(std::shared_ptr<const AdjointPlan> plan, AdjointJob job, std::uint64_t seed)
      : Sampling(job.places.size() * plan->sheet.ends.size(), plan->settings.replicates),
        plan_(std::move(plan)),
        job_(std::move(job)),
        seed_(seed) {}

  [[nodiscard]] double cost(int level) const override { return plan_->cost(level); }
  void prepare(int level) override { noise_on(level); }

  // Setting up touches as much memory as a block does, so a chunk needs several.
  [[nodiscard]] std::uint64_t chunk_size(int level) const override {
    return std::max(chunk_paths(effort(level) / 32), 2 * block_paths);
  }

  Tally sample(const SampleRange& range, Team& team) override {
    Rows sums(job_.places.size());
    Leaves::Gradient gradient(job_.places.back() + 1);
    for (std::size_t i = 0; i < sums.size(); ++i) gradient[job_.places[i]] = &sums[i];
    AdjointPair pair(*plan_, noise_on(range.level), gradient, job_.ramp_share, team);
    const auto simulate = [&](std::uint64_t block, Row& failed_lanes) {
      pair.simulate(block);
      pair.fine.finish(failed_lanes);
      if (pair.coarse) pair.coarse->finish(failed_lanes);
    };
    return tally_blocks(range, team, simulate, [&](std::size_t quantity, Row& samples) {
      const std::size_t i = quantity % sums.size();
      if (i == 0) pair.fine.differentiate(quantity / sums.size(), 1, team);
      if (i == 0 && pair.coarse) pair.coarse->differentiate(quantity / sums.size(), -1, team);
      assign(samples, [&sum = sums[i], unit = job_.units[i]](At at) { return unit * sum[at]; });
      sums[i].fill(0);
    });
  }

 private:
  const AdjointNoise& noise_on(int level) {
    return levels_.get(level, [&] { return AdjointNoise(*plan_, level, seed_); });
  }

  std::shared_ptr<const AdjointPlan> plan_;
  AdjointJob job_;
  std::uint64_t seed_;
  Memo<int, AdjointNoise> levels_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
