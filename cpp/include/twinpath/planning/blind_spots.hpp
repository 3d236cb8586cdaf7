// What a run cannot know of its bias from its level means, if a given level is its finest.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "twinpath/diagnostics/unseen_bias.hpp"
#include "twinpath/mlmc/hierarchy.hpp"
#include "twinpath/planning/plan.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BlindSpots {
 public:
  BlindSpots(const TailProbe& scout, const SimulationSpec& experiment, const Plan& plan,
             Planning& run)
      : experiment_(&experiment), discount_(run.problem.discount), model_(scout.paths()) {
    // A twin without noise is left out: its error is the same on every path, so the means show it.
    if (experiment.twin) {
      const TailProbe twin = scout_for(*experiment.twin, experiment, plan, run);
      if (twin.sees_noise()) twin_.emplace(twin.paths());
    }
    const double steps = run.trusted_steps(plan);
    trusted_step_ = run.problem.maturity / steps;
    if (is_trusted(experiment.base_grid.refined(plan.refinement, 1))) return;
    const double reach = std::min(steps, 4 * static_cast<double>(run.reach()));
    largest_payments_ = model_.largest_payments(run.problem.grid(std::llround(std::ceil(reach))));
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

  const SimulationSpec* experiment_;
  double discount_, trusted_step_ = 0;
  std::vector<double> largest_payments_;
  UnseenBias model_;
  std::optional<UnseenBias> twin_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
