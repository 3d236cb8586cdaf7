// Reads a table at a different place for each lane.
#pragma once

#include <array>
#include <cstddef>
#include <cstring>

#include "twinpath/simd/pack.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Gives each lane four numbers, as four packs. quad(lane, j) returns as many of them as a register
// holds, from the j-th on. A lane's numbers are then one load, which is several times quicker than
// the hardware's gather.
template <class Quad>
TWINPATH_INLINE std::array<Pack, 4> gather_fours(const Quad& quad) {
  std::array<Pack, 4> columns;
  TWINPATH_UNROLL for (std::size_t i = 0; i < pack_registers; ++i) {
    const std::size_t first = i * register_lanes;
#ifdef TWINPATH_AVX2
    const __m256d a = quad(first, 0);
    const __m256d b = quad(first + 1, 0);
    const __m256d c = quad(first + 2, 0);
    const __m256d d = quad(first + 3, 0);
    const __m256d low_ac = _mm256_permute2f128_pd(a, c, 0x20);
    const __m256d low_bd = _mm256_permute2f128_pd(b, d, 0x20);
    const __m256d high_ac = _mm256_permute2f128_pd(a, c, 0x31);
    const __m256d high_bd = _mm256_permute2f128_pd(b, d, 0x31);
    columns[0].r[i] = _mm256_unpacklo_pd(low_ac, low_bd);
    columns[1].r[i] = _mm256_unpackhi_pd(low_ac, low_bd);
    columns[2].r[i] = _mm256_unpacklo_pd(high_ac, high_bd);
    columns[3].r[i] = _mm256_unpackhi_pd(high_ac, high_bd);
#else
#ifdef TWINPATH_AVX512
    // Going through memory would stall each wide load behind its two narrow stores.
    const auto part = [&](std::size_t k) {
      const __m256d low = quad(first + (2 * k), 0);
      return _mm512_maskz_insertf64x4(0xFF, _mm512_castpd256_pd512(low),
                                      quad(first + (2 * k) + 1, 0), 1);
    };
#else
    alignas(64) std::array<double, std::size_t{4} * register_lanes> rows;
    for (std::size_t lane = 0; lane < register_lanes; ++lane) {
      for (std::size_t j = 0; j < 4; j += native::quad_lanes) {
        const native::Quad part = quad(first + lane, j);
        std::memcpy(&rows[(4 * lane) + j], &part, sizeof part);
      }
    }
    const auto part = [&](std::size_t k) {
      return native::load<native::Doubles>(&rows[k * register_lanes]);
    };
#endif
    const native::Doubles a = part(0);
    const native::Doubles b = part(1);
    const native::Doubles c = part(2);
    const native::Doubles d = part(3);
    const native::Doubles first_even = native::alternate<0>(a, b);
    const native::Doubles second_even = native::alternate<0>(c, d);
    const native::Doubles first_odd = native::alternate<1>(a, b);
    const native::Doubles second_odd = native::alternate<1>(c, d);
    columns[0].r[i] = native::alternate<0>(first_even, second_even);
    columns[1].r[i] = native::alternate<0>(first_odd, second_odd);
    columns[2].r[i] = native::alternate<1>(first_even, second_even);
    columns[3].r[i] = native::alternate<1>(first_odd, second_odd);
#endif
  }
  return columns;
}

// Each lane has a 4 by 4 square of the table, whose first entry is `corners` after `origin`, and
// whose rows are `stride` apart. This returns the four columns of their sum, weighted by
// `fractions`.
TWINPATH_INLINE std::array<Pack, 4> blend_rows(const double* origin, std::size_t stride,
                                               const Lanes& corners,
                                               const std::array<Lanes, 4>& fractions) {
  return gather_fours([&](std::size_t lane, std::size_t j) {
    const double* square = origin + static_cast<std::ptrdiff_t>(corners[lane]);
    const auto row = [&](std::size_t i) {
      return fractions[i][lane] * native::load<native::Quad>(square + (i * stride) + j);
    };
    return (row(0) + row(1)) + (row(2) + row(3));
  });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
