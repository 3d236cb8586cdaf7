// The parts of an estimate that come from formulas: a twin's price, and the gap of parity.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/estimators/estimator.hpp"
#include "twinpath/estimators/problem.hpp"
#include "twinpath/payoffs/payout.hpp"
#include "twinpath/sampling/accelerated.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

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

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
