// The multilevel driver on every derivative that the adjoint gives, from the same paths.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/adjoint_hierarchy.hpp"
#include "twinpath/sensitivities/gradient_run.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class AdjointRun final : public GradientRun {
 public:
  AdjointRun(const GreekSetting& setting, std::shared_ptr<const AdjointPlan> plan,
             std::vector<Derivative> wanted)
      : GradientRun(setting, std::move(wanted)), plan_(std::move(plan)) {
    const bool narrows = plan_->has_ramps() && !plan_->settings.single_level();
    if (narrows) add_hierarchy(HierarchyKind::ramps, 0);
    if (!narrows || plan_->refines_steps)
      add_hierarchy(narrows ? HierarchyKind::corrections : HierarchyKind::steps, halvings_);
    method = plan_->has_ramps() ? "smoothed adjoint" : "adjoint";
  }

  double forecast(const std::vector<double>& goals) override {
    const std::vector<double> fractions = fractions_of(goals);
    double cost = 0;
    for (std::size_t k = 0; k < drivers_.size(); ++k)
      cost += aimed(drivers_[k], each_goal(goals), fractions[k]).forecast();
    return cost;
  }

  void reach(const std::vector<double>& goals) override {
    const std::vector<double> fractions = fractions_of(goals);
    estimates.clear();
    for (std::size_t k = 0; k < drivers_.size(); ++k) {
      const Result result =
          run_driver(aimed(drivers_[k], each_goal(goals), fractions[k]), plan_->settings, obstacle);
      if (k + 1 < drivers_.size()) follow_ramps(static_cast<int>(result.levels.size()) - 1);
      add(result.by_strike);
    }
  }

 private:
  // The two level hierarchies telescope only if the steps are refined at the narrowest ramp so far.
  void follow_ramps(int halvings) {
    if (std::exchange(halvings_, halvings) == halvings) return;
    drivers_.pop_back();
    schedulers_.pop_back();
    add_hierarchy(HierarchyKind::corrections, halvings);
  }

  void add_hierarchy(HierarchyKind kind, int halvings) {
    // Two halvings of this leave a bias of about a third of the tolerance.
    const double widest = setting_->narrowing();
    const AdjointJob job{kind, std::ldexp(widest, -halvings), indices_, units_};
    Scheduler& scheduler = schedulers_.emplace_back(
        std::make_shared<AdjointSampling>(setting_->problem, plan_, job, setting_->seed),
        setting_->team, setting_->remote(plan_->settings, setting_->seed, {std::nullopt, job}));
    Hierarchy hierarchy = adjoint_hierarchy(*setting_, *plan_, job);
    hierarchy.sample = scheduler.sampler();
    drivers_.emplace_back(std::move(hierarchy), setting_->budget(), setting_->team);
  }

  // The fraction of every goal that each level hierarchy may use. The more expensive one gets more.
  std::vector<double> fractions_of(const std::vector<double>& goals) {
    // Their noises add in squares but their biases in full, which this allows for.
    constexpr double room = 0.85;
    if (drivers_.size() == 1) return {1};
    const double first = std::sqrt(aimed(drivers_[0], each_goal(goals), 0.5).forecast() + 1);
    const double second = std::sqrt(aimed(drivers_[1], each_goal(goals), 0.5).forecast() + 1);
    const double weight = std::clamp(first / (first + second), 0.1, 0.9);
    return {room * std::sqrt(weight), room * std::sqrt(1 - weight)};
  }

  std::shared_ptr<const AdjointPlan> plan_;

  // How often the widest ramp is halved for the level hierarchy that refines the steps.
  int halvings_ = 2;
  // For each level hierarchy.
  std::deque<Scheduler> schedulers_;
  std::deque<Driver> drivers_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
