// Closes in on where a function of one number changes fastest, 64 points at a time.
#pragma once

#include <cmath>
#include <cstddef>

#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Steepest {
  double from = 0, to = 0;
  // The size of the function's change between the two.
  double change = 0;
};

// Each round narrows the part 63 times. `function` takes a row of points to a row of values.
template <class Function>
Steepest steepest_part(Steepest part, int rounds, const Function& function) {
  for (int round = 0; round < rounds; ++round) {
    Row points;
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      points.lanes[lane] =
          part.from + ((part.to - part.from) * static_cast<double>(lane) / (block_paths - 1));
    }
    points.lanes.back() = part.to;
    const Row values = function(points);
    part.change = 0;
    for (std::size_t lane = 1; lane < block_paths; ++lane) {
      const double change = std::abs(values.lanes[lane] - values.lanes[lane - 1]);
      if (change > part.change && std::isfinite(change))
        part = {points.lanes[lane - 1], points.lanes[lane], change};
    }
  }
  return part;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
