#pragma once

#include <cmath>
#include <cstdint>

namespace twinpath::detail {

// What is paid on an underlying value x. A digital call pays 1 when x >= strike, and a digital put
// when x < strike, so the two always add up to 1, even with an atom at the strike.
enum class OptionType : std::uint8_t { call, put, digital_call, digital_put };

constexpr bool is_digital(OptionType type) {
  return type == OptionType::digital_call || type == OptionType::digital_put;
}

constexpr bool pays_above(OptionType type) {
  return type == OptionType::call || type == OptionType::digital_call;
}

// The other side of put-call parity.
constexpr OptionType opposite(OptionType type) {
  return type == OptionType::call ? OptionType::put : OptionType::call;
}

inline double intrinsic(OptionType type, double x, double strike) {
  if (std::isnan(x)) return x;
  if ((x >= strike) != pays_above(type)) return 0.0;
  if (is_digital(type)) return 1.0;
  return x >= strike ? x - strike : strike - x;
}

}  // namespace twinpath::detail
