// The default estimator where there is no theory to go by: a pilot of each scheme that is worth
// one.
#pragma once

#include <cmath>
#include <optional>
#include <utility>
#include <variant>

#include "twinpath/planning/tuning.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Empty if the scheme does not suit the product.
inline std::optional<Settings> trial_settings(const PlainScheme& scheme, Planning& run) {
  Settings settings = settings_on(scheme, run);
  // Where the noise does not commute, the antithetic path stands in for the Levy areas. It does
  // nothing for a bridge.
  const Method method = method_of(settings.scheme);
  const bool lacks_areas = (method == Method::milstein || method == Method::platen) &&
                           run.problem.model->strong_order(method) < 1 &&
                           conditioning_for(run.problem, settings) != Conditioning::factor_path;
  settings.antithetic = lacks_areas && !needs_bridge(run.problem.product->monitors);
  // Without it, Milstein is then only a more expensive Euler.
  if (lacks_areas && !settings.antithetic && method == Method::milstein) return std::nullopt;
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
  // A spring holds only paths that are already close, so in chaos it first shows on finer grids.
  for (const auto& [fraction, finer] : {std::pair(0.25, 1), {0.0625, 1}, {0.25, 4}, {0.25, 16}}) {
    Settings sprung = settings;
    sprung.spring = std::exp2(std::round(std::log2(fraction * rate)));
    sprung.base_steps = finer * settings.base_steps.value_or(1);
    if (best.cost < pilots_worth_saving * pilot_cost * finer * finer ||
        sprung.base_steps > max_base_steps || !affords_pilot(run, sprung))
      break;
    const Forecast rival = tune(run, sprung, 0);
    if (rival.cost * (best.settings.spring > 0 ? 1 : clear_gain) < best.cost) best = rival;
  }
  return best;
}

struct Trial {
  Forecast tuned;
  // Empty if the settings must stay as they are, untried.
  std::optional<Settings> untuned;
  // What the trial itself cost.
  double cost = 0;
};

inline std::optional<Trial> trial_of(const PlainScheme& scheme, Planning& run) {
  const double spent = run.cost;
  std::optional<Settings> settings = trial_settings(scheme, run);
  if (!settings) return std::nullopt;
  const std::optional<double> twin_cost = usable_twin_cost(run, *settings);
  if (twin_cost) settings->control = Twin{};
  if (const auto fixed = without_pilot(run, *settings)) return Trial{{*fixed}, std::nullopt};
  const Forecast tuned = tune(run, *settings, twin_cost.value_or(0));
  return Trial{tuned, settings, run.cost - spent};
}

// Empty if paths fail under every scheme.
inline std::optional<Trial> best_trial(Planning& run) {
  // The likelier scheme has the benefit of the doubt, as a pilot sees only the bias that stands out
  // of its noise.
  constexpr double clear_gain = 3;
  std::optional<Trial> best;
  for (const PlainScheme& scheme : run.problem.model->schemes_to_try(
           run.problem.maturity, needs_bridge(run.problem.product->monitors))) {
    const double work =
        run.problem.model->behaviour(method_of(widen(scheme)), run.problem.maturity).work;
    if (best && (!best->untuned || best->tuned.cost < pilots_worth_saving * best->cost * work))
      continue;
    try {
      const std::optional<Trial> rival = trial_of(scheme, run);
      if (!best || (rival && clear_gain * rival->tuned.cost < best->tuned.cost)) best = rival;
    } catch (const SimulationError&) {
      // One scheme may overflow where another does not.
      continue;
    }
  }
  return best;
}

inline Forecast forecast_by_trial(Planning& run) {
  const Problem& problem = run.problem;
  // Where no grid in reach is likely to be stable, one search is enough.
  const bool has_choice = !is_stiff(run) && problem.stiffness() <= static_cast<double>(run.reach());
  std::optional<Trial> best = has_choice ? best_trial(run) : std::nullopt;
  if (!best) best = trial_of(usual_scheme(run), run);
  const auto [tuned, untuned, cost] = best.value_or(Trial{});
  if (!untuned) return {tuned.settings, 0};
  return with_spring(run, with_first_order_twin(run, tuned, *untuned, cost), *untuned, cost);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
