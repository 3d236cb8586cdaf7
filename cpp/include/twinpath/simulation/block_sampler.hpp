// The time loop: draws one level's noise, and walks every path of a sample through it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "twinpath/simulation/brownian.hpp"
#include "twinpath/simulation/coupled_paths.hpp"
#include "twinpath/simulation/spec.hpp"
#include "twinpath/statistics/block_tally.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The model's paths and the twin's, on one timeline.
struct Walk {
  Timeline timeline;
  std::vector<CoupledPaths> legs;

  Walk(const SimulationSpec& experiment, const Stream& stream, std::size_t refinement, Team& team)
      : timeline(experiment.simulated_jumps(), experiment.noises(), stream, team,
                 experiment.model.work()) {
    legs.reserve(2);
    legs.emplace_back(experiment.model, experiment.noises(), refinement);
    if (const PathSpec* twin = experiment.twin_on(static_cast<int>(stream.level))) {
      legs.emplace_back(*twin, experiment.noises(), refinement);
    }
  }

  void advance(double t, double h, const Row* dw, const Row* uniform, const StepPlace& place) {
    timeline.advance(t, h, dw, uniform, [&](const Segment& segment) {
      for (CoupledPaths& leg : legs) leg.follow(segment, place);
    });
  }
};

// What the threads that sample one level share.
struct LevelNoise {
  Grid grid;
  Stream stream, fixing_stream;
  // Null for pseudo-random numbers.
  std::unique_ptr<SobolBridge> bridge, fixing_bridge;

  LevelNoise(const SimulationSpec& experiment, int level)
      : grid(experiment.base_grid.refined(experiment.refinement, level)),
        stream{experiment.seed, static_cast<std::uint32_t>(level), experiment.pilot, false},
        fixing_stream{stream.seed, stream.level, stream.pilot, true} {
    const auto replicates = static_cast<std::size_t>(experiment.replicates);
    if (replicates == 0) return;
    const bool shared = experiment.model.draws_at_fixings();
    bridge = std::make_unique<SobolBridge>(grid, experiment.noises(), stream, replicates,
                                           shared ? 2 : 1);
    if (!shared) return;
    // One unit of time for each fixing makes the increments standard normals.
    const auto fixings = static_cast<std::int64_t>(grid.spans.size());
    fixing_bridge = std::make_unique<SobolBridge>(Grid(static_cast<double>(fixings), fixings, {}),
                                                  1, fixing_stream, replicates, 2);
  }
};

// One thread's workspace for one level.
class BlockSampler {
 public:
  BlockSampler(const SimulationSpec& experiment, const LevelNoise& level, Team& team)
      : brownian_(level.stream, experiment.noises(), level.bridge.get()),
        fixing_noise_(level.fixing_stream, 1, level.fixing_bridge.get()),
        uniforms_(level.stream),
        experiment_(&experiment),
        grid_(&level.grid),
        team_(&team),
        group_(level.stream.level == 0 ? 1 : static_cast<std::size_t>(experiment.refinement)),
        needs_uniforms_(experiment.model.payoff.statistic == Statistic::floating_lookback) {
    const bool coupled = level.stream.level > 0;
    walks_.reserve(2);
    walks_.emplace_back(experiment, level.stream, coupled ? group_ : 0, team);
    if (experiment.antithetic && coupled) walks_.emplace_back(experiment, level.stream, 0, team);
    if (antithetic()) reversed_.resize((experiment.noises() + 1) * group_);
  }

  Tally sample(std::uint64_t first, std::uint64_t last) {
    BlockTally tally(experiment_->outputs.size(),
                     static_cast<std::size_t>(experiment_->replicates));
    std::uint64_t failed = 0;
    for (std::uint64_t block = first / block_paths; block * block_paths < last; ++block) {
      simulate(block);
      Row failed_lanes{};
      for_each_path([&](const ObservedPath& path) { path.mark_failures(failed_lanes); });
      const LaneRange lanes(block, first, last);
      pay([&](std::size_t output, Row& samples) {
        tally.add(output, lanes, samples, failed_lanes);
      });
      failed += lanes.count_failures(failed_lanes);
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

  void fix(double weight, const Row& normal) {
    if (weight > 0) for_each_path([&](ObservedPath& path) { path.fix(weight, normal); });
  }

  void simulate(std::uint64_t block) {
    brownian_.start(block);
    fixing_noise_.start(block);
    uniforms_.start(block);
    for (Walk& walk : walks_) walk.timeline.start(block);
    for_each_path([](ObservedPath& path) { path.start(); });
    fix(grid_->initial_fixing_weight, no_noise_);
    double spans_done = 0;
    for (const Span& span : grid_->spans) {
      const double h = span.step_size();
      for (std::int64_t step = 0; step < span.steps; step += static_cast<std::int64_t>(group_)) {
        coarse_step(span, step, h);
      }
      fix(span.fixing_weight,
          experiment_->model.draws_at_fixings() ? *fixing_noise_.next(spans_done++, 1) : no_noise_);
    }
    for_each_path([&](ObservedPath& path) { path.finish(experiment_->maturity); });
  }

  // The antithetic path takes the same increments in reverse order, which flips the Levy area.
  void coarse_step(const Span& span, std::int64_t first, double h) {
    const std::size_t noises = experiment_->noises();
    const bool last =
        first + static_cast<std::int64_t>(group_) == span.steps && &span == &grid_->spans.back();
    const auto time = [&](std::size_t slot) {
      return span.start + (h * static_cast<double>(first + static_cast<std::int64_t>(slot)));
    };
    const auto place = [&](std::size_t slot) {
      return StepPlace{slot, slot + 1 == group_, last && slot + 1 == group_};
    };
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
      walks_[1].advance(time(slot), h, kept, needs_uniforms_ ? kept + noises : nullptr,
                        place(slot));
    }
  }

  void pay_leg(std::size_t index, const PathSpec& leg, double strike, const Variation& variation,
               Payments& paid) {
    CoupledPaths& paths = walks_[0].legs[index];
    leg.payout.pay(paths.fine().outcome(), strike, variation, paid.fine);
    if (const ObservedPath* coarse = paths.coarse())
      leg.payout.pay(coarse->outcome(), strike, variation, paid.coarse);
    if (!antithetic()) return;
    Row partner;
    leg.payout.pay(walks_[1].legs[index].fine().outcome(), strike, variation, partner);
    assign(paid.fine, [&](At at) { return 0.5 * (paid.fine[at] + partner[at]); });
  }

  template <class Receiver>
  void pay(const Receiver& receive) {
    const std::vector<Output>& outputs = experiment_->outputs;
    const PathSpec* twin =
        walks_[0].legs.size() > 1 && experiment_->twin ? &*experiment_->twin : nullptr;
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      if (i % 64 == 63) team_->poll();
      const Output output = outputs[i];
      const Output& before = outputs[i == 0 ? 0 : i - 1];
      const bool new_claim = i == 0 || output.strike != before.strike ||
                             output.variation.parity != before.variation.parity;
      if (new_claim)
        pay_leg(0, experiment_->model, output.strike, {0, output.variation.parity}, model_);
      if (twin != nullptr &&
          (new_claim || output.variation.smoothing != before.variation.smoothing)) {
        pay_leg(1, *twin, output.strike, output.variation, twin_);
      }
      // Subtracting before scaling keeps a perfect twin's samples at exactly zero.
      const double ratio = output.model_weight == 0 ? 0 : output.twin_weight / output.model_weight;
      const double coarse = output.fine_only ? 0 : 1;
      Row samples;
      assign(samples, [&](At at) {
        const Pack f = model_.fine[at] - (coarse * model_.coarse[at]);
        const Pack g = twin_.fine[at] - (coarse * twin_.coarse[at]);
        return output.model_weight == 0 ? -output.twin_weight * g
                                        : output.model_weight * (f - (ratio * g));
      });
      receive(i, samples);
    }
  }

  BrownianSource brownian_, fixing_noise_;
  Row no_noise_{};
  Draws<Use::extremes> uniforms_;
  Payments model_, twin_;
  const SimulationSpec* experiment_;
  const Grid* grid_;
  Team* team_;
  // Fine steps in a coarse step.
  std::size_t group_;
  std::vector<Walk> walks_;
  Rows reversed_;
  bool needs_uniforms_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
