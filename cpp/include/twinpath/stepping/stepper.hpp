// A scheme bound to a model, as kernels, and a block of paths that it moves.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/stepping/kernel.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A step that gives the noise across Z a weight which depends on Z alone can be coupled closely.
struct WeightedNoise {
  // The correlation of Z with the asset's noise.
  double rho;
  // The row of the state that holds the weight of the last step.
  std::size_t row;
  // Set if the correlation changes in time.
  std::function<double(double)> rho_at = nullptr;

  template <class R>
  [[nodiscard]] double rho_in(const IncrementOf<R>& step) const {
    return rho_at ? rho_at(time_within(step)) : rho;
  }
};

// A step with weighted noise that also reads the space-time area of Z, so that its levels couple
// with strong order 1.
struct AreaStep {
  Kernel step;
  // A coarse bridge must then do without Z, which costs more than the area gains over a shorter
  // horizon than this.
  double least_watched_horizon;
};

// A factor that has its exact law on any grid, so that a coarse path may share a fine one's values.
struct ExactFactor {
  // The rows of the state that hold the factor, and its integral over the last step.
  std::size_t level_row, integral_row;
  // Empty where the asset's own noise is not drawn.
  std::optional<WeightedNoise> own_noise;
  // A step to a given value of the factor. Its dw has that value, the integral along the fine
  // path, and the increment of the asset's own noise.
  Kernel step_to;
  // The same, with its own integral moved by `tangent_fraction` of the way to the fine path's.
  Kernel tangent_step_to;
  // Small enough to give a derivative, and large enough that a fast exponential's error is lost.
  static constexpr double tangent_fraction = 0x1p-14;
};

// A step reads an asset's surface at three spots. The score of each reading is the weight that
// turns a payment into its derivative in that reading.
struct SurfaceScores {
  const TabulatedFunction* surface = nullptr;
  Row time;
  std::array<Row, 3> spots, scores;
  // Most of the sum of the scores. It keeps its value when every increment changes sign, and so
  // does the first spot.
  Row even;
};

// From the state before the step. `free_noise` is the asset's own increment, less what the other
// assets' increments explain of it, over the fraction of its variance that is left.
using Scoring = std::function<void(const Increment& step, const Row* x, const Row& free_noise,
                                   SurfaceScores& found)>;

// What has happened on a point of the grid. A new state implies new coefficients.
enum class Event : std::uint8_t { none, new_coefficients, new_state };

template <class R>
using EventSignature = Event(double after, double until, R* state);

// Applies a model's events in (after, until], such as dividends.
struct EventKernel : OnAnyRow<EventSignature> {
  using OnAnyRow::OnAnyRow;

  template <class R>
  Event operator()(double after, double until, R* state) const {
    return run<R>(after, until, state);
  }
};

struct Stepper {
  // The state, in the scheme's own coordinates.
  std::vector<double> initial;
  // The asset that each of those rows belongs to, if there are several.
  std::vector<std::size_t> owners;
  Kernel step;
  // Set if the scheme can read each noise's space-time area, as further rows of dw. `step` takes
  // them as zero.
  Kernel step_with_areas;
  // A step with less bias, which reads so many more Brownian motions after the model's, if any.
  Kernel step_with_spares;
  std::size_t spare_noises = 0;
  // The diffusion times dw. It is set only where a change of the noise may steer a path.
  Kernel noise;
  // Applies the jumps that end a piece of a step. Empty if the model has none. dw[0] has their log
  // sizes, and dw[1] a uniform number for each, which is above 1 on a path that does not jump.
  Kernel jump;
  // Empty if the model has no events.
  EventKernel pass;
  // The state in the model's units, and its first component alone.
  Kernel natural, asset;
  // Whether `natural` would only copy the first rows of the state.
  bool state_is_natural = false;
  // How many paths one step moves, for counting cost.
  int paths = 1;
  // Whether the asset has its exact law on any grid.
  bool exact = false;
  std::optional<WeightedNoise> weighted_noise;
  std::optional<AreaStep> with_area;
  std::optional<ExactFactor> exact_factor;
  // By asset, and null for one that has no scores. Several assets work out their own free noise.
  std::vector<Scoring> scorings;

  // Makes `step` read the areas if it can, and returns whether it does.
  bool use_areas() {
    if (step_with_areas) step = step_with_areas;
    return static_cast<bool>(step_with_areas);
  }
};

// For a step whose state is the model's own.
inline Stepper stepper_in_natural_units(const std::vector<double>& initial, Kernel step) {
  Stepper stepper;
  stepper.initial = initial;
  stepper.step = std::move(step);
  stepper.natural = copy_kernel(initial.size());
  stepper.asset = copy_kernel(1);
  stepper.state_is_natural = true;
  return stepper;
}

inline Stepper stepper_with_areas(const std::vector<double>& initial, std::size_t noises,
                                  const Kernel& kernel) {
  Stepper stepper = stepper_in_natural_units(
      initial, [kernel, noises](const auto& step, const auto* x, auto* out, auto& scratch) {
        std::decay_t<decltype(scratch)> padded(2 * noises);
        std::copy_n(step.dw, noises, padded.begin());
        kernel({step.t, step.h, padded.data()}, x, out, scratch);
      });
  stepper.step_with_areas = kernel;
  return stepper;
}

// One block of paths under one stepper.
template <class R>
class PathBlockOf {
 public:
  explicit PathBlockOf(const Stepper& stepper)
      : stepper_(&stepper), state_(stepper.initial.size()) {}

  void start() {
    for (std::size_t i = 0; i < state_.size(); ++i) {
      if (!stepper_->owners.empty()) record_for(stepper_->owners[i], state_[i]);
      state_[i].fill(stepper_->initial[i]);
    }
    passed_ = 0;
  }
  // With these first rows, and the events up to `passed` behind it.
  void start_from(const R* first, std::size_t rows, double passed) {
    start();
    std::copy_n(first, rows, state_.begin());
    resume(passed);
  }
  // For a caller who has set its rows.
  void resume(double passed) { passed_ = passed; }

  void step(const IncrementOf<R>& step) { this->step(step, stepper_->step); }
  void step(const IncrementOf<R>& step, const Kernel& kernel) {
    kernel(step, state_.data(), state_.data(), scratch_);
  }
  // Becomes `from`, one step later.
  void step_from(const PathBlockOf& from, const IncrementOf<R>& step) {
    stepper_->step(step, from.state_.data(), state_.data(), scratch_);
  }
  void jump(const IncrementOf<R>& draws) {
    if (stepper_->jump) step(draws, stepper_->jump);
  }
  // All the paths are on a point of the grid, which stands for every time up to `until`.
  Event pass(double until) {
    if (!stepper_->pass) return Event::none;
    return stepper_->pass(std::exchange(passed_, until), until, state_.data());
  }

  void natural(R* out) { stepper_->natural({}, state_.data(), out, scratch_); }
  // The first row of a state is all that the asset is read from.
  void asset(const R& first_row, R& out) { stepper_->asset({}, &first_row, &out, scratch_); }
  void asset(R& out) { asset(state_[0], out); }

  void mark_failures(Row& failed_lanes) const {
    mark_not_finite(state_.data(), state_.size(), failed_lanes);
  }
  [[nodiscard]] const std::vector<R>& state() const { return state_; }

  // Appends the rows that it carries from one step to the next.
  void list_rows(std::vector<R*>& rows) {
    for (R& row : state_) rows.push_back(&row);
  }

 private:
  const Stepper* stepper_;
  std::vector<R> state_, scratch_;
  double passed_ = 0;
};
using PathBlock = PathBlockOf<Row>;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
