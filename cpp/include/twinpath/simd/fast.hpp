// Cheaper exp, log and sqrt for the innermost loops: the normal transform, the built-in
// diffusion coefficients and the bridges. They give up the last three digits, and all checks of
// their domain.
#pragma once

#include <cmath>

#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

#ifdef TWINPATH_AVX512
// A table of 16 doubles is one instruction away here, which shortens the polynomials.

// Within 1e-13 relatively for |x| < 100, and the right limit for any finite x.
TWINPATH_INLINE Pack fast_exp(const Pack& x) {
  constexpr double shift = native::rounding_shift / 16;
  const Pack rounded = as_rounded(multiply_add(x, 1.4426950408889634, shift));
  const Pack k = as_rounded(rounded - shift);
  const Pack r = multiply_add(k, -(ln2_high + ln2_low), x);
  return scale(look_up(powers_of_two, bits_of(rounded)) * polynomial(r, near_exp_coefficients), k);
}

// Within 2e-13 absolutely for a positive normal x.
TWINPATH_INLINE Pack fast_log(const Pack& x) {
  const WordPack sixteenth = bits_of(x) >> 48U;
  const Pack r = multiply_add(mantissa_of(x), look_up(inverse_centres, sixteenth), -1.0);
  const Pack base =
      multiply_add(exponent_of(x), ln2_high + ln2_low, look_up(log_centres, sixteenth));
  return multiply_add(polynomial(r, near_log_coefficients), r, base);
}
#else
TWINPATH_INLINE Pack fast_exp(const Pack& x) {
  // At these bounds the power of two below has the bits of zero and of infinity.
  const Pack within = at_most(at_least(x, -709.1), 709.8);
  const Pack rounded =
      as_rounded(multiply_add(within, 1.4426950408889634, native::rounding_shift + 1023));
  const Pack k = as_rounded(rounded - (native::rounding_shift + 1023));
  const Pack r = multiply_add(k, -(ln2_high + ln2_low), within);
  return polynomial(r, short_exp_coefficients) * from_bits(bits_of(rounded) << 52U);
}

TWINPATH_INLINE Pack fast_log(const Pack& x) { return log_series(x, short_log_coefficients); }
#endif

// Within 0.5% for |x| < 1000, and continuous.
TWINPATH_INLINE Pack rough_power_of_two(const Pack& x) {
  const Pack whole = as_rounded(as_rounded(x + native::rounding_shift) - native::rounding_shift);
  const Pack rest = x - whole;
  return scale(multiply_add(multiply_add(rest, 0.2426406871, 0.7071067812), rest, 1.0), whole);
}

// The root of max(x, 0) within 1e-12 relatively, except that 0 may give 1e-150.
TWINPATH_INLINE Pack fast_sqrt(const Pack& x) { return rough_sqrt(at_least(x, 1e-300)); }

// Their scalar forms, which let one formula serve both.
inline double fast_exp(double x) { return std::exp(x); }
inline double fast_log(double x) { return std::log(x); }
inline double fast_sqrt(double x) { return std::sqrt(at_least(x, 1e-300)); }

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
