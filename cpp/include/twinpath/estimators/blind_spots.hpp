// What a run cannot know of its bias from its level means, if a given level is its finest.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "twinpath/estimators/hierarchy.hpp"
#include "twinpath/estimators/roughness.hpp"
#include "twinpath/estimators/setup.hpp"
#include "twinpath/estimators/unseen_bias.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BlindSpots {
 public:
  BlindSpots(const Scout& scout, const Experiment& experiment, const Plan& plan, Planning& run)
      : experiment_(&experiment), discount_(run.problem.discount), model_(scout.paths()) {
    // A twin without noise is left out: its error is the same on every path, so the means show it.
    if (experiment.twin) {
      const Scout twin = scout_for(*experiment.twin, experiment, plan, run);
      if (twin.sees_noise()) twin_.emplace(twin.paths());
    }
    const double steps = trusted_steps(experiment, plan, run);
    trusted_step_ = run.problem.maturity / steps;
    if (is_trusted(experiment.base_grid.refined(plan.refinement, 1))) return;
    const double reach = std::min(steps, 4 * static_cast<double>(run.reach()));
    largest_payments_ =
        model_.largest_payments(Grid(run.problem.maturity, std::llround(std::ceil(reach)),
                                     run.problem.payoff.fixings, run.problem.telling_dates));
  }

  void describe(int level, LevelTraits& traits) const {
    // Level 0 is never the finest.
    if (level == 0) return;
    const Grid grid = experiment_->base_grid.refined(experiment_->refinement, level);
    traits.resolved = is_trusted(grid);
    std::vector<double>& biases = traits.unseen_bias;
    biases = traits.resolved ? model_.on(grid) : largest_payments_;
    const std::vector<double> of_twin = twin_ ? twin_->on(grid) : std::vector<double>();
    biases.resize(std::max(biases.size(), of_twin.size()));
    for (std::size_t i = 0; i < of_twin.size(); ++i) biases[i] += of_twin[i];
    for (double& bias : biases) bias *= discount_;
  }

 private:
  [[nodiscard]] bool is_trusted(const Grid& grid) const {
    return grid.longest_step() <= trusted_step_ * (1 + 1e-6);
  }

  // The fewest on which the finest level's means say anything of the bias.
  static double trusted_steps(const Experiment& experiment, const Plan& plan, Planning& run) {
    const auto [stable, settled] = run.resolution(plan);
    // Theory's steps are stable with room to spare.
    if (run.problem.dynamics->family) return static_cast<double>(settled);
    // The last correction must join two stable grids.
    auto steps = static_cast<double>(std::max(settled, plan.refinement * stable));
    for (const Leg* leg : {&experiment.model, experiment.twin ? &*experiment.twin : nullptr}) {
      if (leg == nullptr) continue;
      steps = std::max(
          steps, steps_to_see_coefficients(*leg->dynamics, method_of(plan.scheme), settled, run));
    }
    return steps;
  }

  const Experiment* experiment_;
  double discount_, trusted_step_ = 0;
  std::vector<double> largest_payments_;
  UnseenBias model_;
  std::optional<UnseenBias> twin_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
