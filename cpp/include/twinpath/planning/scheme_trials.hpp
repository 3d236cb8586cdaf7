// The default estimator where there is no theory to go by: a pilot of each scheme that is worth
// one.
#pragma once

#include <cmath>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/planning/tuning.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Empty if the scheme does not suit the product.
inline std::optional<Settings> trial_settings(const PlainScheme& scheme, Planning& run) {
  Settings settings = settings_on(scheme, run);
  // Where the noise does not commute, Milstein's antithetic path stands in for the Levy areas. It
  // does nothing for a bridge.
  settings.antithetic = std::holds_alternative<Milstein>(scheme) &&
                        run.problem.model->strong_order(Method::milstein) < 1;
  if (settings.antithetic && needs_bridge(run.problem.product->monitors)) return std::nullopt;
  return settings;
}

// Over many of a model's time scales, coupled paths may part. A spring of the right strength keeps
// them together.
inline Forecast with_spring(Planning& run, Forecast best, Settings settings, double pilot_cost) {
  // Paths that part within fewer time scales than this would have to do so at the fastest rate all
  // along.
  constexpr double long_horizon = 16;
  // A pilot's forecast is noisy.
  constexpr double clear_gain = 1.5;
  const double rate = run.problem.model->fastest_rate(run.problem.maturity);
  if (rate * run.problem.maturity < long_horizon || is_stiff(run)) return best;
  settings.control.reset();
  for (const double share : {0.5, 0.125}) {
    if (best.cost < pilots_worth_saving * pilot_cost) break;
    settings.spring = std::exp2(std::round(std::log2(share * rate)));
    const Forecast rival = tune(run, settings, 0);
    if (rival.cost * (best.settings.spring > 0 ? 1 : clear_gain) < best.cost) best = rival;
  }
  return best;
}

inline Settings settings_by_trial(Planning& run) {
  const std::vector<PlainScheme> schemes =
      is_stiff(run) ? std::vector{usual_scheme(run)} : run.problem.model->schemes_to_try();
  Forecast best;
  // The best one's settings before they were tuned, and what its trial cost.
  Settings untuned;
  double trial_cost = 0;
  for (const PlainScheme& scheme : schemes) {
    if (best.cost < pilots_worth_saving * trial_cost) break;
    const double spent = run.cost;
    try {
      std::optional<Settings> settings = trial_settings(scheme, run);
      if (!settings) continue;
      const std::optional<double> twin_cost = usable_twin_cost(run, *settings);
      if (twin_cost) settings->control = Twin{};
      if (const auto fixed = without_pilot(run, *settings)) {
        if (best.cost == infinity) return *fixed;
        continue;
      }
      const Forecast rival = tune(run, *settings, twin_cost.value_or(0));
      if (rival.cost >= best.cost && best.cost < infinity) continue;
      best = rival;
      untuned = *settings;
      trial_cost = run.cost - spent;
    } catch (const SimulationError&) {
      // A scheme of higher order may overflow where the usual one does not.
      if (best.cost == infinity && scheme.index() == usual_scheme(run).index()) throw;
    }
  }
  best = with_first_order_twin(run, best, untuned, trial_cost);
  return with_spring(run, best, untuned, trial_cost).settings;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
