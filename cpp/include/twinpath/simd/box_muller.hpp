// Box and Muller's transform from random words to normals, in single precision, which puts twice as
// many in a register. Each is within 2e-6 of the exact transform of its bits, or 1e-7 / radius for
// a radius below 0.1, and the variance is within 1e-7 of 1. It reaches 6.6 deviations.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "twinpath/simd/coefficients.hpp"
#include "twinpath/simd/pack.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <std::size_t Terms>
TWINPATH_INLINE native::Singles single_polynomial(native::Singles x,
                                                  const std::array<double, Terms>& coefficients) {
  native::Singles sum =
      (x * static_cast<float>(coefficients[0])) + static_cast<float>(coefficients[1]);
  TWINPATH_UNROLL for (std::size_t i = 2; i < Terms; ++i) {
    sum = (sum * x) + static_cast<float>(coefficients[i]);
  }
  return sum;
}

// The angle covers a half turn, and the lowest bit of the radial word picks which half.
TWINPATH_INLINE void box_muller(native::Halves radial, native::Halves angular,
                                native::Singles& first, native::Singles& second) {
  using native::Halves;
  using native::reinterpret;
  using native::Singles;
  constexpr std::uint32_t root_half = 0x3F3504F3U;
  const Singles uniform = (native::singles_from(radial >> 1U) * 0x1p-31F) + 0x1p-32F;
  // The uniform is 2^-halvings (1 + excess), with the last factor between the roots of 1/2 and 2.
  const Halves shifted = reinterpret<Halves>(uniform) + (0x3F800000U - root_half);
  const Singles halvings = native::singles_from(127U - (shifted >> 23U));
  const Singles excess = reinterpret<Singles>((shifted & 0x007FFFFFU) + root_half) - 1.0F;
  const Singles length = native::single_square_root(
      (halvings * 1.38629436F) + (excess * single_polynomial(excess, single_log_coefficients)));
  const auto radius = reinterpret<Singles>(reinterpret<Halves>(length) ^ (radial << 31U));
  const Singles angle = native::singles_from(angular) * (3.14159265F * 0x1p-32F);
  const Singles square = angle * angle;
  first = radius * single_polynomial(square, single_cos_coefficients);
  second = (radius * angle) * single_polynomial(square, single_sin_coefficients);
}

// Two pairs, each from the low 32 bits of a radial word and then an angular one.
TWINPATH_INLINE std::array<Pack, 4> normals_from(const std::array<WordPack, 4>& words) {
  std::array<Pack, 4> normals;
  native::Singles first;
  native::Singles second;
#ifdef TWINPATH_SCALAR
  for (std::size_t i = 0; i < words.size(); i += 2) {
    box_muller(static_cast<native::Halves>(words[i].r[0]),
               static_cast<native::Halves>(words[i + 1].r[0]), first, second);
    normals[i] = first;
    normals[i + 1] = second;
  }
#else
  TWINPATH_UNROLL for (std::size_t i = 0; i < pack_registers; ++i) {
    box_muller(native::interleave(words[0].r[i], words[2].r[i]),
               native::interleave(words[1].r[i], words[3].r[i]), first, second);
    native::separate(first, normals[0].r[i], normals[2].r[i]);
    native::separate(second, normals[1].r[i], normals[3].r[i]);
  }
#endif
  return normals;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
