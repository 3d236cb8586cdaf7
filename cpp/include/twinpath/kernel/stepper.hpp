// A scheme bound to a model, as kernels on blocks of paths. Templates end here: all that follows
// joins kernels by one indirect call a block, so the build does not multiply.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/kernel/state.hpp"
#include "twinpath/simd/row.hpp"
#include "twinpath/support/limits.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The times, and the increments of each noise, of one step. Under jumps they differ by path, and a
// path with h = 0 and dw = 0 stays where it is.
struct Increment {
  const Row* t = nullptr;
  const Row* h = nullptr;
  const Row* dw = nullptr;
};

// The middle of a step, or of a piece of one, on some path that takes it. All paths are between the
// same two points of the grid, so that tells which coefficients hold for them all.
inline double time_within(const Increment& step) {
  const auto middle = [&](std::size_t lane) {
    return step.t->lanes[lane] + (0.5 * step.h->lanes[lane]);
  };
  double latest = middle(0);
  for (std::size_t lane = 1; step.h->lanes[0] == 0 && lane < block_paths; ++lane)
    latest = std::max(latest, middle(lane));
  // A path that stands on a knot, but for a rounding, has not passed it.
  return latest * (1 - 1e-14);
}

// `out` may be `x`. A kernel may grow `scratch`, and reads only the inputs that it needs.
using Kernel = std::function<void(const Increment& step, const Row* x, Row* out, Rows& scratch)>;

// For a kernel that should see no noise.
inline constexpr std::array<Row, max_dimension> no_increments{};

// A step that gives the noise across Z a weight which depends on Z alone can be coupled closely.
struct WeightedNoise {
  // The correlation of Z with the asset's noise.
  double rho;
  // The row of the state that holds the weight of the last step.
  std::size_t row;
  // Set if the correlation changes in time.
  std::function<double(double)> rho_at = nullptr;

  [[nodiscard]] double rho_in(const Increment& step) const {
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
  // The same, with its own integral moved by `tangent_share` of the way to the fine path's.
  Kernel tangent_step_to;
  // Small enough to give a derivative, and large enough that a fast exponential's error is lost.
  static constexpr double tangent_share = 0x1p-14;
};

// What has happened on a point of the grid. A new state implies new coefficients.
enum class Event : std::uint8_t { none, new_coefficients, new_state };

struct Stepper {
  // The state, in the scheme's own coordinates.
  std::vector<double> initial;
  Kernel step;
  // Set if the scheme can read each noise's space-time area, as further rows of dw. `step` takes
  // them as zero.
  Kernel step_with_areas;
  // The diffusion times dw. It is set only where a change of the noise may steer a path.
  Kernel noise;
  // Applies the jumps that end a piece of a step. Empty if the model has none. dw[0] has their log
  // sizes, and dw[1] a uniform number for each, which is above 1 on a path that does not jump.
  Kernel jump;
  // Applies the model's events in (after, until], such as dividends. Empty if it has none.
  std::function<Event(double after, double until, Row* state)> pass;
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

  // Makes `step` read the areas if it can, and returns whether it does.
  bool use_areas() {
    if (step_with_areas) step = step_with_areas;
    return step_with_areas != nullptr;
  }
};

template <std::size_t Size>
std::array<Pack, Size> load_rows(const Row* rows, At at) {
  std::array<Pack, Size> packs;
  for_indices(std::make_index_sequence<Size>(), [&](std::size_t i) { packs[i] = rows[i][at]; });
  return packs;
}

template <std::size_t Size>
void store_rows(const std::array<Pack, Size>& packs, Row* rows, At at) {
  for_indices(packs, [&](std::size_t i) { rows[i].set(at, packs[i]); });
}

// A kernel from formula(StepInput), which returns an array of packs.
template <std::size_t Dimension, std::size_t Noises, class Formula>
Kernel step_kernel(Formula formula) {
  using Input = StepInput<std::array<Pack, Dimension>, std::array<Pack, Noises>>;
  return [formula](const Increment& step, const Row* x, Row* out, Rows& /*scratch*/) {
    for_each_pack([&formula, step, x, out](At at) {
      const Input in{(*step.t)[at], (*step.h)[at], load_rows<Dimension>(x, at),
                     load_rows<Noises>(step.dw, at)};
      store_rows(formula(in), out, at);
    });
  };
}

// A kernel from a formula of the first rows of the state alone.
template <std::size_t Dimension, class Formula>
Kernel state_kernel(Formula formula) {
  return [formula](const Increment& /*step*/, const Row* x, Row* out, Rows& /*scratch*/) {
    for_each_pack([&](At at) { store_rows(formula(load_rows<Dimension>(x, at)), out, at); });
  };
}

inline Kernel copy_kernel(std::size_t rows) {
  return [rows](const Increment& /*step*/, const Row* x, Row* out, Rows& /*scratch*/) {
    std::copy_n(x, rows, out);
  };
}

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
      initial, [kernel, noises](const Increment& step, const Row* x, Row* out, Rows& scratch) {
        Rows padded(2 * noises);
        std::copy_n(step.dw, noises, padded.begin());
        kernel({step.t, step.h, padded.data()}, x, out, scratch);
      });
  stepper.step_with_areas = kernel;
  return stepper;
}

// One block of paths under one stepper.
class PathBlock {
 public:
  explicit PathBlock(const Stepper& stepper) : stepper_(&stepper), state_(stepper.initial.size()) {}

  void start() {
    for (std::size_t i = 0; i < state_.size(); ++i) state_[i].fill(stepper_->initial[i]);
    passed_ = 0;
  }
  // With these first rows, and the events up to `passed` behind it.
  void start_from(const Row* first, std::size_t rows, double passed) {
    start();
    std::copy_n(first, rows, state_.begin());
    passed_ = passed;
  }
  void step(const Increment& step) { stepper_->step(step, state_.data(), state_.data(), scratch_); }
  void step(const Increment& step, const Kernel& kernel) {
    kernel(step, state_.data(), state_.data(), scratch_);
  }
  // Becomes `from`, one step later.
  void step_from(const PathBlock& from, const Increment& step) {
    stepper_->step(step, from.state_.data(), state_.data(), scratch_);
  }
  void jump(const Increment& draws) {
    if (stepper_->jump) stepper_->jump(draws, state_.data(), state_.data(), scratch_);
  }
  // All the paths are on a point of the grid, which stands for every time up to `until`.
  Event pass(double until) {
    if (!stepper_->pass) return Event::none;
    before_events_ = state_[0];
    return stepper_->pass(std::exchange(passed_, until), until, state_.data());
  }
  void natural(Row* out) { stepper_->natural({}, state_.data(), out, scratch_); }
  void asset(Row& out) { stepper_->asset({}, state_.data(), &out, scratch_); }
  void asset_before_events(Row& out) { stepper_->asset({}, &before_events_, &out, scratch_); }

  void mark_failures(Row& failed_lanes) const {
    mark_not_finite(state_.data(), state_.size(), failed_lanes);
  }

  [[nodiscard]] const Rows& state() const { return state_; }

 private:
  // The first row of the state, which is all that the asset is read from.
  Row before_events_{};
  const Stepper* stepper_;
  Rows state_;
  Rows scratch_;
  double passed_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
