// Weighs a learned hedge against the best plan without one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "twinpath/planning/learning.hpp"
#include "twinpath/planning/rehearsal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What is left after a hedge has no structure for Sobol points to use, so it takes independent
// samples.
inline Settings learned_settings(Planning& run, const PlainScheme& scheme) {
  Settings settings = settings_on(scheme, run, {}, false);
  settings.learned = true;
  settings.antithetic = false;
  settings.replicates = 0;
  settings.base_steps = std::max(settings.base_steps.value_or(1), steps_to_hedge(run.problem));
  return settings;
}

inline Settings with_learned_hedge(Planning& run, const Forecast& usual) {
  // It is not tried unless the other plan costs as much as so many of its paths, for each output.
  constexpr double fewest_paths = 24576;
  // What a rehearsal may cost beside a plan that it tells nothing of.
  constexpr double most_waste = 0.15;
  // How many times more a plan costs where its rehearsal shows that it needs finer levels.
  constexpr double cost_with_levels = 3;
  const Problem& problem = run.problem;
  const Settings& other = usual.settings;
  // Sobol points gain nothing beyond what the budget lets them reach.
  const double spent = run.spendable(usual.sober_cost);
  const bool is_short = spent < usual.sober_cost;
  double rival = is_short ? spent * std::pow(usual.sober_cost / spent, usual.exponent) : spent;
  // A product's own hedge does far better, and the last two take steps of their own.
  if (rival < fewest_paths || (other.hedged && has_own_hedge(problem, problem.product)) ||
      conditioning_for(problem, other) == Conditioning::hedge || other.spring > 0 ||
      method_of(other.scheme) == Method::drift_implicit)
    return other;
  Settings settings = learned_settings(run, narrow(other.scheme));
  const Plan first(problem, settings);
  const double each = pricing_program(problem, first, run.seed).cost(0);
  const double least =
      fewest_paths * static_cast<double>(representative_outputs(problem).size()) * each;
  // The whole of a budget that falls short is spent either way, so training is worth more then.
  if (spent < (is_short ? least / 4 : least)) return other;
  // No hedge lessens the samples that a far tail calls for.
  const Plan plain(problem, other);
  if (samples_for_tail(run, plain) * each > usual.sober_cost) return other;
  if (!takes_rehearsal(run, first)) {
    rival = std::pow(std::max(std::sqrt(rival) - std::sqrt(usual.cost_of_corrections), 0.0), 2);
    if (rival < least) return other;
  } else {
    const bool is_alike = !other.control && !other.hedged && !other.conditional;
    // A hedge usually saves nine tenths.
    const LaterWork later(run.team, 0.1 * rival);
    const Rehearsal* rehearsal =
        rehearsal_for(run, first, is_alike ? infinity : most_waste * rival);
    if (rehearsal == nullptr) return other;
    settings.base_steps = steps_for_bias(run, *rehearsal, settings.base_steps.value_or(1));
    if (!settings.base_steps) return other;
    // A pilot does not see the levels that a bias calls for, but a rehearsal has.
    if (is_alike && !takes_rehearsal(run, plain)) {
      rival = std::max(rival, 0.5 * rehearsal->cost_of_levels);
    } else if (is_alike &&
               !has_small_bias(run, *rehearsal, plain.base_grid, rehearsed_bias_fraction)) {
      rival *= cost_with_levels;
    }
  }
  return learning_for(run, Plan(problem, settings), rival).cost < rival ? settings : other;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
