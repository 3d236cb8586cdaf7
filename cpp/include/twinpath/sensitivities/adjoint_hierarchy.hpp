// Chooses an adjoint run's steps, and describes each of its level hierarchies to the driver.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>

#include "twinpath/planning/sde_hierarchy.hpp"
#include "twinpath/planning/stiff_models.hpp"
#include "twinpath/sensitivities/adjoint_sampling.hpp"
#include "twinpath/sensitivities/derivative_run.hpp"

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
  settings.replicates = default_replicates;
  Planning run(own, {{}, setting.max_cost}, setting.seed, setting.team);
  if (setting.asked) {
    settings = *setting.asked;
  } else {
    settings.scheme = widen(usual_scheme(run));
  }
  const auto base_steps = [&](const AdjointPlan& bare) {
    if (settings.base_steps) return *settings.base_steps;
    const bool needs_ample = bare.refines_steps && (bare.has_bridges() || bare.has_ramps());
    return std::max({run.base_steps(settings),
                     own.model->needs_probing ? setting.safe_base_steps : 1,
                     needs_ample ? ample_steps : 1});
  };
  const std::shared_ptr<AdjointPlan> plan =
      AdjointPlan::of(setting.problem, own, settings, base_steps, setting.team);
  if (!plan) return nullptr;
  Settings plain;
  plain.scheme = widen(narrow(settings.scheme));
  plain.base_steps = plan->settings.base_steps;
  if (const Plan unaided(own, plain);
      !settings.paths && !own.fully_known() && has_open_tail(own, unaided))
    plan->tail = probe_tails(run, unaided).tail;
  return plan;
}

// It refers to the plan, and has no sampler yet.
inline Hierarchy adjoint_hierarchy(const GreekSetting& setting, const AdjointPlan& plan,
                                   const AdjointJob& job) {
  // Narrower ramps would be met by too few paths to say anything.
  constexpr int most_ramps = 16;
  const Settings& settings = plan.settings;
  Hierarchy hierarchy;
  hierarchy.outputs.resize(job.indices.size() * setting.outputs(), {{}, {infinity, 0}});
  hierarchy.replicates = settings.replicates;
  hierarchy.tail = plan.tail;
  hierarchy.rarest_event = job.kind == HierarchyKind::corrections
                               ? 1
                               : plan.model().jumps.rarest_until(plan.program.base_grid.end());
  const bool is_ample =
      job.kind == HierarchyKind::ramps || plan.program.base_grid.steps() >= ample_steps;
  if (job.kind == HierarchyKind::ramps) {
    hierarchy.max_levels = most_ramps;
    hierarchy.weak_order = plan.smoothed.order;
  } else {
    hierarchy.refinement = settings.refinement;
    hierarchy.knows_bias = !settings.single_level() && !plan.refines_steps;
    hierarchy.max_levels =
        plan.refines_steps ? std::min(settings.max_levels, plan.possible_levels()) : 1;
    // A bridge reads the slope of a surface, whose jumps a path's derivative misses.
    const auto reads_surface = [](const MoveGraph& graph) { return !graph.surfaces.empty(); };
    const double of_bridges =
        std::any_of(plan.graphs.begin(), plan.graphs.end(), reads_surface) ? 1 : 1.5;
    const double of_steps =
        plan.model().behaviour(method_of(settings.scheme), plan.program.maturity).weak_order;
    hierarchy.weak_order = std::min(of_steps, plan.has_bridges() ? of_bridges : 2);
    hierarchy.decays_in_theory = !setting.own.model->needs_probing;
  }
  hierarchy.opening_levels = opening_levels(hierarchy.refinement, is_ample);
  if (is_ample) hierarchy.expected_order = std::min(hierarchy.weak_order, 1.5);
  hierarchy.traits = [&plan, job, payment = setting.payment, largest = setting.largest_payment,
                      discount = setting.own.discount](int level) {
    LevelTraits traits;
    traits.steps = plan.program.steps(job.grid_level(level));
    traits.cost = job.is_empty(level) ? 1 : plan.cost(job.grid_level(level));
    const double size = job.is_empty(level) ? 0 : payment;
    traits.unseen_sample_size =
        size / std::sqrt(std::pow(plan.settings.refinement, job.grid_level(level)));
    // A kink in the payment is a step in its derivative, as large as a typical move of the asset.
    // An option at the money is worth two fifths of that move.
    constexpr double step_per_payment = 2.5;
    traits.jump = plan.has_ramps() && size > 0
                      ? largest / job.fraction_on(level)
                      : step_per_payment * traits.unseen_sample_size.value_or(0);
    if (level == 0 && size > 0) traits.tail_fraction = tail_steepness * discount;
    return traits;
  };
  return hierarchy;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
