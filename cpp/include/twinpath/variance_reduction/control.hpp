// The parts of an estimate that come from formulas: a twin's price, and the gap of parity.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/interface/estimator.hpp"
#include "twinpath/products/builtin/conditional_option.hpp"
#include "twinpath/products/problem.hpp"
#include "twinpath/variance_reduction/accelerated.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What it costs, in time steps, to value every strike exactly. Empty if that cannot be done.
inline std::optional<double> valuation_cost(const Dynamics& dynamics, const Payoff& payoff,
                                            double maturity, Team& team) {
  const auto exact = dynamics.valuation(payoff, maturity, team);
  if (!exact) return std::nullopt;
  return exact->cost * static_cast<double>(payoff.strikes.size());
}

// The twin, and the payoff near the model's whose expectation it knows.
struct Control {
  DynamicsPtr dynamics;
  Payoff payoff;
  double maturity;

  Control(const Problem& problem, TwinKind kind)
      : dynamics(twin_of(problem.dynamics, kind, problem.payoff, problem.maturity)),
        payoff(problem.payoff),
        maturity(problem.maturity) {
    if (dynamics->family && payoff.averages()) payoff.statistic = Statistic::geometric_average;
  }

  // Whether it is the problem itself, which leaves nothing to chance.
  [[nodiscard]] bool is_perfect(const Problem& problem) const {
    return dynamics == problem.dynamics && payoff.statistic == problem.payoff.statistic;
  }

  // Of its expectation, or empty if that is not known.
  [[nodiscard]] std::optional<double> cost(const Variation& variation, Team& team) const {
    return valuation_cost(*dynamics, varied(variation), maturity, team);
  }

  // Undiscounted.
  [[nodiscard]] std::optional<std::vector<double>> expectation(const Variation& variation,
                                                               Team& team) const {
    const auto legs = dynamics->expectation(varied(variation), maturity, team);
    if (!legs) return std::nullopt;
    const double sign = variation.parity && payoff.statistic == Statistic::barrier ? -1 : 1;
    std::vector<double> values(payoff.strikes.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = sign * (is_smoothed(variation) ? std::abs((*legs)[2 * i] - (*legs)[(2 * i) + 1]) /
                                                       (2 * variation.smoothing)
                                                 : (*legs)[i]);
    }
    return values;
  }

 private:
  [[nodiscard]] bool is_smoothed(const Variation& variation) const {
    return variation.smoothing > 0 && is_digital(payoff.type);
  }

  // A smoothed digital is a spread of calls or puts, with two strikes for each of its own.
  [[nodiscard]] Payoff varied(const Variation& variation) const {
    Payoff paid = payoff;
    const bool barrier = payoff.statistic == Statistic::barrier;
    if (variation.parity && barrier) paid.knock_in = !payoff.knock_in;
    if (variation.parity && !barrier) paid.type = opposite(payoff.type);
    if (!is_smoothed(variation)) return paid;
    const double width = variation.smoothing;
    paid.type = pays_above(payoff.type) ? OptionType::call : OptionType::put;
    paid.strikes.clear();
    for (const double strike : payoff.strikes) {
      if (width < 1e-5 * std::abs(strike)) {
        refuse("smoothing must be 0 or at least 1e-5 of the strike, got ", width);
      }
      paid.strikes.insert(paid.strikes.end(), {strike - width, strike + width});
    }
    return paid;
  }
};

inline Payoff without_barrier(Payoff payoff) {
  payoff.statistic = Statistic::final_value;
  return payoff;
}

// Of parity_gaps, or empty if they are not known.
inline std::optional<double> parity_cost(const Problem& problem, Team& team) {
  if (!problem.dynamics->family) return std::nullopt;
  if (problem.payoff.statistic != Statistic::barrier) {
    return problem.call_less_put(0) ? std::optional(0.0) : std::nullopt;
  }
  return valuation_cost(*problem.dynamics, without_barrier(problem.payoff), problem.maturity, team);
}

// What each undiscounted price exceeds its other side of parity by: for a barrier, the plain
// option.
inline std::vector<double> parity_gaps(const Problem& problem, Team& team) {
  if (!parity_cost(problem, team)) {
    refuse(
        "parity needs a built-in model, and either a call or a put, plain or Asian, on a true "
        "martingale, or a barrier whose plain option has an exact price");
  }
  std::vector<double> gaps = problem.payoff.strikes;
  if (problem.payoff.statistic == Statistic::barrier) {
    return problem.dynamics->expectation(without_barrier(problem.payoff), problem.maturity, team)
        .value_or(gaps);
  }
  const double sign = problem.payoff.type == OptionType::call ? 1 : -1;
  for (double& gap : gaps) gap = sign * problem.call_less_put(gap).value_or(0);
  return gaps;
}

// The discounted part of each strike's value that is not sampled.
inline std::vector<double> offsets_for(const Problem& problem, const Plan& plan, Team& team) {
  std::vector<double> offsets =
      plan.parity ? parity_gaps(problem, team) : std::vector<double>(problem.known.size());
  if (plan.control) {
    const auto values =
        Control(problem, plan.control->kind)
            .expectation({std::get<double>(plan.control->smoothing), plan.parity}, team);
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
      throw SimulationError(1, "The twin's expectation is infinite or NaN.");
  }
  return offsets;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
