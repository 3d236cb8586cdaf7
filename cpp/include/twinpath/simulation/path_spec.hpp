// One side of an estimator, the model or its twin: how it is stepped and what it pays.
#pragma once

#include <optional>
#include <utility>

#include "twinpath/models/builtin/formulas.hpp"
#include "twinpath/models/builtin/steppers.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/products/builtin/barrier_hedge.hpp"
#include "twinpath/products/builtin/conditional_option.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct PathSpec {
  DynamicsPtr dynamics;
  Payoff payoff;
  Conditioning law;
  Stepper stepper;
  LocalDiffusion geometry;
  PayoffEvaluator payout;
  std::optional<BarrierHedge> hedge;

  // Under Conditioning::lognormal the asset is never stepped, so `scheme` gives way to the factor's
  // own.
  PathSpec(DynamicsPtr model, Payoff paid, Conditioning simulated, Stepper scheme, double maturity)
      : dynamics(std::move(model)),
        payoff(std::move(paid)),
        law(simulated),
        stepper(std::move(scheme)) {
    const BuiltinParameters family = dynamics->family.value_or(BuiltinParameters{});
    // The jumps of a final value are summed over exactly, but an average needs their dates.
    const bool simulates_jumps = payoff.averages();
    if (law == Conditioning::lognormal) stepper = conditional_stepper(family, simulates_jumps);
    if (law == Conditioning::normal || payoff.needs_bridge()) geometry = dynamics->geometry();
    if (law == Conditioning::hedged) hedge.emplace(family, payoff, maturity);
    payout = PayoffEvaluator(payoff, law, family.shift,
                             simulates_jumps ? JumpLaw{} : jump_law(family, maturity));
  }

  // In time steps, for each step of its own. A hedge's formula counts as a twin for each strike.
  [[nodiscard]] double work() const {
    return stepper.paths + (hedge ? static_cast<double>(payoff.strikes.size()) : 0);
  }

  [[nodiscard]] bool draws_at_fixings() const {
    return law == Conditioning::lognormal && payoff.averages();
  }

  // Whether the payoff has the same expectation on every grid.
  [[nodiscard]] bool unbiased() const {
    if (!stepper.exact || law == Conditioning::normal) return false;
    if (payoff.averages()) return !payoff.fixings.empty();
    return !payoff.needs_bridge() ||
           dynamics->family.value_or(BuiltinParameters{}).has_constant_variance();
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
