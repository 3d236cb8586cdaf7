// Fills in every setting of an estimator that the caller left open.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "twinpath/planning/given_value.hpp"
#include "twinpath/planning/learning.hpp"
#include "twinpath/planning/pilot.hpp"
#include "twinpath/reductions/path_weight.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::vector<double> smoothings_to_try(const Planning& run, const Plan& plan,
                                             const Twin& twin) {
  // From a typical move of the asset down to under 1% of it.
  constexpr int widths = 8;
  const Problem& problem = run.problem;
  if (!is_auto(twin.smoothing)) return {std::get<double>(twin.smoothing)};
  std::vector<double> smoothings = {0.0};
  const std::optional<double>& narrowest = problem.product->shape.narrowest_smoothing;
  if (!narrowest) return smoothings;
  const double spread =
      problem.model->behaviour(plan.method(), problem.maturity).spread.value_or(0);
  if (spread <= *narrowest ||
      !twin_control(problem, problem.product, plan.settings, spread).mean(run.team))
    return smoothings;
  if (!suits(twin_control(problem, problem.product, plan.settings), plan.conditioning))
    smoothings.clear();
  for (int halvings = 0; halvings < widths; ++halvings) {
    const double smoothing = std::ldexp(spread, -halvings);
    if (smoothing > *narrowest) smoothings.push_back(smoothing);
  }
  return smoothings;
}

// The twin with its automatic weight and smoothing chosen by a pilot.
inline Twin tuned_twin(Planning& run, const Plan& plan, const Twin& twin) {
  // The weight matters on every level, so the pilot is four times the usual size, unless max_cost
  // is too small for that to go unnoticed.
  constexpr double roomy_budget = 1e8;
  const double effort = run.goal.max_cost < roomy_budget ? 1 : 4;
  const std::vector<double> smoothings = smoothings_to_try(run, plan, twin);
  if (!is_auto(twin.weight) && smoothings.size() == 1)
    return {twin.kind, twin.weight, smoothings[0], twin.order};

  const Portfolio target =
      residual(run.problem.product, fixed_controls(run.problem, plan.settings));
  std::vector<Candidate> candidates;
  candidates.reserve(smoothings.size());
  for (const double smoothing : smoothings)
    candidates.push_back(
        {target, {twin_control(run.problem, target.front().product, plan.settings, smoothing)}});
  // A twin that will be refused may not even have the state that the product reads.
  if (const Control& first = candidates[0].controls[0]; !first.mean(run.team))
    refuse(first.refusal);
  const int levels =
      std::min(plan.settings.max_levels, opening_levels(plan.settings.refinement) + 1);
  const Pilot pilot(run, plan, candidates, levels, effort);
  Twin best = twin;
  double cheapest = infinity;
  for (std::size_t i = 0; i < smoothings.size(); ++i) {
    const Choice choice = is_auto(twin.weight) ? pilot.with_best_weights({i})
                                               : Choice{i, 0, {std::get<double>(twin.weight)}};
    const double forecast = pilot.forecast(choice);
    if (i > 0 && forecast >= cheapest) continue;
    cheapest = forecast;
    best = {twin.kind, choice.weights[0], smoothings[i], twin.order};
  }
  return best;
}

// A twin without noise that ends near a discontinuity stays on its wrong side on every level, and
// its whole jump goes into the price. Away from one it is constant, so nothing is lost without it.
inline bool twin_could_straddle_a_jump(Planning& run, const Plan& plan, const Twin& twin) {
  const Problem& problem = run.problem;
  if (!problem.model->needs_probing || twin_is_perfect(problem, twin)) return false;
  const Smoothness smoothness =
      controls_of(problem, plan).back().positions.front().product->shape.smoothness;
  // A twin with no known price stays, to be refused.
  if (smoothness == Smoothness::continuous ||
      !twin_control(problem, problem.product, plan.settings).mean(run.team))
    return false;
  if (run.stressed_paths(Planning::Side::twin, plan).product_sees_noise()) return false;
  return smoothness == Smoothness::discontinuous ||
         run.tail_probe(Planning::Side::model, plan).jump > 0;
}

// Where a static hedge is asked for and there is none, a learned one takes its place.
inline Settings with_available_hedge(const Problem& problem, Settings settings) {
  if (settings.hedged && !has_static_hedge(problem, settings)) {
    settings.hedged = false;
    settings.learned = !settings.conditional;
  }
  return settings;
}

inline std::int64_t fewest_base_steps(Planning& run, const Settings& settings) {
  return std::max(run.base_steps(settings), settings.learned ? steps_to_hedge(run.problem) : 1);
}

inline Plan resolve_plan(Planning& run, Settings settings) {
  // This few tell a wrong payoff or maturity, and cost little beside the run.
  constexpr double checking_paths = 4096;
  const Problem& problem = run.problem;
  settings = with_available_hedge(problem, settings);
  if (!settings.base_steps) settings.base_steps = fewest_base_steps(run, settings);
  settings.scheme = with_path_weight(problem.model, settings.scheme, problem.maturity,
                                     settings.base_steps.value_or(1), run.seed, run.team, run.cost);
  if (settings.control) {
    const Twin twin = tuned_twin(run, Plan(problem, settings), *settings.control);
    settings.control = twin;
    if (twin.order == 0) check_given_value(run, settings, checking_paths);
    if (twin_could_straddle_a_jump(run, Plan(problem, settings), twin)) settings.control.reset();
  }
  if (settings.learned) settings.details.hedges = learning_for(run, Plan(problem, settings)).hedges;
  return {problem, settings};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
