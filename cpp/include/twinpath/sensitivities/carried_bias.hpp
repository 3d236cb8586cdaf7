// The bias of derivatives that are sampled on one level, from a rehearsal of their own. It is
// measured only as closely as their goals need, and their grid is refined until it suffices.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "twinpath/planning/rehearsal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class CarriedBias {
 public:
  // The driver of the rehearsal, aimed at so many times the biases that are allowed.
  using Rehearse = std::function<Driver&(double ratio)>;

  // The problem must outlive it. The rehearsal opens with so many levels. The estimate's cost grows
  // as the steps to the `power`.
  CarriedBias(const Problem& problem, const Plan& own, const Plan& rehearsed, int levels,
              double order, double power = 1)
      : grid(own.base_grid),
        problem_(&problem),
        rehearsed_(&rehearsed),
        steps_(own.settings.base_steps.value_or(1)),
        order_(order),
        power_(power),
        found_{{}, rehearsed.grid(levels - 1), order} {
    found_.edges = edges_of(problem, rehearsed);
    lay_out(steps_);
    while (grid.longest_step() > found_.finest.longest_step() && refine()) {
    }
  }

  // `cost` is that of the estimate on the present grid, which is not refined beyond the budget. It
  // returns whether the grid has changed.
  bool settle(const std::vector<double>& allowed, double cost, double budget,
              const Rehearse& rehearse) {
    // In time steps. A rehearsal this cheap is not worth a finer grid.
    constexpr double cheap = 1e7;
    constexpr double sharpening = 1.5;
    constexpr int most_sharpenings = 5;
    const Grid before = grid;
    const std::int64_t base_steps = steps_;
    const auto cost_now = [&] {
      return cost *
             std::pow(static_cast<double>(grid.steps()) / static_cast<double>(before.steps()),
                      power_);
    };
    const auto refines = [&] { return cost_now() < budget && refine(); };
    const auto suffices = [&](double fraction) {
      biases = found_.biases_on(grid);
      for (std::size_t i = 0; i < allowed.size(); ++i) {
        if (biases[i] > fraction * allowed[i]) return false;
      }
      return grid.longest_step() <= found_.finest.longest_step();
    };
    // A finer grid needs a less sharp rehearsal, so the first is aimed where the two cost the same.
    while (rehearse(ratio()).forecast() > std::max(cost_now(), cheap) && refines()) {
    }
    double aim = ratio();
    for (int sharpenings = 0;; ++sharpenings) {
      Driver& driver = rehearse(aim);
      const Result result = driver.run();
      found_.outputs = result.by_strike;
      found_.finest = rehearsed_->grid(static_cast<int>(result.levels.size()) - 1);
      found_.order = std::min(order_, driver.least_order());
      grid = before;
      steps_ = base_steps;
      while (!suffices(1) && refines()) {
      }
      // Some of a bias that seems too large is noise, the more so among many derivatives.
      const bool is_finer = grid.steps() > before.steps();
      if (sharpenings == most_sharpenings || (!is_finer && suffices(0.3))) return is_finer;
      aim = std::min(aim, ratio()) / sharpening;
      if (rehearse(aim).forecast() > (is_finer ? 0.3 : 0.1) * cost_now()) return is_finer;
    }
  }

  // Whether the biases that it has settled on fit within a fraction of these errors, so that the
  // samples so far need not be given up for a finer grid.
  [[nodiscard]] bool leaves_room(const std::vector<double>& errors, double fraction) const {
    for (std::size_t i = 0; i < std::min(biases.size(), errors.size()); ++i) {
      if (biases[i] > fraction * errors[i]) return false;
    }
    return !biases.empty();
  }

  // At this ratio the rehearsal's noise passes for about two thirds of the bias that is allowed.
  [[nodiscard]] double ratio() const {
    constexpr double fraction = 0.75;
    constexpr double most = 128;
    const double decay = std::pow(rehearsed_->settings.refinement, found_.order);
    return std::min(fraction * (decay - 1) * found_.finest.mean_step_to_the(found_.order) /
                        grid.mean_step_to_the(found_.order),
                    most);
  }

  Grid grid;
  // By quantity. It is empty until it has settled.
  std::vector<double> biases;

 private:
  void lay_out(std::int64_t steps) {
    steps_ = steps;
    grid = finer_everywhere(found_, problem_->grid(steps));
  }

  bool refine() {
    const std::int64_t before = grid.steps();
    while (grid.steps() <= before && steps_ < max_base_steps) lay_out(steps_ + 1 + (steps_ / 4));
    return grid.steps() > before;
  }

  const Problem* problem_;
  const Plan* rehearsed_;
  std::int64_t steps_;
  // The most that theory allows.
  double order_;
  double power_;
  Rehearsal found_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
