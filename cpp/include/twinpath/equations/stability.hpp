// How many steps a scheme needs on a model, found from what its paths do.
//
// An unstable scheme inflates the state, by a factor that changes sharply with the step. Payoffs
// need not show that: a digital pays 1/2 on every grid on which an oscillator explodes. So the
// state itself is compared, on nested grids and the same noise, and the grid is refined until three
// in a row give every component the same extent.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "twinpath/equations/nested_paths.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The factors by which a component is larger and smaller on one grid than on the finest.
struct Mismatch {
  double larger = 1, smaller = 1;

  [[nodiscard]] double worst() const { return std::max(larger, smaller); }
};

// For each component. Both factors are infinite where paths overflow.
inline std::vector<Mismatch> mismatches(const NestedPaths& paths, std::size_t grid,
                                        std::size_t dimension) {
  const auto coarse = paths.extents(grid);
  const auto finest = paths.extents(paths.grids() - 1);
  if (!coarse || !finest) return {dimension, {infinity, infinity}};
  std::vector<Mismatch> found(dimension);
  for (std::size_t i = 0; i < dimension; ++i) {
    for (std::size_t k = 0; k < (*coarse)[i].size(); ++k) {
      const RoughSize size = (*coarse)[i][k];
      const RoughSize limit = (*finest)[i][k];
      if (size.low > limit.high) found[i].larger = std::max(found[i].larger, size.low / limit.high);
      if (size.high < limit.low)
        found[i].smaller = std::max(found[i].smaller, limit.low / size.high);
    }
  }
  return found;
}

// An error of the second order shrinks 16 times over two halvings. More than this is an explosion.
inline constexpr double explosive_factor = 30;

class ResolutionSearch {
 public:
  ResolutionSearch(const Model& model, Method method, const ProbeRange& range)
      : model_(&model),
        stepper_(model.stepper(method)),
        range_(&range),
        vanishing_(model.dimension()) {}

  ResolutionFinding run() {
    finding_.found = search(range_->most_steps);
    return finding_;
  }

 private:
  std::optional<Resolution> search(std::int64_t most) {
    if (const auto found = refine_until_settled(most)) return found;
    // A component that is 0 in the limit, such as a hedging error, only measures the scheme's own
    // error, and never settles. It is known by changing slowly on the finest grids, where others
    // have settled.
    for (std::size_t i = 0; i < last_.size(); ++i) {
      if (last_[i].worst() > explosive_factor) return std::nullopt;
      vanishing_[i] = last_[i].worst() > agreement;
    }
    if (std::find(vanishing_.begin(), vanishing_.end(), false) == vanishing_.end())
      return std::nullopt;
    return refine_until_settled(most);
  }

  // Euler on a damped mode overshoots by this factor when the step is 1.3 times the mode's time
  // scale, and is unstable from 2. With the slack in a noisy size it comes to about 1.6.
  static constexpr double agreement = 1.3;
  // A mode that starts at the size of rounding needs this many steps to show that it grows, and
  // noise needs up to 32 to reach the last of the components.
  static constexpr std::int64_t revealing_steps = 64;

  std::optional<Resolution> refine_until_settled(std::int64_t most) {
    std::int64_t stable_steps = 1;
    for (std::int64_t steps = 1;;) {
      const Grid grid = range_->grid_of(steps);
      int halvings = 2;
      while (grid.refined(2, halvings).steps() < revealing_steps) ++halvings;
      const NestedPaths paths(*model_, stepper_, grid, halvings, range_->team);
      finding_.cost += paths.cost();
      finding_.failures = paths.failures();
      last_ = mismatches(paths, 0, vanishing_.size());

      std::int64_t next = steps;
      std::int64_t finer = 2 * steps;
      for (std::size_t k = 0; k + 1 < paths.grids(); ++k, finer *= 2) {
        const Mismatch found = worst_mismatch(paths, k);
        if (found.larger > agreement) stable_steps = std::max(stable_steps, finer);
        if (found.worst() > agreement) next = finer;
      }
      if (next == steps) return Resolution{std::min(stable_steps, steps), steps};
      if (steps >= most) return std::nullopt;
      steps = std::min(next, most);
    }
  }

  [[nodiscard]] Mismatch worst_mismatch(const NestedPaths& paths, std::size_t grid) const {
    const std::vector<Mismatch> found = mismatches(paths, grid, vanishing_.size());
    const double leeway =
        std::pow(explosive_factor, 0.5 * static_cast<double>(paths.grids() - 1 - grid));
    Mismatch worst;
    for (std::size_t i = 0; i < found.size(); ++i) {
      const double allowed = vanishing_[i] ? leeway : 1;
      worst = {std::max(worst.larger, found[i].larger / allowed),
               std::max(worst.smaller, found[i].smaller / allowed)};
    }
    return worst;
  }

  const Model* model_;
  Stepper stepper_;
  const ProbeRange* range_;
  std::vector<bool> vanishing_;
  // Of the coarsest grid in the last comparison.
  std::vector<Mismatch> last_;
  ResolutionFinding finding_;
};

// Whether paths on this one grid are beyond doubt unstable, which is more than being inaccurate.
inline bool paths_explode_on(const Grid& grid, const Model& model, const Stepper& stepper,
                             Team& team) {
  const NestedPaths paths(model, stepper, grid, 2, team);
  for (const std::size_t coarse : {0U, 1U}) {
    for (const Mismatch& found : mismatches(paths, coarse, model.dimension())) {
      // Noise may not have reached a component at all, which makes it infinitely smaller.
      const bool grows = found.smaller > explosive_factor && found.smaller < infinity;
      if (found.larger > explosive_factor || grows) return true;
    }
  }
  return false;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
