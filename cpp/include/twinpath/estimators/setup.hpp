// From a problem and a plan to the experiment that samples it, and the hierarchy that the driver
// sees.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "twinpath/estimators/driver.hpp"
#include "twinpath/estimators/estimator.hpp"
#include "twinpath/estimators/hierarchy.hpp"
#include "twinpath/estimators/problem.hpp"
#include "twinpath/sampling/accelerated.hpp"
#include "twinpath/sampling/scheduler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline bool is_conditionally_lognormal(const Problem& problem) {
  const auto& family = problem.dynamics->family;
  return family && family->beta == 1 &&
         (problem.payoff.statistic == Statistic::final_value || !problem.payoff.fixings.empty());
}

inline Law law_for(const Problem& problem, const Plan& plan) {
  if (!plan.conditional) return Law::point;
  if (is_conditionally_lognormal(problem)) return Law::lognormal;
  if (problem.payoff.statistic != Statistic::final_value) {
    refuse(
        "conditional needs a call, a put or a digital, or an Asian with fixings on a built-in "
        "model with beta = 1");
  }
  return Law::normal;
}

inline Behaviour behaviour_under(const Problem& problem, const Plan& plan) {
  const bool integrated = law_for(problem, plan) == Law::lognormal;
  return problem.dynamics->behaviour(integrated ? Method::trapezoidal : method_of(plan.scheme),
                                     problem.maturity);
}

inline double weak_order(const Problem& problem, const Plan& plan) {
  const double order = behaviour_under(problem, plan).weak_order;
  if (!problem.payoff.needs_bridge()) return order;
  return std::min(order, problem.payoff.statistic == Statistic::barrier ? 1.5 : 1.0);
}

inline int levels_to_open(const Problem& problem, const Plan& plan, const Grid& grid) {
  const double resolving = std::max(behaviour_under(problem, plan).resolving_steps, 2.0);
  return opening_levels(plan.refinement, problem.maturity / grid.longest_step() >= 4 * resolving);
}

// The twin, and the payoff near the model's whose expectation it knows.
struct Control {
  DynamicsPtr dynamics;
  Payoff payoff;

  Control(const Problem& problem, TwinKind kind)
      : dynamics(twin_of(problem.dynamics, kind, problem.payoff, problem.maturity)),
        payoff(problem.payoff) {
    if (dynamics->family && payoff.averages()) payoff.statistic = Statistic::geometric_average;
  }

  // Whether it is the problem itself, which leaves nothing to chance.
  [[nodiscard]] bool is_perfect(const Problem& problem) const {
    return dynamics == problem.dynamics && payoff.statistic == problem.payoff.statistic;
  }

  // Undiscounted.
  [[nodiscard]] std::optional<std::vector<double>> expectation(const Variation& variation,
                                                               double maturity, Team& team) const {
    Payoff paid = payoff;
    const bool in_out = variation.parity && payoff.statistic == Statistic::barrier;
    if (in_out) paid.knock_in = !payoff.knock_in;
    if (variation.parity && !in_out) paid.claim = opposite(payoff.claim);
    auto values = variation.smoothing > 0 && is_digital(paid.claim)
                      ? smoothed(paid, variation.smoothing, maturity, team)
                      : dynamics->expectation(paid, maturity, team);
    if (values && in_out) {
      for (double& value : *values) value = -value;
    }
    return values;
  }

 private:
  // A smoothed digital is a spread of calls or puts.
  [[nodiscard]] std::optional<std::vector<double>> smoothed(Payoff spread, double smoothing,
                                                            double maturity, Team& team) const {
    spread.claim = pays_above(payoff.claim) ? Claim::call : Claim::put;
    spread.strikes.clear();
    for (const double strike : payoff.strikes) {
      if (smoothing < 1e-5 * std::abs(strike)) {
        refuse("smoothing must be 0 or at least 1e-5 of the strike, got ", smoothing);
      }
      spread.strikes.insert(spread.strikes.end(), {strike - smoothing, strike + smoothing});
    }
    const auto legs = dynamics->expectation(spread, maturity, team);
    if (!legs) return std::nullopt;
    std::vector<double> values;
    for (std::size_t i = 0; i < legs->size(); i += 2) {
      values.push_back(std::abs((*legs)[i] - (*legs)[i + 1]) / (2 * smoothing));
    }
    return values;
  }
};

// Its outputs are still to be named. The plan's base_steps and path weight must be filled in.
inline Experiment bare_experiment(const Problem& problem, const Plan& plan, std::uint64_t seed) {
  const double maturity = problem.maturity;
  const Law law = law_for(problem, plan);
  Experiment experiment{Leg(problem.dynamics, problem.payoff, law,
                            stepper_for(problem.dynamics, plan.scheme, maturity), maturity),
                        std::nullopt,
                        maturity,
                        Grid(maturity, plan.base_steps.value_or(1), problem.payoff.fixings),
                        plan.refinement,
                        plan.replicates,
                        plan.antithetic,
                        seed,
                        false,
                        false,
                        {}};
  if (experiment.base_grid.possible_levels(plan.refinement) < std::min(plan.max_levels, 2)) {
    refuse("the fixings and base_steps need more than the limit of ", max_steps, " steps");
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
inline Experiment pricing_experiment(const Problem& problem, const Plan& plan, std::uint64_t seed) {
  Experiment experiment = bare_experiment(problem, plan, seed);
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

// The discounted part of each strike's value that is not sampled.
inline std::vector<double> offsets_for(const Problem& problem, const Plan& plan, Team& team) {
  const auto gaps = plan.parity ? problem.parity_gaps(problem.payoff.strikes, team)
                                : std::vector<double>(problem.known.size());
  if (!gaps) {
    refuse(
        "parity needs a built-in model, and either a call or a put, plain or Asian, on a true "
        "martingale, or a barrier whose plain option has an exact price");
  }
  std::vector<double> offsets = *gaps;
  if (plan.control) {
    const auto values = Control(problem, plan.control->kind)
                            .expectation({std::get<double>(plan.control->smoothing), plan.parity},
                                         problem.maturity, team);
    if (!values) {
      refuse(
          "Twin() needs the twin's exact expectation, and none is known for this model and "
          "payoff. ",
          problem.dynamics->family
              ? "Use a built-in payoff, or no control"
              : "Give the SDE a twin_value (one strike, no smoothing) or a twin_path (one or two "
                "noises, a payoff of the final state), or use no control");
    }
    for (std::size_t i = 0; i < offsets.size(); ++i)
      offsets[i] += std::get<double>(plan.control->weight) * (*values)[i];
  }
  for (std::size_t i = 0; i < offsets.size(); ++i) {
    offsets[i] = problem.discount * problem.known[i].value_or(offsets[i]);
    if (!std::isfinite(offsets[i]))
      throw SimulationError(1, "the twin's expectation is infinite or NaN");
  }
  return offsets;
}

// How large a rare sample of a level could be: a whole payoff where it can jump, and otherwise a
// typical move of the asset over one of the level's steps.
inline std::optional<double> surprise_on(int level, const Problem& problem,
                                         const Experiment& experiment, const Behaviour& behaviour) {
  const std::optional<double>& spread = behaviour.spread;
  const Leg& model = experiment.model;
  const bool formula =
      model.law == Law::lognormal && !model.draws_at_fixings() && model.dynamics->dimension() == 1;
  if (spread == 0.0 || formula || (level > 0 && model.unbiased())) return 0.0;
  if (is_digital(problem.payoff.claim)) return problem.discount;
  if (!spread || problem.payoff.statistic == Statistic::function) return std::nullopt;
  const bool continuous = problem.payoff.statistic != Statistic::barrier && !behaviour.absorbs;
  return problem.discount * *spread *
         (continuous ? std::pow(experiment.refinement, -0.5 * level) : 1.0);
}

// The hierarchy refers to all four arguments, which must outlive it.
inline Hierarchy hierarchy_for(const Problem& problem, const Plan& plan,
                               const Experiment& experiment, Scheduler& scheduler, Team& team) {
  const bool perfect =
      experiment.twin_everywhere && experiment.model.stepper.paths == 1 &&
      std::get<double>(plan.control.value_or(Twin{}).weight) == 1 &&
      (experiment.outputs[0].variation.smoothing == 0 || !is_digital(problem.payoff.claim));
  Hierarchy hierarchy;
  hierarchy.offsets = offsets_for(problem, plan, team);
  for (const auto& known : problem.known) hierarchy.certain.push_back(perfect || known.has_value());
  hierarchy.refinement = plan.refinement;
  hierarchy.max_levels =
      std::min(plan.max_levels, experiment.base_grid.possible_levels(plan.refinement));
  hierarchy.opening_levels = levels_to_open(problem, plan, experiment.base_grid);
  hierarchy.replicates = plan.replicates;
  hierarchy.weak_order = weak_order(problem, plan);
  if (const Jumps jumps = experiment.simulated_jumps(); jumps.occur()) {
    hierarchy.rarest_event = jumps.intensity * problem.maturity;
  }
  hierarchy.traits = [&problem, &experiment,
                      behaviour = behaviour_under(problem, plan)](int level) {
    return LevelTraits{experiment.steps(level), experiment.cost(level),
                       surprise_on(level, problem, experiment, behaviour)};
  };
  hierarchy.sample = [&scheduler](const std::vector<SampleRange>& ranges) {
    return scheduler.sample(ranges);
  };
  return hierarchy;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
