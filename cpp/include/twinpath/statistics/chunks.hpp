// Cuts ranges of samples into chunks, by counted cost alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/simd/row.hpp"
#include "twinpath/statistics/tally.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Whole blocks worth about a third of a millisecond: long enough to hide setting one up.
inline std::uint64_t chunk_paths(double cost_per_path) {
  return block_paths *
         static_cast<std::uint64_t>(std::ceil(0x1p16 / (block_paths * cost_per_path)));
}

// Appends pieces of `range`, each of `chunks` chunks, up to `most` in all, and returns the rest.
// Chunks end at multiples of `size`.
inline SampleRange cut(SampleRange range, std::uint64_t size, std::uint64_t chunks,
                       std::size_t most, std::vector<SampleRange>& pieces) {
  while (range.first < range.last && pieces.size() < most) {
    const std::uint64_t end = std::min(range.last, ((range.first / size) + chunks) * size);
    pieces.push_back({range.level, range.first, end});
    range.first = end;
  }
  return range;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
