// The settings that rules give, and those that a pilot makes of them.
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

// The settings that rules give for this scheme, with the substitutions that `settings` asks for.
inline Settings settings_on(const PlainScheme& scheme, Planning& run, Settings settings = {},
                            bool may_condition = true) {
  const Problem& problem = run.problem;
  const Product& product = *problem.product;
  settings.scheme = widen(scheme);
  settings.replicates = default_replicates;

  // The last step holds little of the variance, so it is worth integrating only across a jump.
  const Conditioning conditioning =
      may_condition ? best_conditioning(problem).value_or(Conditioning::none) : Conditioning::none;
  const bool smooths = conditioning == Conditioning::last_step &&
                       product.shape.smoothness == Smoothness::discontinuous;
  settings.conditional = smooths || conditioning == Conditioning::factor_path;
  // With a slow bias, a wide step between levels tells it from noise at far less cost.
  // So it does with the asset as numeraire, where the variance of a correction falls slowly.
  settings.refinement =
      weak_order(problem, settings) == 2 && !takes_numeraire(problem, settings) ? 2 : 4;
  // The antithetic path cancels the error of a smooth factor's coupling, but not that of a kink.
  const bool jumps = product.shape.smoothness == Smoothness::discontinuous &&
                     !has_continuous_samples(problem, conditioning_for(problem, settings));
  settings.antithetic = behaviour_under(problem, settings).has_smooth_factor && !jumps &&
                        !needs_bridge(product.monitors) &&
                        !sampled_shape(problem, settings).is_narrow;
  settings.base_steps = run.base_steps(settings);
  return settings;
}

inline Settings settings_by_rule(Planning& run, const Settings& settings = {},
                                 bool may_condition = true) {
  return settings_on(usual_scheme(run), run, settings, may_condition);
}

// The cost of the usual twin's exact means, if it has them and is stable on the model's steps.
inline std::optional<double> usable_twin_cost(Planning& run, const Settings& settings) {
  const auto cost = twin_control(run.problem, run.problem.product).cost(run.team);
  return cost && run.twin_keeps_up(method_of(settings.scheme)) ? cost : std::nullopt;
}

inline bool affords_pilot(const Planning& run, const Settings& settings) {
  // A pilot and the opening Sobol points each cost up to twice the most expensive opening level,
  // and the estimate should have several times that left.
  constexpr double costliest_levels = 16;
  const LevelProgram program = pricing_program(run.problem, Plan(run.problem, settings), run.seed);
  const double costliest = program.cost(opening_levels(settings.refinement) - 1);
  return costliest_levels * opening_samples(costliest) * costliest <= run.goal.max_cost;
}

// The settings as they must stay, if the twin leaves nothing to chance or a pilot would cost too
// much.
inline std::optional<Settings> without_pilot(const Planning& run, Settings settings) {
  const bool perfect = settings.control && twin_is_perfect(run.problem);
  if (!perfect && affords_pilot(run, settings)) return std::nullopt;
  settings.replicates = 0;
  settings.conditional = settings.conditional && !perfect;
  return settings;
}

// The product and any other side of parity, each with the settings' twin.
inline std::vector<Candidate> sides_of(const Problem& problem, const Settings& settings,
                                       const std::optional<Control>& parity) {
  std::vector<Candidate> sides = {
      {residual(problem.product, fixed_controls(problem, settings)), {}}};
  if (parity) sides.push_back({residual(problem.product, {*parity}), {}});
  for (Candidate& side : sides) {
    if (settings.control)
      side.controls = {twin_control(problem, side.target.front().product, settings)};
  }
  return sides;
}

// A pilot underrates an unbounded payoff, whose variance lies in paths that it has not seen. Where
// zero absorbs many paths, a few others carry the asset's whole mean, and so they do where that
// mean falls short of the forward.
inline double allowance_for_tail(const Problem& problem, const Behaviour& behaviour) {
  const std::optional<double> mean = problem.model->mean_asset(problem.maturity);
  const bool falls_short = mean && *mean < problem.model->forward_at(problem.maturity);
  return behaviour.absorbs || falls_short ? 5 : 1.3;
}

// Picks the base grid, the side of parity, and the twin's weight or no twin. `twin_cost` is that of
// the twin's exact means.
inline Forecast tune(Planning& run, const Settings& settings, double twin_cost) {
  const Problem& problem = run.problem;
  const Behaviour behaviour = behaviour_under(problem, settings);
  const double unseen_tail = allowance_for_tail(problem, behaviour);
  const Plan plan(problem, settings);
  // A substitute leaves the same of both sides.
  const bool one_sided =
      settings.hedged || settings.importance || plan.conditioning == Conditioning::hedge;
  const auto parity = one_sided ? std::nullopt : parity_control(problem);
  const double parity_cost = parity ? parity->cost(run.team).value_or(0) : 0;
  const std::vector<Candidate> sides = sides_of(problem, settings, parity);
  // A first-order twin is weighed against a forecast that was made without it.
  const bool may_drop_twin = !settings.control || settings.control->order == 0;

  const Pilot pilot(run, plan, sides, takes_rehearsal(run, plan) ? 1 : levels_to_open(run, plan),
                    1);
  const double bias_per_mean =
      1 / (std::pow(settings.refinement, weak_order(problem, settings)) - 1);
  Choice best;
  Forecast tuned{settings, infinity, 0, pilot.tolerance()};
  const auto consider = [&](const Choice& choice) {
    const bool unbounded = sides[choice.candidate].target.front().product->shape.unbounded;
    const double cost =
        (pilot.forecast(choice, bias_per_mean) * behaviour.work * (unbounded ? unseen_tail : 1)) +
        (choice.weights.empty() ? 0 : twin_cost) + (choice.candidate > 0 ? parity_cost : 0);
    if (cost >= tuned.cost) return;
    tuned.cost = cost;
    best = choice;
  };
  const auto consider_base = [&](const Choice& choice) {
    if (may_drop_twin) consider(choice);
    if (settings.control) consider(pilot.with_best_weights(choice));
  };
  for (std::size_t side = 0; side < sides.size(); ++side) {
    for (int base = 0; base < pilot.levels(); ++base) consider_base({side, base});
  }
  // The points come in doublings, and their error is judged with a margin.
  constexpr double overshoot = 1.7;
  tuned.sober_cost =
      overshoot * behaviour.work * pilot.forecast(best, bias_per_mean, Premise::sober);
  if (pilot.levels() > 1)
    tuned.cost_of_corrections =
        behaviour.work *
        pilot.forecast({best.candidate, pilot.levels() - 1}, bias_per_mean, Premise::corrections);
  tuned.exponent = pilot.exponent_of(best);
  // Dates may already cut the base grid finer than base_steps does.
  const double steps =
      problem.maturity / plan.base_grid.longest_step() * std::pow(settings.refinement, best.base);
  if (best.base > 0)
    tuned.settings.base_steps = std::llround(std::min(steps, double{max_base_steps}));
  tuned.settings.parity = best.candidate > 0;
  if (best.weights.empty()) tuned.settings.control.reset();
  if (tuned.settings.control) tuned.settings.control->weight = best.weights[0];
  return tuned;
}

// A rival is tried only if its pilot costs little beside what it might save.
inline constexpr double pilots_worth_saving = 5;

// The samples on each level that a far tail calls for, which a pilot does not see.
inline double samples_for_tail(Planning& run, const Plan& plan) {
  // About what the driver lets each level leave unseen, as a fraction of the tolerance.
  constexpr double unseen_fraction = 0.1;
  if (!has_open_tail(run.problem, plan) || samples_vanish(run.problem, plan.settings)) return 0;
  const Tail tail = probe_tails(run, plan).tail;
  const double discount = run.problem.discount;
  const double allowed =
      unseen_fraction * run.goal.tolerance.at(discount * tail.rough_value) / discount;
  return std::max(tail.samples_for(1, allowed), tail.hidden_payment / allowed);
}

inline double cost_of_tail(const Planning& run, const Plan& plan, double samples) {
  if (takes_rehearsal(run, plan))
    return samples * pricing_program(run.problem, plan, run.seed).cost(0);
  // The steps of the opening levels together, over those of the first.
  constexpr double all_levels = 16;
  return samples * all_levels * static_cast<double>(plan.base_grid.steps());
}

inline double cost_with_tail(Planning& run, const Forecast& tuned) {
  if (!run.problem.model->needs_probing) return tuned.cost;
  const Plan plan(run.problem, tuned.settings);
  return std::max(tuned.cost, cost_of_tail(run, plan, samples_for_tail(run, plan)));
}

// With the first-order twin in place of any other, if its pilot is worth running and finds it
// cheaper. `pilot_cost` is that of one without it.
inline Forecast with_first_order_twin(Planning& run, const Forecast& best, Settings settings,
                                      double pilot_cost) {
  // Its steps are more expensive than the pilot reckons, and a sample that is nearly zero hides its
  // tail.
  constexpr double clear_gain = 1.5;
  // With a weight further from 1 the expansion does not hold, and any gain is the pilot's noise.
  constexpr double most_misfit = 0.15;
  const Problem& problem = run.problem;
  const double cost = cost_with_tail(run, best);
  if (cost < pilots_worth_saving * pilot_cost ||
      problem.model->expansion(TwinForm::one_path).empty())
    return best;
  Twin twin;
  twin.order = 1;
  settings.control = twin;
  // It would take the place of a far better conditioning.
  if (conditioning_for(problem, settings) != conditioning_for(problem, best.settings)) return best;
  try {
    const Control control = twin_control(problem, problem.product, settings);
    const auto mean = control.mean(run.team);
    if (!mean || mean->may_miss_a_band || mean->cost > cost ||
        !suits(control, conditioning_for(problem, settings)) ||
        !run.twin_keeps_up(method_of(settings.scheme), twin))
      return best;
    settings.base_steps = run.base_steps(settings);
    const Forecast rival = tune(run, settings, mean->cost);
    const double weight = std::get<double>(rival.settings.control.value_or(twin).weight);
    if (std::abs(weight - 1) > most_misfit || clear_gain * cost_with_tail(run, rival) >= cost)
      return best;
    // The mean is NaN if the payoff is undefined where only the twin goes.
    const double value = problem.discount * mean->at(0);
    return 10 * error_of_first_order_mean(problem, value) < run.goal.tolerance.at(value) ? rival
                                                                                         : best;
  } catch (const std::domain_error&) {
    return best;
  } catch (const SimulationError&) {
    return best;
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
