// The standard normal law on packs.
#pragma once

#include "twinpath/simd/fast.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Beyond this the density would be subnormal, which is slow and never matters.
inline constexpr double normal_range = 37.0;

TWINPATH_INLINE Pack normal_density(const Pack& x) {
  const Pack square = x * x;
  constexpr double limit = normal_range * normal_range;
  return where(square > limit, 0.0, 0.3989422804014327 * exp(-0.5 * at_most(square, limit)));
}

// Relative error below 2e-15 + 2e-16 x^2 for x >= -37, and 0 below.
TWINPATH_NOINLINE Pack normal_cdf(const Pack& x) {
  const Pack size = at_most(abs(x), normal_range);
  const Pack inverse = reciprocal(size + 4.0);
  const Pack tail =
      exp(-0.5 * size * size) * inverse * polynomial((size - 4.0) * inverse, tail_coefficients);
  return where(x > 0.0, 1.0 - tail, where(x < -normal_range, 0.0, tail));
}

inline double normal_cdf(double x) { return lanes_of(normal_cdf(Pack(x)))[0]; }
inline double normal_density(double x) { return lanes_of(normal_density(Pack(x)))[0]; }

// 2^20 + k / 2^32 for the low 32 bits k of each word.
TWINPATH_INLINE Pack offset_uniform_from(const WordPack& words) {
  return from_bits((words & 0xFFFFFFFFU) | 0x4130000000000000U);
}

// (k + 1/2) / 2^32 for the same k, so never 0 or 1.
TWINPATH_INLINE Pack uniform_from(const WordPack& words) {
  return as_rounded(offset_uniform_from(words) - (0x1p20 - 0x1p-33));
}

// Within 1e-9 for 2^-33 <= u <= 1 - 2^-33, where it reaches 6.3 standard deviations.
TWINPATH_INLINE Pack normal_quantile(const Pack& u) {
  const Pack depth = rough_sqrt(2.0 - fast_log(4.0 * u * (1.0 - u)));
  return multiply_add(u, 2.0, -1.0) * polynomial(depth - 3.125, quantile_coefficients);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
