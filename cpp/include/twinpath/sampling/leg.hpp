// One side of an estimator, the model or its twin: how it is stepped and what it pays.
#pragma once

#include <optional>
#include <utility>

#include "twinpath/analytic/family_prices.hpp"
#include "twinpath/payoffs/barrier_hedge.hpp"
#include "twinpath/payoffs/payout.hpp"
#include "twinpath/sampling/dynamics.hpp"
#include "twinpath/sampling/family_steppers.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Leg {
  DynamicsPtr dynamics;
  Payoff payoff;
  Law law;
  Stepper stepper;
  Geometry geometry;
  Payout payout;
  std::optional<BarrierHedge> hedge;

  // Under Law::lognormal the asset is never stepped, so `scheme` gives way to the factor's own.
  Leg(DynamicsPtr model, Payoff paid, Law simulated, Stepper scheme, double maturity)
      : dynamics(std::move(model)),
        payoff(std::move(paid)),
        law(simulated),
        stepper(std::move(scheme)) {
    const Family family = dynamics->family.value_or(Family{});
    // The jumps of a final value are summed over exactly, but an average needs their dates.
    const bool simulates_jumps = payoff.averages();
    if (law == Law::lognormal) stepper = conditional_stepper(family, simulates_jumps);
    if (law == Law::normal || payoff.needs_bridge()) geometry = dynamics->geometry();
    if (law == Law::hedged) hedge.emplace(family, payoff, maturity);
    payout =
        Payout(payoff, law, family.shift, simulates_jumps ? JumpLaw{} : jump_law(family, maturity));
  }

  // In time steps, for each step of its own. A hedge's formula counts as a twin for each strike.
  [[nodiscard]] double work() const {
    return stepper.paths + (hedge ? static_cast<double>(payoff.strikes.size()) : 0);
  }

  [[nodiscard]] bool draws_at_fixings() const { return law == Law::lognormal && payoff.averages(); }

  // Whether the payoff has the same expectation on every grid.
  [[nodiscard]] bool unbiased() const {
    if (!stepper.exact || law == Law::normal) return false;
    if (payoff.averages()) return !payoff.fixings.empty();
    return !payoff.needs_bridge() || dynamics->family.value_or(Family{}).has_constant_variance();
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
