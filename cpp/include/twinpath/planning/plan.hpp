// From a problem and a plan to the experiment that samples it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/diagnostics/tail_probe.hpp"
#include "twinpath/models/builtin/behaviour.hpp"
#include "twinpath/planning/planning.hpp"
#include "twinpath/simulation/scheduler.hpp"
#include "twinpath/variance_reduction/control.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline bool is_conditionally_lognormal(const Problem& problem) {
  const auto& family = problem.dynamics->family;
  return family && family->beta == 1 &&
         (problem.payoff.statistic == Statistic::final_value || !problem.payoff.fixings.empty());
}

// Elsewhere the hedge's drift comes in spikes that a grid can miss, or does not give the price.
inline bool can_hedge(const Problem& problem) {
  const auto& family = problem.dynamics->family;
  const Payoff& payoff = problem.payoff;
  if (!family || payoff.statistic != Statistic::barrier || family->jumps.occur() ||
      !family->is_martingale())
    return false;
  const double deviation = std::sqrt(family->lognormal_variance(problem.maturity));
  const bool noisy = deviation > std::max(0.5 * std::abs(family->growth) * problem.maturity, 1e-6);
  const bool variance_lasts =
      family->factor != FactorKind::reverting || !family->has_random_factor() ||
      (family->gamma >= 0.5 && family->theta > 0 && family->feller_ratio() > 0.25);
  const double level = (payoff.level + family->shift) / family->start;
  const bool asset_lasts =
      !reaches_zero(*family, problem.maturity) || (!payoff.up && !payoff.knock_in && level > 0.2);
  return noisy && variance_lasts && asset_lasts && level > 0;
}

inline Conditioning law_for(const Problem& problem, const Plan& plan) {
  if (!plan.conditional) return Conditioning::point;
  if (is_conditionally_lognormal(problem)) return Conditioning::lognormal;
  if (problem.payoff.statistic == Statistic::final_value) return Conditioning::normal;
  if (!can_hedge(problem)) {
    refuse(
        "conditional needs a call, a put or a digital; or an Asian with fixings on a built-in "
        "model with beta = 1; or a barrier on a built-in model without jumps, whose asset and "
        "variance keep away from zero and whose drift is within twice its volatility");
  }
  if (plan.control || plan.parity)
    refuse(
        "conditional on a barrier already uses the twin's formula, so it needs control and parity "
        "left out");
  return Conditioning::hedged;
}

// One level claims nothing about its bias, so it keeps the equal steps that were asked for.
inline Grid base_grid(const Problem& problem, const Plan& plan) {
  const std::int64_t steps = plan.base_steps.value_or(1);
  return plan.single_level() ? Grid(problem.maturity, steps, problem.payoff.fixings)
                             : problem.grid(steps);
}

// Its outputs are still to be named. The plan's base_steps and path weight must be filled in.
inline SimulationSpec bare_experiment(const Problem& problem, const Plan& plan,
                                      std::uint64_t seed) {
  const double maturity = problem.maturity;
  const Conditioning law = law_for(problem, plan);
  SimulationSpec experiment{
      PathSpec(problem.dynamics, problem.payoff, law,
               stepper_for(problem.dynamics, plan.scheme, maturity), maturity),
      std::nullopt,
      maturity,
      base_grid(problem, plan),
      plan.refinement,
      plan.replicates,
      plan.antithetic,
      seed,
      false,
      false,
      {}};
  if (experiment.base_grid.possible_levels(plan.refinement) < std::min(plan.max_levels, 2)) {
    refuse("base_steps and the dates that the grid must hold need more than the limit of ",
           max_steps, " steps");
  }
  if (plan.control) {
    const Control control(problem, plan.control->kind);
    experiment.twin.emplace(control.dynamics, control.payoff, law,
                            control.dynamics->stepper(method_of(plan.scheme)), maturity);
    experiment.twin_everywhere = control.is_perfect(problem);
  }
  if (plan.antithetic) {
    // The antithetic path cancels the error of the plain coupling, which a rotation would disturb.
    experiment.model.stepper.recoupling.reset();
    if (experiment.twin) experiment.twin->stepper.recoupling.reset();
  }
  return experiment;
}

// One output for each strike. No setting of the plan may be left automatic.
inline SimulationSpec pricing_experiment(const Problem& problem, const Plan& plan,
                                         std::uint64_t seed) {
  SimulationSpec experiment = bare_experiment(problem, plan, seed);
  const Twin twin = plan.control.value_or(Twin{TwinKind::natural, 0.0, 0.0});
  for (std::size_t i = 0; i < problem.known.size(); ++i) {
    const double scale = problem.known[i] ? 0 : problem.discount;
    experiment.outputs.push_back({problem.payoff.strikes[i],
                                  scale,
                                  scale * std::get<double>(twin.weight),
                                  {std::get<double>(twin.smoothing), plan.parity},
                                  false});
  }
  return experiment;
}

inline TailProbe scout_for(const PathSpec& leg, const SimulationSpec& experiment, const Plan& plan,
                           Planning& run) {
  const Resolution resolution = plan.single_level() ? Resolution{} : run.resolution(plan);
  const std::int64_t steps = std::max(resolution.stable_steps, resolution.settled_steps);
  return {leg, experiment.base_grid, std::min(steps, max_base_steps), run.team};
}

// The count on each level is samples(the cost of one).
inline std::vector<Tally> sample_levels(const SimulationSpec& experiment, int levels,
                                        const std::function<double(double)>& samples, Team& team,
                                        double& cost) {
  std::vector<SampleRange> ranges;
  double added = 0;
  for (int level = 0; level < levels; ++level) {
    const double count = samples(experiment.cost(level));
    ranges.push_back({level, 0, static_cast<std::uint64_t>(count)});
    added += count * experiment.cost(level);
  }
  cost += added;
  team.expect_more_work(added);
  std::vector<Tally> tallies = Scheduler(experiment, team).sample(ranges);
  for (const Tally& tally : tallies) require_finite_samples(tally);
  return tallies;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
