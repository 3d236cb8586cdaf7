#pragma once

#include <cmath>
#include <cstdint>

namespace twinpath::detail {

// What is paid on an underlying value x. A digital call pays 1 when x >= strike, and a digital put
// when x < strike, so the two always add up to 1, even with an atom at the strike.
enum class Claim : std::uint8_t { call, put, digital_call, digital_put };

constexpr bool is_digital(Claim claim) {
  return claim == Claim::digital_call || claim == Claim::digital_put;
}

constexpr bool pays_above(Claim claim) {
  return claim == Claim::call || claim == Claim::digital_call;
}

// The other side of put-call parity.
constexpr Claim opposite(Claim claim) { return claim == Claim::call ? Claim::put : Claim::call; }

inline double intrinsic(Claim claim, double x, double strike) {
  if (std::isnan(x)) return x;
  if ((x >= strike) != pays_above(claim)) return 0.0;
  if (is_digital(claim)) return 1.0;
  return x >= strike ? x - strike : strike - x;
}

}  // namespace twinpath::detail
