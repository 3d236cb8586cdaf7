// Every payoff in one checked form: an option on some statistic of the path.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/analytic/option_type.hpp"
#include "twinpath/interface/lists.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

enum class Statistic : std::uint8_t {
  final_value,
  average,
  geometric_average,
  // The final value, if the barrier's condition holds.
  barrier,
  // The distance from the final value to the minimum (for a call) or the maximum.
  floating_lookback,
  // A user's function of the final state.
  function
};

struct ProductTerms {
  Statistic statistic = Statistic::final_value;
  OptionType type = OptionType::call;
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
    return statistic == Statistic::barrier || statistic == Statistic::floating_lookback;
  }
  [[nodiscard]] bool watches_maximum() const {
    return statistic == Statistic::barrier ? up : type == OptionType::put;
  }
  [[nodiscard]] bool path_dependent() const { return averages() || needs_bridge(); }
  [[nodiscard]] bool has_strike() const {
    return statistic != Statistic::floating_lookback && statistic != Statistic::function;
  }
};

inline ProductTerms struck(OptionType type, const Strikes& strike) {
  if (strike.values.empty() || strike.values.size() > max_strikes) {
    refuse("strike must hold 1 to ", max_strikes, " values, got ", strike.values.size());
  }
  for (const double value : strike.values) require_finite("strike", value);
  ProductTerms contract;
  contract.type = type;
  contract.strikes = strike.values;
  return contract;
}

inline ProductTerms averaged(ProductTerms contract,
                             const std::optional<std::vector<double>>& fixings) {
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

inline ProductTerms unstruck(Statistic statistic, OptionType type) {
  ProductTerms contract;
  contract.statistic = statistic;
  contract.type = type;
  return contract;
}

inline ProductTerms contract_of(const Call& call) { return struck(OptionType::call, call.strike); }
inline ProductTerms contract_of(const Put& put) { return struck(OptionType::put, put.strike); }
inline ProductTerms contract_of(const DigitalCall& call) {
  return struck(OptionType::digital_call, call.strike);
}
inline ProductTerms contract_of(const DigitalPut& put) {
  return struck(OptionType::digital_put, put.strike);
}
inline ProductTerms contract_of(const AsianCall& call) {
  return averaged(struck(OptionType::call, call.strike), call.fixings.values);
}
inline ProductTerms contract_of(const AsianPut& put) {
  return averaged(struck(OptionType::put, put.strike), put.fixings.values);
}
inline ProductTerms contract_of(const LookbackCall& /*call*/) {
  return unstruck(Statistic::floating_lookback, OptionType::call);
}
inline ProductTerms contract_of(const LookbackPut& /*put*/) {
  return unstruck(Statistic::floating_lookback, OptionType::put);
}
template <class Function>
ProductTerms contract_of(const Terminal<Function>& /*terminal*/) {
  return unstruck(Statistic::function, OptionType::call);
}

inline ProductTerms contract_of(const Barrier& barrier) {
  require_finite("level", barrier.level);
  ProductTerms contract =
      std::visit([](const auto& option) { return contract_of(option); }, barrier.option);
  contract.statistic = Statistic::barrier;
  contract.level = barrier.level;
  contract.up = barrier.kind == BarrierKind::up_out || barrier.kind == BarrierKind::up_in;
  contract.knock_in = barrier.kind == BarrierKind::down_in || barrier.kind == BarrierKind::up_in;
  return contract;
}

}  // namespace twinpath::detail
