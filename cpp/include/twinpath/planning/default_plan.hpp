// Chooses the estimator when the caller names none: by rules, and then by a pilot.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <utility>

#include "twinpath/planning/scheme_trials.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A mild model at a loose tolerance, where a pilot would cost more than it could save.
inline bool is_easy(const Planning& run, const Settings& settings) {
  // On a smooth payoff the error of N Sobol points is about its size over N. So the driver's
  // opening 1,024 about reach a tolerance that is this many times smaller than the payoff.
  constexpr double opening_accuracy = 1200;
  const Problem& problem = run.problem;
  if (settings.base_steps != 1 || problem.product->is_path_dependent()) return false;
  const double size = problem.product->shape.scale == Scale::unit
                          ? 1.0
                          : behaviour_under(problem, settings).spread.value_or(0);
  return size < opening_accuracy * run.goal.tolerance.absolute;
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

// With the asset as numeraire, if a pilot that costs `pilot_cost` is worth running against a plain
// forecast of `plain_cost`. The forecast is scaled to compare with that one.
inline Forecast tune_in_asset_units(Planning& run, const Settings& plain, double plain_cost,
                                    double pilot_cost) {
  // Absorption's bias calls for levels that a plain pilot does not reach, unless a jump in the
  // payoff already does.
  constexpr double absorption_cost = 5;
  const Problem& problem = run.problem;
  if (!problem.model->has_asset_numeraire()) return {};
  const bool hides_levels = behaviour_under(problem, plain).absorbs &&
                            problem.product->shape.smoothness == Smoothness::continuous;
  const double understated = hides_levels ? absorption_cost : 1;
  if (understated * plain_cost <= pilots_worth_saving * pilot_cost) return {};
  Forecast weighted = tune_substitute(run, &Product::in_asset_units, &Settings::importance);
  weighted.cost /= understated;
  return weighted;
}

// A product with key dates has two aids that may cost more than they give: drawing each date given
// that it survives, and vanillas. Those are the model's own if it can price them, or else a twin's.
// On dense dates both lose the rehearsal, which is worth more.
inline Forecast forecast_for_key_dates(Planning& run, const Settings& by_rule) {
  // A pilot's forecast is noisy, and cannot see that a smoother sample converges faster.
  constexpr double clear_gain = 1.5;
  const Problem& problem = run.problem;
  const bool is_dense = has_dense_dates(problem);
  const double spent = run.cost;
  Forecast best = tune(run, is_dense ? settings_by_rule(run, {}, false) : by_rule, 0);
  const auto is_worth_more = [&] {
    return !is_dense && best.cost > pilots_worth_saving * (run.cost - spent);
  };
  const auto consider = [&](const Settings& settings, double setup) {
    Forecast rival = tune(run, settings, settings.control ? setup : 0);
    if (settings.hedged) rival.cost += setup;
    if (clear_gain * rival.cost < best.cost) best = std::move(rival);
  };
  if (has_own_hedge(problem, problem.product)) {
    const Forecast hedged = tune_substitute(run, &Product::hedged, &Settings::hedged, false);
    return hedged.cost < best.cost ? hedged : best;
  }
  if (by_rule.conditional && problem.product->shape.smoothness != Smoothness::continuous &&
      is_worth_more())
    consider(settings_by_rule(run, {}, false), 0);
  if (!is_worth_more()) return best;
  Settings settings = best.settings;
  settings.base_steps = by_rule.base_steps;
  settings.parity = false;
  try {
    if (const auto hedge = strip_hedge(problem, problem.product)) {
      settings.hedged = true;
      consider(settings, hedge->cost(run.team).value_or(0));
    } else if (const auto cost = twin_control(problem, problem.product).cost(run.team)) {
      settings.control = Twin{};
      consider(settings, *cost);
    }
  } catch (const std::domain_error&) {
    // A formula could not reach its accuracy, and simulation needs none.
    return best;
  }
  return best;
}

// Its cost is 0 if no pilot was run.
inline Forecast default_forecast(Planning& run) {
  const Problem& problem = run.problem;
  if (problem.model->needs_probing) return forecast_by_trial(run);
  Settings settings = settings_by_rule(run);
  if (takes_strip(problem, *problem.product)) {
    if (affords_pilot(run, settings)) return forecast_for_key_dates(run, settings);
    settings.replicates = 0;
    return {settings, 0};
  }
  const std::optional<double> twin_cost = usable_twin_cost(run, settings);
  if (twin_cost) settings.control = Twin{};
  if (const auto fixed = without_pilot(run, settings)) return {*fixed, 0};
  if (is_easy(run, settings)) {
    settings.control.reset();
    return {settings, 0};
  }

  // A hedge is usually best by far, and a pilot misses more of the variance of a payoff that is not
  // hedged, such as its rare jumps.
  constexpr double hedge_advantage = 3;
  const double spent = run.cost;
  Forecast best = tune_substitute(run, &Product::hedged, &Settings::hedged);
  if (best.cost < pilots_worth_saving * (run.cost - spent)) return best;
  best.cost /= hedge_advantage;
  const auto consider = [&best](const Forecast& rival) {
    if (rival.cost < best.cost || best.cost == infinity) best = rival;
  };
  const double before = run.cost;
  consider(tune(run, settings, twin_cost.value_or(0)));
  const double pilot_cost = run.cost - before;
  // A first-order twin's pilot takes three paths for each of the plain pilot's one or two.
  best = with_first_order_twin(run, best, settings, 2 * pilot_cost);
  const Forecast weighted = tune_in_asset_units(run, settings, best.cost, pilot_cost);
  if (weighted.cost < best.cost) best = weighted;
  if (best_conditioning(problem) == Conditioning::hedge) {
    settings.conditional = true;
    settings.control.reset();
    Forecast hedged = tune(run, settings, 0);
    hedged.cost /= hedge_advantage;
    consider(hedged);
  }
  return best;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
