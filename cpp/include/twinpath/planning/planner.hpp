// Fills in every setting of an estimator that the caller left open.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/planning/given_value.hpp"
#include "twinpath/planning/path_weight.hpp"
#include "twinpath/planning/pilot.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::vector<double> smoothings_to_try(const Planning& run, const Plan& plan,
                                             const Twin& twin) {
  const Problem& problem = run.problem;
  if (!is_auto(twin.smoothing)) return {std::get<double>(twin.smoothing)};
  std::vector<double> smoothings = {0.0};
  if (!is_digital(problem.payoff.type)) return smoothings;
  const double spread =
      problem.dynamics->behaviour(method_of(plan.scheme), problem.maturity).spread.value_or(0);
  const double narrowest = 1e-4 * largest(problem.payoff.strikes);
  if (spread <= narrowest || !Control(problem, twin.kind).cost({spread, false}, run.team))
    return smoothings;
  for (int halvings = 0; halvings < 8; ++halvings) {
    const double smoothing = std::ldexp(spread, -halvings);
    if (smoothing > narrowest) smoothings.push_back(smoothing);
  }
  return smoothings;
}

inline Twin tuned_twin(Planning& run, const Plan& plan, const Twin& twin) {
  const std::vector<double> smoothings = smoothings_to_try(run, plan, twin);
  if (!is_auto(twin.weight) && smoothings.size() == 1)
    return {twin.kind, twin.weight, smoothings[0]};
  const int levels = std::min(plan.max_levels, opening_levels(plan.refinement) + 1);
  std::vector<Variation> variations;
  variations.reserve(smoothings.size());
  for (const double smoothing : smoothings) variations.push_back({smoothing, plan.parity});
  const Pilot pilot(run, plan, variations, levels, run.goal.max_cost < 1e8 ? 1 : 4);
  Twin best = {twin.kind, 1.0, 0.0};
  double cheapest = infinity;
  for (std::size_t i = 0; i < smoothings.size(); ++i) {
    Setting setting{std::nullopt, i, 0};
    const double weight =
        is_auto(twin.weight) ? pilot.best_weight(setting) : std::get<double>(twin.weight);
    setting.weight = weight;
    const double forecast = pilot.forecast(setting);
    if (i > 0 && forecast >= cheapest) continue;
    cheapest = forecast;
    best = {twin.kind, weight, smoothings[i]};
  }
  return best;
}

// A twin without noise that ends near a discontinuity stays on its wrong side on every level, and
// its whole jump goes into the price. Away from one it is constant, so nothing is lost without it.
inline bool twin_could_straddle_a_jump(Planning& run, const Plan& plan, const Twin& twin) {
  const Problem& problem = run.problem;
  const bool sharp = is_digital(problem.payoff.type) && std::get<double>(twin.smoothing) == 0;
  const bool jumps = sharp || problem.payoff.statistic == Statistic::barrier;
  if (problem.dynamics->family || !(jumps || problem.payoff.function)) return false;
  // A twin with no known price stays, to be refused.
  if (!Control(problem, twin.kind).cost({}, run.team)) return false;
  const SimulationSpec experiment = bare_experiment(problem, plan, run.seed);
  if (!experiment.twin || experiment.twin_everywhere ||
      scout_for(*experiment.twin, experiment, plan, run).sees_noise())
    return false;
  return jumps || scout_for(experiment.model, experiment, plan, run).explore().jump > 0;
}

// An estimator with nothing left open, and the part of each strike's value that it does not sample.
struct SettledPlan {
  Plan plan;
  std::vector<double> offsets;
};

inline SettledPlan settle(Planning& run, Plan plan) {
  const Problem& problem = run.problem;
  if (!plan.base_steps) plan.base_steps = run.base_steps(plan);
  plan.scheme = with_path_weight(problem.dynamics, plan.scheme, problem.maturity,
                                 plan.base_steps.value_or(1), run.seed, run.team, run.cost);
  if (plan.control) {
    plan.control = tuned_twin(run, plan, *plan.control);
    constexpr double checking_paths = 4096;
    check_given_value(run, plan, checking_paths);
    if (twin_could_straddle_a_jump(run, plan, *plan.control)) plan.control.reset();
  }
  return {plan, offsets_for(problem, plan, run.team)};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
