// Every payoff in one checked form: a claim on some statistic of the path.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/payoffs/claim.hpp"
#include "twinpath/payoffs/payoff.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

enum class Statistic : std::uint8_t {
  final_value,
  average,
  geometric_average,
  // The final value, if the barrier's condition holds.
  barrier,
  // The distance from the final value to the minimum (for a call) or the maximum.
  drawdown,
  // A user's function of the final state.
  function
};

struct Contract {
  Statistic statistic = Statistic::final_value;
  Claim claim = Claim::call;
  std::vector<double> strikes = {0.0};
  // Sorted. Empty for a continuous average.
  std::vector<double> fixings;
  double level = 0;
  bool up = false;
  bool knock_in = false;

  [[nodiscard]] bool averages() const {
    return statistic == Statistic::average || statistic == Statistic::geometric_average;
  }
  [[nodiscard]] bool needs_bridge() const {
    return statistic == Statistic::barrier || statistic == Statistic::drawdown;
  }
  [[nodiscard]] bool watches_maximum() const {
    return statistic == Statistic::barrier ? up : claim == Claim::put;
  }
  [[nodiscard]] bool path_dependent() const { return averages() || needs_bridge(); }
  [[nodiscard]] bool has_strike() const {
    return statistic != Statistic::drawdown && statistic != Statistic::function;
  }
};

inline Contract struck(Claim claim, const Strikes& strike) {
  if (strike.values.empty() || strike.values.size() > max_strikes) {
    refuse("strike must hold 1 to ", max_strikes, " values, got ", strike.values.size());
  }
  for (const double value : strike.values) require_finite("strike", value);
  Contract contract;
  contract.claim = claim;
  contract.strikes = strike.values;
  return contract;
}

inline Contract averaged(Contract contract, const std::optional<std::vector<double>>& fixings) {
  contract.statistic = Statistic::average;
  if (!fixings) return contract;
  if (fixings->empty() || fixings->size() > max_fixings) {
    refuse("fixings must hold 1 to ", max_fixings, " dates, got ", fixings->size());
  }
  for (const double date : *fixings) {
    if (!(date >= 0 && date <= max_magnitude)) {
      refuse("fixings must be in [0, maturity], got ", date,
             ". Take past fixings out of the strike instead");
    }
  }
  contract.fixings = *fixings;
  std::sort(contract.fixings.begin(), contract.fixings.end());
  return contract;
}

inline Contract unstruck(Statistic statistic, Claim claim) {
  Contract contract;
  contract.statistic = statistic;
  contract.claim = claim;
  return contract;
}

inline Contract contract_of(const Call& call) { return struck(Claim::call, call.strike); }
inline Contract contract_of(const Put& put) { return struck(Claim::put, put.strike); }
inline Contract contract_of(const DigitalCall& call) {
  return struck(Claim::digital_call, call.strike);
}
inline Contract contract_of(const DigitalPut& put) {
  return struck(Claim::digital_put, put.strike);
}
inline Contract contract_of(const AsianCall& call) {
  return averaged(struck(Claim::call, call.strike), call.fixings.values);
}
inline Contract contract_of(const AsianPut& put) {
  return averaged(struck(Claim::put, put.strike), put.fixings.values);
}
inline Contract contract_of(const LookbackCall& /*call*/) {
  return unstruck(Statistic::drawdown, Claim::call);
}
inline Contract contract_of(const LookbackPut& /*put*/) {
  return unstruck(Statistic::drawdown, Claim::put);
}
template <class Function>
Contract contract_of(const Terminal<Function>& /*terminal*/) {
  return unstruck(Statistic::function, Claim::call);
}

inline Contract contract_of(const Barrier& barrier) {
  require_finite("level", barrier.level);
  Contract contract =
      std::visit([](const auto& option) { return contract_of(option); }, barrier.option);
  contract.statistic = Statistic::barrier;
  contract.level = barrier.level;
  contract.up = barrier.kind == BarrierKind::up_out || barrier.kind == BarrierKind::up_in;
  contract.knock_in = barrier.kind == BarrierKind::down_in || barrier.kind == BarrierKind::up_in;
  return contract;
}

}  // namespace twinpath::detail
