// An experiment as the driver sees it, with what theory says of its bias and its rare samples.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/mlmc/allocation.hpp"
#include "twinpath/mlmc/hierarchy.hpp"
#include "twinpath/planning/blind_spots.hpp"
#include "twinpath/planning/plan.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline Behaviour behaviour_under(const Problem& problem, const Plan& plan) {
  const bool integrated = law_for(problem, plan) == Conditioning::lognormal;
  return problem.dynamics->behaviour(integrated ? Method::trapezoidal : method_of(plan.scheme),
                                     problem.maturity);
}

inline double weak_order(const Problem& problem, const Plan& plan) {
  const double order = behaviour_under(problem, plan).weak_order;
  if (!problem.payoff.needs_bridge()) return order;
  return std::min(order, problem.payoff.statistic == Statistic::barrier ? 1.5 : 1.0);
}

inline int levels_to_open(Planning& run, const Plan& plan, const Grid& grid) {
  const auto resolving = std::max<std::int64_t>(run.resolution(plan).stable_steps, 2);
  return opening_levels(plan.refinement, run.problem.maturity / grid.longest_step() >=
                                             4 * static_cast<double>(resolving));
}

// How large a rare sample of a level could be: a whole payoff where it can jump, and otherwise a
// typical move of the asset over one of the level's steps.
inline std::optional<double> surprise_on(int level, const Problem& problem,
                                         const SimulationSpec& experiment,
                                         const Behaviour& behaviour) {
  const std::optional<double>& spread = behaviour.spread;
  const PathSpec& model = experiment.model;
  const bool formula = model.law == Conditioning::lognormal && !model.draws_at_fixings() &&
                       model.dynamics->dimension() == 1;
  if (spread == 0.0 || formula || (level > 0 && model.unbiased())) return 0.0;
  if (is_digital(problem.payoff.type)) return problem.discount;
  if (!spread || problem.payoff.statistic == Statistic::function) return std::nullopt;
  const bool continuous = problem.payoff.statistic != Statistic::barrier && !behaviour.absorbs;
  return problem.discount * *spread *
         (continuous ? std::pow(experiment.refinement, -0.5 * level) : 1.0);
}

// Of a built-in payoff: a digital's at its strike, and an option's value where a barrier cuts it
// off.
inline double largest_step(const ProductTerms& contract) {
  if (is_digital(contract.type)) return 1;
  double step = 0;
  if (contract.statistic != Statistic::barrier) return step;
  for (const double strike : contract.strikes)
    step = std::max(step, intrinsic(contract.type, contract.level, strike));
  return step;
}

// Whether a sample can be far larger than a typical one.
inline bool has_open_tail(const SimulationSpec& experiment, const Plan& plan) {
  const Payoff& payoff = experiment.model.payoff;
  if (payoff.function) return true;
  // A built-in twin has about the model's tail, which then cancels.
  const bool cancels = plan.control && experiment.model.dynamics->family;
  if (cancels || experiment.model.hedge || is_digital(payoff.type)) return false;
  if (payoff.statistic == Statistic::floating_lookback) return true;
  if (payoff.statistic != Statistic::barrier) return pays_above(payoff.type) != plan.parity;
  return pays_above(payoff.type) && (!payoff.up || payoff.knock_in != plan.parity);
}

// The hierarchy refers to the problem, the experiment and the scheduler, which must outlive it.
inline Hierarchy hierarchy_for(Planning& run, const Plan& plan, const std::vector<double>& offsets,
                               const SimulationSpec& experiment, Scheduler& scheduler) {
  const Problem& problem = run.problem;
  const bool perfect =
      experiment.twin_everywhere && experiment.model.stepper.paths == 1 &&
      std::get<double>(plan.control.value_or(Twin{}).weight) == 1 &&
      (experiment.outputs[0].variation.smoothing == 0 || !is_digital(problem.payoff.type));
  Hierarchy hierarchy;
  hierarchy.offsets = offsets;
  for (const auto& known : problem.known) hierarchy.certain.push_back(perfect || known.has_value());
  hierarchy.refinement = plan.refinement;
  hierarchy.max_levels =
      std::min(plan.max_levels, experiment.base_grid.possible_levels(plan.refinement));
  if (!plan.single_level())
    hierarchy.opening_levels = levels_to_open(run, plan, experiment.base_grid);
  std::optional<BlindSpots> blind_spots;
  double jump = experiment.model.law == Conditioning::point ? largest_step(problem.payoff) : 0;
  if (!perfect && !plan.paths && experiment.model.law != Conditioning::lognormal) {
    const TailProbe scout = scout_for(experiment.model, experiment, plan, run);
    if (!plan.single_level()) blind_spots.emplace(scout, experiment, plan, run);
    if (has_open_tail(experiment, plan)) {
      TailProbe::Findings found = scout.explore();
      hierarchy.tail = std::move(found.tail);
      jump = std::max(jump, found.jump);
    }
  }
  hierarchy.replicates = plan.replicates;
  hierarchy.weak_order = weak_order(problem, plan);
  if (const Jumps jumps = experiment.simulated_jumps(); jumps.occur()) {
    hierarchy.rarest_event = jumps.intensity * problem.maturity;
  }
  hierarchy.traits = [&problem, &experiment, jump, blind_spots,
                      behaviour = behaviour_under(problem, plan)](int level) {
    const auto unseen_sample_size = surprise_on(level, problem, experiment, behaviour);
    const double scale = unseen_sample_size == 0.0 ? 0 : problem.discount;
    LevelTraits traits;
    traits.steps = experiment.steps(level);
    traits.cost = experiment.cost(level);
    traits.unseen_sample_size = unseen_sample_size;
    traits.jump = scale * jump;
    traits.tail_share = scale * std::min(1.0, 2 * std::pow(experiment.refinement, -0.5 * level));
    if (blind_spots) blind_spots->describe(level, traits);
    return traits;
  };
  hierarchy.sample = [&scheduler](const std::vector<SampleRange>& ranges) {
    return scheduler.sample(ranges);
  };
  return hierarchy;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
