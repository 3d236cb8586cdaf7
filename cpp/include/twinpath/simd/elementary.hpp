// Elementary functions of packs, and the scalar forms that let one formula serve both.
// Unless a domain is stated, NaN, infinities and out-of-range arguments behave as in <cmath>.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>

#include "twinpath/simd/coefficients.hpp"
#include "twinpath/simd/pack.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

using std::abs;
using std::cos;
using std::exp;
using std::expm1;
using std::log;
using std::log1p;
using std::pow;
using std::sin;
using std::sqrt;
using std::tanh;

inline double where(bool condition, double yes, double no) { return condition ? yes : no; }
inline double at_least(double x, double bound) { return x < bound ? bound : x; }
inline double at_most(double x, double bound) { return x > bound ? bound : x; }
inline double maximum(double a, double b) { return std::isnan(b) || a < b ? b : a; }
inline double minimum(double a, double b) { return std::isnan(b) || b < a ? b : a; }
inline double reciprocal(double x) { return 1.0 / x; }

TWINPATH_INLINE Mask is_nan(const Pack& x) {
  return x != x;  // NOLINT(misc-redundant-expression)
}
// Like NumPy's, these return NaN if either argument is NaN.
TWINPATH_INLINE Pack maximum(const Pack& a, const Pack& b) {
  return where(is_nan(b), b, at_least(a, b));
}
TWINPATH_INLINE Pack minimum(const Pack& a, const Pack& b) {
  return where(is_nan(b), b, at_most(a, b));
}
TWINPATH_INLINE Pack abs(const Pack& x) { return from_bits(bits_of(x) & 0x7FFFFFFFFFFFFFFFU); }

template <class Real, std::size_t Terms>
TWINPATH_INLINE Real polynomial(const Real& x, const std::array<double, Terms>& coefficients) {
  Real sum = coefficients[0];
  TWINPATH_UNROLL for (std::size_t i = 1; i < Terms; ++i) {
    sum = multiply_add(sum, x, coefficients[i]);
  }
  return sum;
}

// The high part has so few bits that its multiples are exact.
inline constexpr double ln2_high = 0x1.62e42ffp-1;
inline constexpr double ln2_low = -0x1.718432a1b0e26p-35;

// Returns exp(r) - 1, where x = r + k ln 2.
TWINPATH_INLINE Pack reduced_expm1(const Pack& x, Pack& k) {
  k = as_rounded(as_rounded(multiply_add(x, 1.4426950408889634, native::rounding_shift)) -
                 native::rounding_shift);
  const Pack r = multiply_add(k, -ln2_low, as_rounded(multiply_add(k, -ln2_high, x)));
  return multiply_add(polynomial(r, exp_coefficients), r * r, r);
}

// Within 2 ulp.
TWINPATH_INLINE Pack exp(const Pack& x) {
  Pack k;
  const Pack mantissa = reduced_expm1(at_most(at_least(x, -746.0), 710.0), k) + 1.0;
  return scale(mantissa, k);
}

// Within 4 ulp for x <= 709.
TWINPATH_INLINE Pack expm1(const Pack& x) {
  Pack k;
  const Pack fraction = reduced_expm1(at_most(at_least(x, -40.0), 710.0), k);
  const Pack power = scale(1.0, k);
  return multiply_add(power, fraction, as_rounded(power - 1.0));
}

// log(mantissa) = 2 atanh(s), with the series of atanh cut to the given terms.
template <std::size_t Terms>
TWINPATH_INLINE Pack log_series(const Pack& x, const std::array<double, Terms>& coefficients) {
  Pack exponent;
  const Pack mantissa = split_exponent(x, exponent);
  const Pack s = (mantissa - 1.0) * reciprocal(mantissa + 1.0);
  const Pack square = s * s;
  const Pack ratio = multiply_add(polynomial(square, coefficients), square, 2.0);
  return multiply_add(exponent, ln2_high + ln2_low, ratio * s);
}

// Within 4 ulp for 2.3e-308 <= x <= 1e308, and meaningless elsewhere.
TWINPATH_INLINE Pack log_positive(const Pack& x) { return log_series(x, log_coefficients); }

// Within 4 ulp for x > -1, up to 1e307.
TWINPATH_INLINE Pack log1p(const Pack& x) {
  const Pack sum = as_rounded(x + 1.0);
  return multiply_add(x - as_rounded(sum - 1.0), reciprocal(sum), log_positive(sum));
}

// Within 4 ulp.
TWINPATH_INLINE Pack log(const Pack& x) {
  const Pack ordinary = log_positive(x);
  const Mask special = !((x >= std::numeric_limits<double>::min()) & (x <= 1e308));
  if (!any(special)) return ordinary;
  // Absorbed paths make zero common, so it stays off the slow route.
  const Mask zero = x == 0.0;
  const Pack result = where(zero, -std::numeric_limits<double>::infinity(), ordinary);
  const Mask rare = special & !zero;
  if (!any(rare)) return result;
  return where(rare, map_lanes(x, [](double lane) { return std::log(lane); }), result);
}

// sin(x + quarter_turns * pi / 2) for |x| <= 1e6.
TWINPATH_INLINE Pack shifted_sin(const Pack& x, double quarter_turns) {
  const Pack turns = as_rounded(multiply_add(x, 0.3183098861837907, 0.5 * quarter_turns));
  const Pack rounded = as_rounded(turns + native::rounding_shift);
  const Pack k = as_rounded(rounded - native::rounding_shift) - (0.5 * quarter_turns);
  Pack r = as_rounded(multiply_add(k, -0x1.921fb544p+1, x));
  r = as_rounded(multiply_add(k, -0x1.0b4611a6p-33, r));
  r = multiply_add(k, -0x1.3198a2e037073p-68, r);
  return from_bits(bits_of(r * polynomial(r * r, sin_coefficients)) ^ (bits_of(rounded) << 63U));
}

// Both within 5e-16 absolutely.
inline Pack sin(const Pack& x) {
  const Mask large = abs(x) > 1e6;
  const Pack usual = shifted_sin(x, 0.0);
  return any(large) ? where(large, map_lanes(x, [](double a) { return std::sin(a); }), usual)
                    : usual;
}
inline Pack cos(const Pack& x) {
  const Mask large = abs(x) > 1e6;
  const Pack usual = shifted_sin(x, 1.0);
  return any(large) ? where(large, map_lanes(x, [](double a) { return std::cos(a); }), usual)
                    : usual;
}

// Within 6 ulp.
inline Pack tanh(const Pack& x) {
  const Pack growth = expm1(2.0 * at_most(at_least(x, -20.0), 20.0));
  return growth / (growth + 2.0);
}

// Within 4 (1 + |y log x|) ulp.
TWINPATH_INLINE Pack pow(const Pack& x, const Pack& y) {
  const Pack result = exp(y * log(x));
  const Mask special = is_nan(result);
  if (!any(special)) return result;
  // A negative base or a limit such as 0^0.
  Lanes lanes = lanes_of(x);
  const Lanes exponents = lanes_of(y);
  for (std::size_t i = 0; i < lanes.size(); ++i) lanes[i] = std::pow(lanes[i], exponents[i]);
  return where(special, Pack::load(lanes.data()), result);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
