// The time loop: draws one level's noise, and walks every path of a sample through it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/sampling/block_tally.hpp"
#include "twinpath/sampling/brownian.hpp"
#include "twinpath/sampling/coupled_paths.hpp"
#include "twinpath/sampling/experiment.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The model's paths and the twin's, on one timeline.
struct Walk {
  Timeline timeline;
  std::vector<CoupledPaths> legs;

  Walk(const Experiment& experiment, const Stream& stream, std::size_t refinement, Team& team)
      : timeline(experiment.simulated_jumps(), experiment.noises(), stream, team) {
    legs.reserve(2);
    legs.emplace_back(experiment.model, experiment.noises(), refinement);
    if (const Leg* twin = experiment.twin_on(static_cast<int>(stream.level))) {
      legs.emplace_back(*twin, experiment.noises(), refinement);
    }
  }

  void advance(double t, double h, const Row* dw, const Row* uniform, const StepPlace& place) {
    timeline.advance(t, h, dw, uniform, [&](const Segment& segment) {
      for (CoupledPaths& leg : legs) leg.follow(segment, place);
    });
  }
};

// One thread's workspace for one level.
class BlockSampler {
 public:
  BlockSampler(const Experiment& experiment, const Grid& grid, const Stream& stream, const SobolBridge* bridge, Team& team)
      : brownian_(stream, experiment.noises(), bridge),
        uniforms_(stream),
        experiment_(&experiment),
        grid_(&grid),
        group_(stream.level == 0 ? 1 : static_cast<std::size_t>(experiment.refinement)),
        needs_uniforms_(experiment.model.payoff.statistic == Statistic::drawdown) {
    walks_.reserve(2);
    walks_.emplace_back(experiment, stream, stream.level == 0 ? 0 : group_, team);
    if (experiment.antithetic && stream.level > 0) walks_.emplace_back(experiment, stream, 0, team);
    if (antithetic()) reversed_.resize((experiment.noises() + 1) * group_);
  }

  Tally sample(std::uint64_t first, std::uint64_t last) {
    BlockTally tally(experiment_->outputs.size(), static_cast<std::size_t>(experiment_->replicates));
    std::uint64_t failed = 0;
    for (std::uint64_t block = first / block_paths; block * block_paths < last; ++block) {
      simulate(block);
      Row poison{};
      for_each_path([&](const ObservedPath& path) { path.mark_failures(poison); });
      const LaneRange lanes(block, first, last);
      pay([&](std::size_t output, Row& samples) { tally.add(output, block, lanes, samples, poison); });
      failed += lanes.count_failures(poison);
    }
    return tally.finish(failed);
  }

 private:
  struct Payments {
    Row fine{}, coarse{};
  };

  [[nodiscard]] bool antithetic() const { return walks_.size() > 1; }

  template <class Action>
  void for_each_path(const Action& action) {
    for (Walk& walk : walks_) {
      for (CoupledPaths& leg : walk.legs) leg.for_each_path(action);
    }
  }

  void fix(double weight) {
    if (weight > 0) for_each_path([weight](ObservedPath& path) { path.fix(weight); });
  }

  void simulate(std::uint64_t block) {
    brownian_.start(block);
    uniforms_.start(block);
    for (Walk& walk : walks_) walk.timeline.start(block);
    for_each_path([](ObservedPath& path) { path.start(); });
    fix(grid_->initial_fixing_weight);
    for (const Span& span : grid_->spans) {
      const double h = span.step_size();
      for (std::int64_t step = 0; step < span.steps; step += static_cast<std::int64_t>(group_)) {
        coarse_step(span, step, h);
      }
      fix(span.fixing_weight);
    }
    for_each_path([&](ObservedPath& path) { path.finish(experiment_->maturity); });
  }

  // The antithetic path takes the same increments in reverse order, which flips the Levy area.
  void coarse_step(const Span& span, std::int64_t first, double h) {
    const std::size_t noises = experiment_->noises();
    const bool last = first + static_cast<std::int64_t>(group_) == span.steps && &span == &grid_->spans.back();
    const auto time = [&](std::size_t slot) { return span.start + (h * static_cast<double>(first + static_cast<std::int64_t>(slot))); };
    const auto place = [&](std::size_t slot) { return StepPlace{slot, slot + 1 == group_, last && slot + 1 == group_}; };
    for (std::size_t slot = 0; slot < group_; ++slot) {
      const Row* dw = brownian_.next(time(slot), h);
      const Row* uniform = needs_uniforms_ ? uniforms_.next() : nullptr;
      walks_[0].advance(time(slot), h, dw, uniform, place(slot));
      if (!antithetic()) continue;
      Row* kept = &reversed_[(group_ - 1 - slot) * (noises + 1)];
      std::copy_n(dw, noises, kept);
      if (uniform != nullptr) kept[noises] = *uniform;
    }
    for (std::size_t slot = 0; antithetic() && slot < group_; ++slot) {
      const Row* kept = &reversed_[slot * (noises + 1)];
      walks_[1].advance(time(slot), h, kept, needs_uniforms_ ? kept + noises : nullptr, place(slot));
    }
  }

  void pay_leg(std::size_t index, const Leg& leg, double strike, const Variation& variation, Payments& paid) {
    CoupledPaths& paths = walks_[0].legs[index];
    leg.payout.pay(paths.fine().outcome(), strike, variation, paid.fine);
    if (const ObservedPath* coarse = paths.coarse()) leg.payout.pay(coarse->outcome(), strike, variation, paid.coarse);
    if (!antithetic()) return;
    Row partner;
    leg.payout.pay(walks_[1].legs[index].fine().outcome(), strike, variation, partner);
    assign(paid.fine, [&](At at) { return 0.5 * (paid.fine[at] + partner[at]); });
  }

  template <class Receiver>
  void pay(const Receiver& receive) {
    const std::vector<Output>& outputs = experiment_->outputs;
    const Leg* twin = walks_[0].legs.size() > 1 && experiment_->twin ? &*experiment_->twin : nullptr;
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      const Output output = outputs[i];
      const Output& before = outputs[i == 0 ? 0 : i - 1];
      const bool new_claim = i == 0 || output.strike != before.strike || output.variation.parity != before.variation.parity;
      if (new_claim) pay_leg(0, experiment_->model, output.strike, {0, output.variation.parity}, model_);
      if (twin != nullptr && (new_claim || output.variation.smoothing != before.variation.smoothing)) {
        pay_leg(1, *twin, output.strike, output.variation, twin_);
      }
      // Subtracting before scaling keeps a perfect twin's samples at exactly zero.
      const double ratio = output.model_weight == 0 ? 0 : output.twin_weight / output.model_weight;
      const double coarse = output.fine_only ? 0 : 1;
      Row samples;
      assign(samples, [&](At at) {
        const Pack f = model_.fine[at] - (coarse * model_.coarse[at]);
        const Pack g = twin_.fine[at] - (coarse * twin_.coarse[at]);
        return output.model_weight == 0 ? -output.twin_weight * g : output.model_weight * (f - (ratio * g));
      });
      receive(i, samples);
    }
  }

  BrownianSource brownian_;
  Draws<Use::extremes> uniforms_;
  Payments model_, twin_;
  const Experiment* experiment_;
  const Grid* grid_;
  // Fine steps in a coarse step.
  std::size_t group_;
  std::vector<Walk> walks_;
  Rows reversed_;
  bool needs_uniforms_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
