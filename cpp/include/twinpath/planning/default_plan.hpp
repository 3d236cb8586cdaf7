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

// It keeps the substitutions that `settings` asks for.
inline Settings settings_by_rule(Planning& run, Settings settings = {}, bool may_condition = true) {
  // Fewer and longer replicates are more accurate, until their spread is too noisy to trust.
  constexpr int replicates = 16;
  const Problem& problem = run.problem;
  const Product& product = *problem.product;
  settings.scheme = widen(problem.model->default_schemes.front());
  settings.replicates = replicates;

  // The last step holds little of the variance, so it is worth integrating only across a jump.
  const Conditioning conditioning =
      may_condition ? best_conditioning(problem).value_or(Conditioning::none) : Conditioning::none;
  const bool smooths = conditioning == Conditioning::last_step &&
                       product.shape.smoothness == Smoothness::discontinuous;
  settings.conditional = smooths || conditioning == Conditioning::factor_path;
  // With a slow bias, a wide step between levels tells it from noise at far less cost.
  // So it does with the asset as numeraire, where the variance of a correction falls slowly.
  settings.refinement = weak_order(problem, settings) == 2 && !settings.importance ? 2 : 4;
  // The antithetic path cancels the error of a smooth factor's coupling, but not that of a kink.
  const bool jumps = product.shape.smoothness == Smoothness::discontinuous &&
                     !has_continuous_samples(problem, conditioning_for(problem, settings));
  settings.antithetic = behaviour_under(problem, settings).has_smooth_factor && !jumps &&
                        !needs_bridge(product.monitors) &&
                        !sampled_shape(problem, settings).is_narrow;
  settings.base_steps = run.base_steps(settings);
  return settings;
}

inline bool affords_pilot(const Planning& run, const Settings& settings) {
  // A pilot and the opening Sobol points each cost up to twice the dearest opening level, and the
  // estimate should have several times that left.
  constexpr double dearest_levels = 16;
  const SimulationSpec spec = pricing_spec(run.problem, Plan(run.problem, settings), run.seed);
  const double dearest = spec.cost(opening_levels(settings.refinement) - 1);
  return dearest_levels * opening_samples(dearest) * dearest <= run.goal.max_cost;
}

// A mild model at a loose tolerance, where a pilot would cost more than it could save.
inline bool is_easy(const Planning& run, const Settings& settings) {
  // On a smooth payoff the error of N Sobol points is about its size over N. So the driver's
  // opening 1,024 about reach a tolerance that is this many times smaller than the payoff.
  constexpr double opening_accuracy = 1200;
  const Problem& problem = run.problem;
  if (problem.model->needs_probing || settings.base_steps != 1 ||
      problem.product->is_path_dependent())
    return false;
  const double size = problem.product->shape.scale == Scale::unit
                          ? 1.0
                          : behaviour_under(problem, settings).spread.value_or(0);
  return size < opening_accuracy * run.goal.tolerance.absolute;
}

struct Forecast {
  Settings settings;
  // In time steps.
  double cost = infinity;
};

// Picks the base grid, the side of parity, and the twin's weight or no twin. `twin_cost` is that of
// the twin's exact means.
inline Forecast tune(Planning& run, const Settings& settings, double twin_cost) {
  const Problem& problem = run.problem;
  // A pilot underrates an unbounded payoff, whose variance lies in paths that it has not seen.
  // Where zero absorbs many paths, a few others carry the asset's whole mean.
  const double unseen_tail = behaviour_under(problem, settings).absorbs ? 5 : 1.3;
  const Plan plan(problem, settings);
  std::vector<Candidate> sides = {
      {residual(problem.product, fixed_controls(problem, settings)), {}}};
  // A substitute leaves the same of both sides.
  const bool one_sided =
      settings.hedged || settings.importance || plan.conditioning == Conditioning::hedge;
  const auto parity = one_sided ? std::nullopt : parity_control(problem);
  if (parity) sides.push_back({residual(problem.product, {*parity}), {}});
  const double parity_cost = parity ? parity->cost(run.team).value_or(0) : 0;
  for (Candidate& side : sides) {
    if (settings.control)
      side.controls = {twin_control(problem, side.target.front().product, TwinKind::natural)};
  }

  const Pilot pilot(run, plan, sides, levels_to_open(run, plan), 1);
  const double bias_per_mean =
      1 / (std::pow(settings.refinement, weak_order(problem, settings)) - 1);
  Choice best;
  Forecast tuned{settings};
  const auto consider = [&](const Choice& choice) {
    const bool unbounded = sides[choice.candidate].target.front().product->shape.unbounded;
    const double cost = (pilot.forecast(choice, bias_per_mean) * (unbounded ? unseen_tail : 1)) +
                        (choice.weights.empty() ? 0 : twin_cost) +
                        (choice.candidate > 0 ? parity_cost : 0);
    if (cost >= tuned.cost) return;
    tuned.cost = cost;
    best = choice;
  };
  for (std::size_t side = 0; side < sides.size(); ++side) {
    for (int base = 0; base < pilot.levels(); ++base) {
      consider({side, base});
      if (settings.control) consider(pilot.with_best_weights({side, base}));
    }
  }
  // Dates may already cut the base grid finer than base_steps does.
  const double steps =
      problem.maturity / plan.base_grid.longest_step() * std::pow(settings.refinement, best.base);
  if (best.base > 0)
    tuned.settings.base_steps = std::llround(std::min(steps, double{max_base_steps}));
  tuned.settings.parity = best.candidate > 0;
  tuned.settings.control.reset();
  if (!best.weights.empty()) tuned.settings.control = Twin{TwinKind::natural, best.weights[0], 0.0};
  return tuned;
}

// The same settings on a scheme of higher strong order, which may overflow where the first did not.
inline Forecast tune_on(const PlainScheme& scheme, Planning& run, Settings settings,
                        double twin_cost) {
  // Milstein's derivatives make a step about half as dear again as Euler's.
  constexpr double step_cost = 1.5;
  settings.scheme = widen(scheme);
  // Where the noise does not commute, the antithetic path stands in for the Levy areas. It does
  // nothing for a bridge.
  settings.antithetic = run.problem.model->strong_order(method_of(settings.scheme)) < 1;
  if (settings.antithetic && needs_bridge(run.problem.product->monitors)) return {};
  try {
    settings.base_steps =
        std::max(settings.base_steps.value_or(1), run.resolution(settings).stable_steps);
    Forecast tuned = tune(run, settings, twin_cost / step_cost);
    tuned.cost *= step_cost;
    return tuned;
  } catch (const SimulationError&) {
    return {};
  }
}

// With the substitute that this setting asks for, if the product offers it and it can be built.
inline Forecast tune_substitute(Planning& run, Offer offer, bool Settings::* setting,
                                bool may_condition = true) {
  try {
    const auto control = substitution(run.problem, run.problem.product, offer);
    if (!control) return {};
    Settings settings;
    settings.*setting = true;
    Forecast tuned = tune(run, settings_by_rule(run, settings, may_condition), 0);
    tuned.cost += control->cost(run.team).value_or(0);
    return tuned;
  } catch (const std::domain_error&) {
    return {};
  }
}

// A rival is tried only if its pilot costs little beside what it might save.
inline constexpr double pilots_worth_saving = 5;

// A product with key dates has two aids that may cost more than they give: drawing each date given
// that it survives, and vanillas. Those are the model's own if it can price them, or else a twin's.
inline Settings settings_for_key_dates(Planning& run, const Settings& by_rule) {
  // A pilot's forecast is noisy, and cannot see that a smoother sample converges faster.
  constexpr double clear_gain = 1.5;
  // In time steps for one path. The pilot of dearer conditioning may cost more than a plain run.
  constexpr double dear_conditioning = 200;
  const Problem& problem = run.problem;
  const bool has_choice =
      by_rule.conditional && problem.product->shape.smoothness != Smoothness::continuous;
  const bool plain_first =
      has_choice &&
      problem.conditioned(conditioning_for(problem, by_rule))->work_on_dates > dear_conditioning;
  const double spent = run.cost;
  Forecast best = tune(run, plain_first ? settings_by_rule(run, {}, false) : by_rule, 0);
  const auto is_worth_more = [&] { return best.cost > pilots_worth_saving * (run.cost - spent); };
  const auto consider = [&](const Settings& settings, double setup) {
    Forecast rival = tune(run, settings, settings.control ? setup : 0);
    if (settings.hedged) rival.cost += setup;
    if (clear_gain * rival.cost < best.cost) best = rival;
  };
  if (has_own_hedge(problem, problem.product)) {
    const Forecast hedged = tune_substitute(run, &Product::hedged, &Settings::hedged, false);
    return hedged.cost < best.cost ? hedged.settings : best.settings;
  }
  if (has_choice && is_worth_more()) {
    const Forecast second = tune(run, plain_first ? by_rule : settings_by_rule(run, {}, false), 0);
    if (second.cost * (plain_first ? 1 / clear_gain : clear_gain) < best.cost) best = second;
  }
  if (!is_worth_more()) return best.settings;
  Settings settings = best.settings;
  settings.base_steps = by_rule.base_steps;
  settings.parity = false;
  try {
    if (const auto hedge = strip_hedge(problem, problem.product)) {
      settings.hedged = true;
      consider(settings, hedge->cost(run.team).value_or(0));
    } else if (const auto cost =
                   twin_control(problem, problem.product, TwinKind::natural).cost(run.team)) {
      settings.control = Twin{};
      consider(settings, *cost);
    }
  } catch (const std::domain_error&) {
    // A formula could not reach its accuracy, and simulation needs none.
    return best.settings;
  }
  return best.settings;
}

inline Settings default_settings(Planning& run) {
  const Problem& problem = run.problem;
  Settings settings = settings_by_rule(run);
  if (takes_strip(problem, *problem.product)) {
    if (affords_pilot(run, settings)) return settings_for_key_dates(run, settings);
    settings.replicates = 0;
    return settings;
  }
  const auto mean_cost = twin_control(problem, problem.product, TwinKind::natural).cost(run.team);
  const bool has_twin = mean_cost && run.twin_keeps_up(method_of(settings.scheme));
  const double twin_cost = has_twin ? *mean_cost : 0;
  if (has_twin) settings.control = Twin{};
  const bool perfect = has_twin && twin_is_perfect(problem, TwinKind::natural);
  if (perfect || !affords_pilot(run, settings)) {
    settings.replicates = 0;
    settings.conditional = settings.conditional && !perfect;
    return settings;
  }
  if (is_easy(run, settings)) {
    settings.control.reset();
    return settings;
  }

  // A hedge is usually best by far, and a pilot misses more of the variance of a payoff that is not
  // hedged, such as its rare jumps.
  constexpr double hedge_advantage = 3;
  const double spent = run.cost;
  Forecast best = tune_substitute(run, &Product::hedged, &Settings::hedged);
  if (best.cost < pilots_worth_saving * (run.cost - spent)) return best.settings;
  best.cost /= hedge_advantage;
  const auto consider = [&best](const Forecast& rival) {
    if (rival.cost < best.cost || best.cost == infinity) best = rival;
  };
  consider(tune(run, settings, twin_cost));
  if (problem.model->has_asset_numeraire() &&
      best.cost > pilots_worth_saving * (run.cost - spent)) {
    Forecast weighted = tune_substitute(run, &Product::in_asset_units, &Settings::importance);
    // Absorption's bias calls for levels that a pilot does not reach, unless a jump in the payoff
    // already does.
    constexpr double absorption_cost = 5;
    if (behaviour_under(problem, settings).absorbs &&
        problem.product->shape.smoothness == Smoothness::continuous)
      weighted.cost /= absorption_cost;
    consider(weighted);
  }
  const std::vector<PlainScheme>& schemes = problem.model->default_schemes;
  for (std::size_t i = 1; i < schemes.size(); ++i)
    consider(tune_on(schemes[i], run, settings, twin_cost));
  if (best_conditioning(problem) == Conditioning::hedge) {
    settings.conditional = true;
    settings.control.reset();
    Forecast hedged = tune(run, settings, 0);
    hedged.cost /= hedge_advantage;
    consider(hedged);
  }
  return best.settings;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
