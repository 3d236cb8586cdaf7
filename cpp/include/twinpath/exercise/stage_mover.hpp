// Takes a block of paths through one stage, from any state and on given normal numbers.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "twinpath/exercise/stages.hpp"
#include "twinpath/noise/timeline.hpp"
#include "twinpath/random/draws.hpp"
#include "twinpath/sampling/plain_paths.hpp"
#include "twinpath/stepping/time_loop.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A model on a scheme, over the life of a right. Threads share it.
struct Dynamics {
  ModelPtr model;
  Stepper stepper;
  ExerciseRight right;
  Stages stages;

  [[nodiscard]] Rows initial_state() const { return filled_rows(stepper.initial); }
  [[nodiscard]] double chance_of_jump(const Span& span) const {
    return model->jumps.occur() ? -std::expm1(-model->jumps.count.between(span.start, span.end))
                                : 0;
  }
  // It is 0 if the right does not include today.
  [[nodiscard]] double paid_today() const {
    if (!right.includes_today()) return 0;
    const Rows state = filled_rows(model->initial_state);
    Row paid;
    Rows scratch;
    right.pay(state.data(), paid, scratch);
    if (!std::isfinite(paid.lanes[0]))
      throw SimulationError(1, "The payoff is infinite or NaN at the start.");
    return paid.lanes[0];
  }

  [[nodiscard]] bool has_midpoints() const {
    return steps(0) > static_cast<std::int64_t>(stages.size());
  }
  [[nodiscard]] std::int64_t steps(int level) const {
    std::int64_t total = 0;
    for (const Stage& stage : stages) total += stage.span_on(level).steps;
    return total;
  }
  // In time steps, for one inner sample and its partner that jumps. Each is also valued, for
  // `work`.
  [[nodiscard]] double cost(const Span& span, double work) const {
    const auto moves = static_cast<double>(span.steps * stepper.paths);
    if (!model->jumps.occur()) return moves + work;
    const double jumps = 1 + model->jumps.count.between(span.start, span.end);
    return (2 * (moves + work)) + (4 * jumps * stepper.paths);
  }
  [[nodiscard]] double cost(int level, double work) const {
    double total = 0;
    for (const Stage& stage : stages) total += cost(stage.span_on(level), work);
    return total;
  }

  [[nodiscard]] double discount(const Span& span) const {
    return std::exp(-model->interest.between(span.start, span.end));
  }
};

// One thread's workspace.
class StageMover {
 public:
  StageMover(const Dynamics& dynamics, Team& team)
      : path_(*dynamics.model, dynamics.stepper, {}, date_tolerance * dynamics.right.maturity,
              team),
        grid_(0, 1),
        noises_(dynamics.model->noises) {}

  // `normals` has a row for each noise and step: first those of the whole increments, then those of
  // Levy's midpoints. So a level shares its first rows with the level below.
  void set_noise(const Span& span, const Row* normals) {
    grid_.spans.front() = span;
    const auto steps = static_cast<std::size_t>(span.steps);
    increments_.resize(steps * noises_);
    for (std::size_t j = 0; j < noises_; ++j, ++normals) {
      assign(increments_[j],
             [&, root = std::sqrt(span.end - span.start)](At at) { return root * (*normals)[at]; });
    }
    for (std::size_t width = steps; width > 1; width /= 2) {
      const double deviation = 0.5 * std::sqrt(span.step_size() * static_cast<double>(width));
      for (std::size_t step = 0; step < steps; step += width) {
        for (std::size_t j = 0; j < noises_; ++j, ++normals) {
          Row& first = increments_[(step * noises_) + j];
          Row& second = increments_[((step + (width / 2)) * noises_) + j];
          for_each_pack([&](At at) {
            const Pack half = 0.5 * first[at];
            first.set(at, half + (deviation * (*normals)[at]));
            second.set(at, half - (deviation * (*normals)[at]));
          });
        }
      }
    }
  }

  // Sets all the noise of the next move, jumps included. `whole` may give the whole increments, and
  // `spread` multiplies those that are drawn.
  void draw(const Span& span, const Row* whole, const Stream& stream, std::uint64_t block,
            double spread = 1) {
    Draws<Use::brownian> draws(stream);
    draws.start(block);
    normals_.resize(static_cast<std::size_t>(span.steps) * noises_);
    const std::size_t given = whole != nullptr ? noises_ : 0;
    for (std::size_t j = 0; j < given; ++j) {
      assign(normals_[j], [&, scale = 1 / std::sqrt(span.end - span.start)](At at) {
        return scale * whole[j][at];
      });
    }
    for (std::size_t j = given; j < normals_.size(); ++j) normals_[j] = *draws.next(1, spread);
    set_noise(span, normals_.data());
    draw_jumps(stream, block);
  }

  // The next move has no jumps unless this comes before it. `first_jump` is that of Timeline.
  void draw_jumps(const Stream& stream, std::uint64_t block, const Row* first_jump = nullptr) {
    path_.timeline.start_with(stream, block, grid_.spans.front().start, first_jump);
    jumps_ = true;
  }

  // The state is in the scheme's coordinates, and `passes` applies the events at the stage's end.
  void move(const Rows& from, bool passes = true) {
    if (!std::exchange(jumps_, false)) path_.timeline.start_without_jumps();
    path_.stand_at(from.data(), from.size(), grid_.spans.front().start);
    path_.run(
        grid_, GivenNoise{increments_.data(), noises_},
        [](const GridStep& /*step*/) { return true; }, passes);
  }

  void stand_at(const Rows& state) { path_.stand_at(state.data(), state.size(), 0); }

  [[nodiscard]] const Rows& state() const { return path_.state(); }
  const Row* natural() { return path_.natural_state().data(); }

 private:
  struct GivenNoise {
    const Row* rows;
    std::size_t noises;

    const Row* next(double /*t*/, double /*h*/) { return std::exchange(rows, rows + noises); }
  };

  PlainPaths path_;
  Grid grid_;
  Rows normals_, increments_;
  std::size_t noises_;
  bool jumps_ = false;
};

// Each use of randomness within a stage has a stream of its own.
enum class StageUse : std::uint8_t { path, inner_samples, burn_in, ridges };

inline Stream stream_for(Stream stream, StageUse use, std::uint64_t stage) {
  const auto words = philox<std::uint64_t>(
      {stage, 0, static_cast<std::uint64_t>(use), stream.tag(Use::scrambling)}, stream.seed);
  stream.seed = (words[0] << 32U) | (words[1] & 0xFFFFFFFFU);
  return stream;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
