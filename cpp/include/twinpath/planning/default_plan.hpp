// Chooses the estimator when the caller names none: by rules, and then by a pilot.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <stdexcept>
#include <vector>

#include "twinpath/planning/planner.hpp"
#include "twinpath/planning/sde_hierarchy.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline Plan plan_by_rule(Planning& run) {
  const Problem& problem = run.problem;
  const auto& family = problem.dynamics->family;
  Plan plan;
  if (family) plan.scheme = Trapezoidal{};
  // Fewer and longer replicates are more accurate, until their spread is too noisy to trust.
  plan.replicates = 16;
  plan.conditional =
      is_conditionally_lognormal(problem) ||
      (problem.payoff.statistic == Statistic::final_value && is_digital(problem.payoff.type));
  // With a slow bias, a wide step between levels tells it from noise at far less cost.
  plan.refinement = weak_order(problem, plan) == 2 ? 2 : 4;
  // The antithetic path cancels the error of a smooth factor's coupling, but not that of a kink.
  const bool smooth = family && family->has_random_factor() &&
                      (family->factor != FactorKind::reverting || family->feller_ratio() >= 1);
  plan.antithetic =
      smooth && law_for(problem, plan) != Conditioning::normal && !problem.payoff.needs_bridge();
  plan.base_steps = run.base_steps(plan);
  return plan;
}

// Whether max_cost leaves room for a pilot and the opening Sobol points several times over.
inline bool affords_pilot(const Planning& run, const Plan& plan) {
  const SimulationSpec experiment = bare_experiment(run.problem, plan, run.seed);
  const double dearest = experiment.cost(opening_levels(plan.refinement) - 1);
  return 16 * opening_samples(dearest) * dearest <= run.goal.max_cost;
}

// A mild model at a loose tolerance, where a pilot would cost more than it could save.
inline bool is_easy(const Planning& run, const Plan& plan) {
  const Problem& problem = run.problem;
  const auto spread = behaviour_under(problem, plan).spread;
  if (!problem.dynamics->family || plan.base_steps != 1 || problem.payoff.path_dependent())
    return false;
  return (is_digital(problem.payoff.type) ? 1.0 : spread.value_or(0)) < 1200 * run.goal.tol;
}

// Picks the base step, the side of parity and the twin's weight, or no twin. Returns the
// forecast.
inline double tune(Planning& run, Plan& plan, double twin_cost) {
  const Problem& problem = run.problem;
  const Grid grid = base_grid(problem, plan);
  std::vector<Variation> sides = {{0, false}};
  const auto gap_cost = parity_cost(problem, run.team);
  if (gap_cost && law_for(problem, plan) != Conditioning::hedged) sides.push_back({0, true});
  const Pilot pilot(run, plan, sides, levels_to_open(run, plan, grid), 1);
  const double bias_per_mean = 1 / (std::pow(plan.refinement, weak_order(problem, plan)) - 1);
  Setting best;
  double cheapest = infinity;
  const auto consider = [&](const Setting& setting) {
    // A pilot underrates the unbounded side, whose variance lies in paths that it has not seen.
    const bool parity = sides[setting.variation].parity;
    const bool unbounded = parity != pays_above(problem.payoff.type);
    const double forecast = (pilot.forecast(setting, bias_per_mean) * (unbounded ? 1.3 : 1)) +
                            (setting.weight ? twin_cost : 0) + (parity ? gap_cost.value_or(0) : 0);
    if (forecast >= cheapest) return;
    cheapest = forecast;
    best = setting;
  };
  for (std::size_t side = 0; side < sides.size(); ++side) {
    for (int base = 0; base < pilot.levels(); ++base) {
      consider({std::nullopt, side, base});
      if (plan.control) consider({pilot.best_weight({std::nullopt, side, base}), side, base});
    }
  }
  // Dates may already cut the base grid finer than base_steps does.
  const double steps =
      problem.maturity / grid.longest_step() * std::pow(plan.refinement, best.base);
  if (best.base > 0) plan.base_steps = std::llround(std::min(steps, double{max_base_steps}));
  plan.parity = sides[best.variation].parity;
  plan.control.reset();
  if (best.weight) plan.control = Twin{TwinKind::natural, *best.weight, 0.0};
  return cheapest;
}

inline Plan choose_plan(Planning& run) {
  const Problem& problem = run.problem;
  Plan plan = plan_by_rule(run);
  const Control control(problem, TwinKind::natural);
  auto twin_cost = control.cost({}, run.team);
  if (twin_cost && !run.twin_keeps_up(method_of(plan.scheme))) twin_cost.reset();
  if (twin_cost) plan.control = Twin{};
  const bool perfect = twin_cost && control.is_perfect(problem);
  if (perfect || !affords_pilot(run, plan)) {
    plan.replicates = 0;
    plan.conditional = plan.conditional && !perfect;
    return plan;
  }
  if (is_easy(run, plan)) {
    plan.control.reset();
    return plan;
  }
  Plan rival = plan;
  const double forecast = tune(run, plan, twin_cost.value_or(0));
  if (can_hedge(problem)) {
    rival.conditional = true;
    rival.control.reset();
    return tune(run, rival, 0) < forecast ? rival : plan;
  }
  if (problem.dynamics->family) return plan;

  rival.scheme = Milstein{};
  rival.antithetic = problem.dynamics->strong_order(Method::milstein) < 1;
  if (rival.antithetic && problem.payoff.needs_bridge()) return plan;
  // A Milstein step is about half as dear again, and may overflow where Euler's does not.
  try {
    rival.base_steps = std::max(rival.base_steps.value_or(1), run.resolution(rival).stable_steps);
    return 1.5 * tune(run, rival, twin_cost.value_or(0) / 1.5) < forecast ? rival : plan;
  } catch (const SimulationError&) {
    return plan;
  }
}

inline SettledPlan default_plan(Planning& run) {
  Plan plan = choose_plan(run);
  try {
    return settle(run, plan);
  } catch (const std::domain_error&) {
    // A formula could not reach its accuracy, and simulation needs none.
    plan.control.reset();
    plan.parity = false;
    return settle(run, plan);
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
