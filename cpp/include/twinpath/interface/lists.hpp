// The payoffs. All read the first component of the state, and pay at maturity.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

namespace twinpath {

// One strike, or many that are priced in one pass.
struct Strikes {
  std::vector<double> values;

  Strikes(double strike) : values{strike} {}
  Strikes(std::initializer_list<double> strikes) : values(strikes) {}
  Strikes(std::vector<double> strikes) : values(std::move(strikes)) {}
};

// A list of dates, or none. An empty list is refused, as it is more often a slip than a wish.
struct Dates {
  std::optional<std::vector<double>> values;

  Dates() = default;
  Dates(std::nullopt_t /*none*/) {}
  Dates(std::initializer_list<double> dates) : values(dates) {}
  Dates(std::vector<double> dates) : values(std::move(dates)) {}
};

struct Call {
  Strikes strike;
};
struct Put {
  Strikes strike;
};
// Pays 1 at or above the strike.
struct DigitalCall {
  Strikes strike;
};
// Pays 1 below the strike.
struct DigitalPut {
  Strikes strike;
};

// On the arithmetic mean at the fixings, or over continuous time if there is no list.
struct AsianCall {
  Strikes strike;
  Dates fixings = std::nullopt;
};
struct AsianPut {
  Strikes strike;
  Dates fixings = std::nullopt;
};

// The final value less the continuous minimum.
struct LookbackCall {};
// The continuous maximum less the final value.
struct LookbackPut {};

enum class BarrierKind : std::uint8_t { down_out, down_in, up_out, up_in };

// Monitored continuously, with no rebate. Touching the level counts as crossing it.
struct Barrier {
  std::variant<Call, Put, DigitalCall, DigitalPut> option;
  BarrierKind kind;
  double level;
};

// Any function of the final state:
//   template <class Real> Real operator()(const std::array<Real, N>& x) const;
template <class Function>
struct Terminal {
  Function function;
};
template <class Function>
Terminal(Function) -> Terminal<Function>;

}  // namespace twinpath
