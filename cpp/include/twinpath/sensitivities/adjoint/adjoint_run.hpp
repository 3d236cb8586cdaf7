// The multilevel driver on every derivative that the adjoint gives, from the same paths.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/planning/stiff_models.hpp"
#include "twinpath/sensitivities/adjoint/adjoint_sampling.hpp"
#include "twinpath/sensitivities/greek_request.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// From so many steps on, a bias decays as theory says, and a ramp's is that of the model itself. On
// fewer, the corrections of a bridge's derivative vary as much as the derivative does, so those
// levels would save nothing.
inline constexpr std::int64_t ample_steps = 16;

// It takes a caller's scheme, steps and random numbers. Controls belong to the other method.
inline std::shared_ptr<const AdjointPlan> adjoint_plan(const GreekSetting& setting) {
  const Problem& own = setting.own;
  Settings settings;
  settings.refinement = 2;
  settings.replicates = 16;
  Planning run(own, {{}, setting.max_cost}, setting.seed, setting.team);
  if (setting.asked) {
    settings = *setting.asked;
  } else {
    settings.scheme = widen(usual_scheme(run));
  }
  const bool chooses_steps = !settings.base_steps;
  if (chooses_steps) {
    settings.base_steps =
        std::max(run.base_steps(settings), own.model->needs_probing ? setting.safe_base_steps : 1);
  }
  std::shared_ptr<AdjointPlan> plan = AdjointPlan::of(setting.problem, own, settings);
  if (plan && chooses_steps && plan->refines_steps &&
      (plan->bridges > 0 || plan->smoothed.has_ramps) && settings.base_steps < ample_steps) {
    settings.base_steps = ample_steps;
    plan = AdjointPlan::of(setting.problem, own, settings);
  }
  if (plan) fit_ramps(*plan, setting.team);
  return plan;
}

// It refers to the plan, and has no sampler yet.
inline Hierarchy adjoint_hierarchy(const GreekSetting& setting, const AdjointPlan& plan,
                                   const AdjointJob& job) {
  // Narrower ramps would be met by too few paths to say anything.
  constexpr int most_ramps = 16;
  const Settings& settings = plan.settings;
  Hierarchy hierarchy;
  hierarchy.outputs.resize(job.places.size() * setting.prices(), {{}, {infinity, 0}});
  hierarchy.replicates = settings.replicates;
  hierarchy.rarest_event =
      job.ladder == Ladder::corrections ? 1 : plan.jumps.rarest_until(plan.base_grid.end());
  const bool is_ample = job.ladder == Ladder::ramps || plan.base_grid.steps() >= ample_steps;
  if (job.ladder == Ladder::ramps) {
    hierarchy.max_levels = most_ramps;
    hierarchy.weak_order = plan.smoothed.order;
  } else {
    hierarchy.refinement = settings.refinement;
    hierarchy.is_unbiased = !settings.single_level() && !plan.refines_steps;
    hierarchy.max_levels =
        plan.refines_steps ? std::min(settings.max_levels, plan.possible_levels()) : 1;
    // A bridge allows for a volatility that the asset drives, but not for one that has its own
    // noise.
    const double of_bridges = plan.model->rows == 1 ? 1.5 : 1;
    hierarchy.weak_order = std::min(plan.model->weak_order, plan.bridges > 0 ? of_bridges : 2);
    hierarchy.decays_in_theory = !setting.own.model->needs_probing;
  }
  hierarchy.opening_levels = opening_levels(hierarchy.refinement, is_ample);
  if (is_ample) hierarchy.expected_order = std::min(hierarchy.weak_order, 1.5);
  hierarchy.traits = [&plan, job, payment = setting.payment](int level) {
    LevelTraits traits;
    traits.steps = plan.grid(job.grid_level(level)).steps();
    traits.cost = job.is_empty(level) ? 1 : plan.cost(job.grid_level(level));
    const double size = job.is_empty(level) ? 0 : payment;
    traits.unseen_sample_size =
        size / std::sqrt(std::pow(plan.settings.refinement, job.grid_level(level)));
    traits.jump = plan.smoothed.has_ramps ? size / job.share_on(level) : 0;
    return traits;
  };
  return hierarchy;
}

class AdjointRun final : public DerivativeRun {
 public:
  AdjointRun(const GreekSetting& setting, std::shared_ptr<const AdjointPlan> plan,
             std::vector<Derivative> wanted, const std::vector<GreekRequest>& requests)
      : setting_(&setting), plan_(std::move(plan)) {
    derivatives = std::move(wanted);
    std::sort(derivatives.begin(), derivatives.end(),
              [](const Derivative& a, const Derivative& b) { return a.places < b.places; });
    for (const Derivative& derivative : derivatives) {
      places_.push_back(derivative.places[0]);
      units_.push_back(requests[derivative.greek].scale);
    }
    const bool narrows = plan_->smoothed.has_ramps && !plan_->settings.single_level();
    if (narrows) add_ladder(Ladder::ramps, 0);
    if (!narrows || plan_->refines_steps)
      add_ladder(narrows ? Ladder::corrections : Ladder::steps, halvings_);
    method = plan_->smoothed.has_ramps ? "smoothed adjoint" : "adjoint";
  }

  // What the goals would still cost, in time steps.
  double forecast(const std::vector<double>& goals) {
    const std::vector<double> shares = shares_of(goals);
    double cost = 0;
    for (std::size_t k = 0; k < drivers_.size(); ++k) cost += aimed(k, goals, shares[k]).forecast();
    return cost;
  }

  void reach(const std::vector<double>& goals) override {
    const std::vector<double> shares = shares_of(goals);
    estimates.assign(derivatives.size() * setting_->prices(), {});
    for (std::size_t k = 0; k < drivers_.size(); ++k) {
      const Result result = run_driver(aimed(k, goals, shares[k]), plan_->settings, obstacle);
      if (k + 1 < drivers_.size()) follow_ramps(static_cast<int>(result.levels.size()) - 1);
      const std::vector<Estimate>& found = result.by_strike;
      for (std::size_t i = 0; i < found.size(); ++i) {
        const std::size_t own = i % derivatives.size();
        add(found[i], 1 / units_[own],
            estimates[(own * setting_->prices()) + (i / derivatives.size())]);
      }
    }
  }

 private:
  // The two ladders telescope only if the steps are refined at the narrowest ramp so far.
  void follow_ramps(int halvings) {
    if (std::exchange(halvings_, halvings) == halvings) return;
    drivers_.pop_back();
    schedulers_.pop_back();
    add_ladder(Ladder::corrections, halvings);
  }

  void add_ladder(Ladder ladder, int halvings) {
    // Two halvings of this leave a bias of about a third of the tolerance.
    const double widest = std::sqrt(std::min(100 * setting_->rtol, 1.0));
    const AdjointJob job{ladder, std::ldexp(widest, -halvings), places_, units_};
    Scheduler& scheduler = schedulers_.emplace_back(
        std::make_shared<AdjointSampling>(plan_, job, setting_->seed), setting_->team,
        setting_->remote(plan_->settings, setting_->seed, job.encoded()));
    Hierarchy hierarchy = adjoint_hierarchy(*setting_, *plan_, job);
    hierarchy.sample = scheduler.sampler();
    drivers_.emplace_back(std::move(hierarchy), setting_->budget(), setting_->team);
  }

  static void add(const Estimate& part, double scale, Estimate& sum) {
    sum.value += scale * part.value;
    sum.std_error = std::hypot(sum.std_error, scale * part.std_error);
    if (part.bias) sum.bias = sum.bias.value_or(0) + (scale * *part.bias);
    sum.rmse = std::hypot(sum.std_error, sum.bias.value_or(0));
  }

  // Of each goal, for each ladder. The dearer one gets more.
  std::vector<double> shares_of(const std::vector<double>& goals) {
    // Their noises add in squares but their biases in full, which this allows for.
    constexpr double room = 0.85;
    if (drivers_.size() == 1) return {1};
    const double first = std::sqrt(aimed(0, goals, 0.5).forecast() + 1);
    const double second = std::sqrt(aimed(1, goals, 0.5).forecast() + 1);
    const double weight = std::clamp(first / (first + second), 0.1, 0.9);
    return {room * std::sqrt(weight), room * std::sqrt(1 - weight)};
  }

  Driver& aimed(std::size_t ladder, const std::vector<double>& goals, double share) {
    std::vector<Tolerance> tolerances;
    for (std::size_t price = 0; price < setting_->prices(); ++price) {
      for (std::size_t i = 0; i < derivatives.size(); ++i)
        tolerances.push_back({share * goals[derivatives[i].greek] * units_[i], 0});
    }
    drivers_[ladder].aim_at(tolerances, setting_->budget());
    return drivers_[ladder];
  }

  const GreekSetting* setting_;
  std::shared_ptr<const AdjointPlan> plan_;
  Places places_;
  std::vector<double> units_;
  // Of the ramps on a ladder of steps.
  int halvings_ = 2;
  // For each ladder.
  std::deque<Scheduler> schedulers_;
  std::deque<Driver> drivers_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
