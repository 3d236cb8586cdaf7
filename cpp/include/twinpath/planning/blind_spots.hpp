// What a run cannot know of its bias from its level means, if a given level is its finest.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "twinpath/diagnostics/lost_fluctuations.hpp"
#include "twinpath/diagnostics/unseen_bias.hpp"
#include "twinpath/mlmc/hierarchy.hpp"
#include "twinpath/planning/planning.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the run and the plan, which must outlive it.
class BlindSpots {
 public:
  BlindSpots(Planning& run, const Plan& plan)
      : plan_(&plan),
        discount_(run.problem.discount),
        model_(run.stressed_paths(Planning::Side::model, plan)) {
    // A twin without noise is left out: its error is the same on every path, so the means show it.
    if (plan.settings.control) {
      const StressedPaths& twin = run.stressed_paths(Planning::Side::twin, plan);
      if (twin.product_sees_noise()) twin_.emplace(twin);
    }
    if (plan.method() == Method::drift_implicit) {
      lost_ = [&paths = run.stressed_paths(Planning::Side::model, plan),
               &model = *run.problem.model](double step) {
        return bias_of_lost_fluctuations(paths, model, step);
      };
    }
    const double steps = run.trusted_steps(plan.settings);
    trusted_step_ = run.problem.maturity / steps;
    if (is_trusted(plan.grid(1))) return;
    // One block of paths is cheaper than a search, so it may go four times as far.
    const double reach = std::min(steps, 4 * static_cast<double>(run.reach()));
    largest_payments_ = model_.largest_payments(run.problem.grid(std::llround(std::ceil(reach))));
  }

  void describe(int level, LevelTraits& traits) const {
    // Level 0 is never the finest.
    if (level == 0) return;
    const Grid grid = plan_->grid(level);
    traits.resolved = is_trusted(grid);
    std::vector<double>& biases = traits.unseen_bias;
    biases = traits.resolved ? model_.on(grid) : largest_payments_;
    const auto add = [&](const std::vector<double>& more) {
      biases.resize(std::max(biases.size(), more.size()));
      for (std::size_t i = 0; i < more.size(); ++i) biases[i] += more[i];
    };
    if (twin_) add(twin_->on(grid));
    if (lost_) add(lost_(grid.longest_step()));
    for (double& bias : biases) bias *= discount_;
  }

 private:
  [[nodiscard]] bool is_trusted(const Grid& grid) const {
    return grid.longest_step() <= trusted_step_ * (1 + 1e-6);
  }

  const Plan* plan_;
  double discount_, trusted_step_ = 0;
  std::vector<double> largest_payments_;
  UnseenBias model_;
  std::optional<UnseenBias> twin_;
  // For an implicit scheme, by its step.
  std::function<std::vector<double>(double)> lost_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
