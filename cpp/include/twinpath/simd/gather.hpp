// Reads a table at a different place for each lane.
#pragma once

#include <array>
#include <cstddef>
#include <cstring>

#include "twinpath/simd/pack.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Each lane has a 4 by 4 square of the table, whose first entry is `corners` after `origin`, and
// whose rows are `stride` apart. This returns the four columns of their sum, weighted by `shares`.
// A lane's row is one load, which is several times quicker than the hardware's gather.
TWINPATH_INLINE std::array<Pack, 4> blend_rows(const double* origin, std::size_t stride,
                                               const Lanes& corners,
                                               const std::array<Lanes, 4>& shares) {
  alignas(64) std::array<double, std::size_t{4} * pack_lanes> sums;
  for (std::size_t lane = 0; lane < corners.size(); ++lane) {
    const double* square = origin + static_cast<std::ptrdiff_t>(corners[lane]);
    // As many columns as a register holds.
    for (std::size_t j = 0; j < 4; j += native::quad_lanes) {
      const auto row = [&](std::size_t i) {
        return shares[i][lane] * native::load<native::Quad>(square + (i * stride) + j);
      };
      const native::Quad sum = (row(0) + row(1)) + (row(2) + row(3));
      std::memcpy(&sums[(4 * lane) + j], &sum, sizeof sum);
    }
  }
  std::array<Pack, 4> columns;
  TWINPATH_UNROLL for (std::size_t i = 0; i < pack_registers; ++i) {
    const auto part = [&](std::size_t k) {
      return native::load<native::Doubles>(&sums[((4 * i) + k) * register_lanes]);
    };
    const native::Doubles first_even = native::alternate<0>(part(0), part(1));
    const native::Doubles second_even = native::alternate<0>(part(2), part(3));
    const native::Doubles first_odd = native::alternate<1>(part(0), part(1));
    const native::Doubles second_odd = native::alternate<1>(part(2), part(3));
    columns[0].r[i] = native::alternate<0>(first_even, second_even);
    columns[1].r[i] = native::alternate<0>(first_odd, second_odd);
    columns[2].r[i] = native::alternate<1>(first_even, second_even);
    columns[3].r[i] = native::alternate<1>(first_odd, second_odd);
  }
  return columns;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
