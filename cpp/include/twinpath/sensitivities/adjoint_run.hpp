// The multilevel driver on every derivative that the adjoint gives, from the same paths.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/adjoint_sampling.hpp"
#include "twinpath/sensitivities/greek_request.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// From so many steps on, a bias decays as theory says. On fewer, the corrections of a bridge's
// derivative vary as much as the derivative does, so those levels would save nothing.
inline constexpr std::int64_t ample_steps = 16;

// It takes a caller's scheme, steps and random numbers. Controls belong to the other method.
inline std::shared_ptr<const AdjointPlan> adjoint_plan(const GreekSetting& setting) {
  const Problem& own = setting.own;
  Settings settings;
  settings.scheme = widen(own.model->default_schemes.front());
  settings.refinement = 2;
  settings.replicates = 16;
  if (setting.asked) settings = *setting.asked;
  const bool chooses_steps = !settings.base_steps;
  if (chooses_steps) {
    Planning run(own, {{}, setting.max_cost}, setting.seed, setting.team);
    settings.base_steps =
        std::max(run.base_steps(settings), own.model->needs_probing ? setting.safe_base_steps : 1);
  }
  std::shared_ptr<AdjointPlan> plan = AdjointPlan::of(setting.problem, own, settings);
  if (plan && chooses_steps && plan->refines_steps && plan->bridges > 0 &&
      settings.base_steps < ample_steps) {
    settings.base_steps = ample_steps;
    plan = AdjointPlan::of(setting.problem, own, settings);
  }
  if (plan) fit_ramps(*plan, setting.team);
  return plan;
}

class AdjointRun final : public DerivativeRun {
 public:
  AdjointRun(const GreekSetting& setting, const std::shared_ptr<const AdjointPlan>& plan,
             std::vector<Derivative> wanted, const std::vector<GreekRequest>& requests)
      : setting_(&setting), plan_(plan) {
    derivatives = std::move(wanted);
    std::sort(derivatives.begin(), derivatives.end(),
              [](const Derivative& a, const Derivative& b) { return a.places < b.places; });
    // Level 2 then has a bias of about a third of the tolerance. A single level takes its ramps.
    job_.ramp_share =
        std::sqrt(std::min(100 * setting.rtol, 1.0)) / (plan->settings.single_level() ? 4 : 1);
    for (const Derivative& derivative : derivatives) {
      job_.places.push_back(derivative.places[0]);
      job_.units.push_back(requests[derivative.greek].scale);
    }
    scheduler_.emplace(std::make_shared<AdjointSampling>(plan, job_, setting.seed), setting.team,
                       setting.remote(plan->settings, setting.seed, job_.encoded()));
    Hierarchy hierarchy = hierarchy_of(*plan);
    hierarchy.sample = scheduler_->sampler();
    driver_.emplace(std::move(hierarchy), setting.budget(), setting.team);
    method = plan->smoothed.has_ramps ? "smoothed adjoint" : "adjoint";
  }

  // What the goals would still cost, in time steps.
  double forecast(const std::vector<double>& goals) { return aimed_at(goals).forecast(); }

  void reach(const std::vector<double>& goals) override {
    const std::vector<Estimate> found =
        run_driver(aimed_at(goals), plan_->settings, obstacle).by_strike;
    estimates.resize(found.size());
    for (std::size_t i = 0; i < found.size(); ++i) {
      const std::size_t own = i % derivatives.size();
      Estimate& estimate = estimates[(own * setting_->prices()) + (i / derivatives.size())] =
          found[i];
      for (double* field : {&estimate.value, &estimate.rmse, &estimate.std_error})
        *field /= job_.units[own];
      if (estimate.bias) *estimate.bias /= job_.units[own];
    }
  }

 private:
  Driver& aimed_at(const std::vector<double>& goals) {
    std::vector<Tolerance> tolerances;
    for (std::size_t price = 0; price < setting_->prices(); ++price) {
      for (std::size_t i = 0; i < derivatives.size(); ++i)
        tolerances.push_back({goals[derivatives[i].greek] * job_.units[i], 0});
    }
    Driver& driver = driver_.value();
    driver.aim_at(tolerances, setting_->budget());
    return driver;
  }

  [[nodiscard]] Hierarchy hierarchy_of(const AdjointPlan& plan) const {
    const Settings& settings = plan.settings;
    Hierarchy hierarchy;
    hierarchy.outputs.resize(derivatives.size() * setting_->prices(), {{}, {infinity, 0}});
    hierarchy.refinement = settings.refinement;
    hierarchy.replicates = settings.replicates;
    hierarchy.is_unbiased = !settings.single_level() && plan.is_unbiased();
    hierarchy.max_levels =
        hierarchy.is_unbiased ? 1 : std::min(settings.max_levels, plan.possible_levels());
    const bool is_ample = !plan.refines_steps || plan.base_grid.steps() >= ample_steps;
    hierarchy.opening_levels = opening_levels(settings.refinement, is_ample);
    hierarchy.weak_order =
        std::min(plan.smoothed.order, plan.refines_steps ? plan.model->weak_order : 2);
    // A bridge allows for a volatility that the asset drives, but not for one that has its own
    // noise.
    if (plan.refines_steps && plan.bridges > 0)
      hierarchy.weak_order = std::min(hierarchy.weak_order, plan.model->rows == 1 ? 1.5 : 1);
    if (is_ample) hierarchy.expected_order = std::min(hierarchy.weak_order, 1.5);
    hierarchy.decays_in_theory = !setting_->own.model->needs_probing;
    hierarchy.rarest_event = plan.jumps.rarest_until(plan.base_grid.end());
    hierarchy.traits = [&plan, payment = setting_->payment, share = job_.ramp_share](int level) {
      const double narrowing = std::pow(plan.settings.refinement, level);
      LevelTraits traits;
      traits.steps = plan.grid(level).steps();
      traits.cost = plan.cost(level);
      traits.unseen_sample_size = payment / std::sqrt(narrowing);
      traits.jump = plan.smoothed.has_ramps ? payment * narrowing / share : 0;
      return traits;
    };
    return hierarchy;
  }

  const GreekSetting* setting_;
  std::shared_ptr<const AdjointPlan> plan_;
  AdjointJob job_;
  std::optional<Scheduler> scheduler_;
  std::optional<Driver> driver_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
