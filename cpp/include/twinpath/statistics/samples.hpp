// What a regression is fitted to, and the region in which that fit can be trusted.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct SampleBlock {
  // One for each feature, and then the target's.
  Rows rows;
  // It multiplies each sample's error.
  double weight = 1;
};
using Samples = std::vector<SampleBlock>;

struct Coverage {
  double lowest = 0, highest = 0;

  static Coverage of(const Row& row) {
    const auto [low, high] = std::minmax_element(row.lanes.begin(), row.lanes.end());
    return {*low, *high};
  }
  void include(const Coverage& other) {
    lowest = std::min(lowest, other.lowest);
    highest = std::max(highest, other.highest);
  }
  [[nodiscard]] double width() const { return highest - lowest; }
};

inline Coverage range_of(const Samples& samples, std::size_t feature) {
  Coverage range = Coverage::of(samples[0].rows[feature]);
  for (const SampleBlock& block : samples) range.include(Coverage::of(block.rows[feature]));
  return range;
}

// How far a fit is followed in one feature. A feature that hardly moved in the samples may get a
// huge slope, and be far larger elsewhere. With `trims`, a heavy tail is cut short as well: a fit
// runs wild between its few samples.
inline Coverage limits_of(const Samples& samples, std::size_t feature, bool trims) {
  // In widths of the samples' range.
  constexpr double margin = 2;
  // In distances from their median to their outermost twentieth.
  constexpr double tail = 6;
  // So many blocks show the quantiles well enough.
  constexpr std::size_t enough = 4;
  const Coverage range = range_of(samples, feature);
  Coverage limits{range.lowest - (margin * range.width()),
                  range.highest + (margin * range.width())};
  if (!trims) return limits;
  std::vector<double> values;
  for (std::size_t block = 0; block < std::min(samples.size(), enough); ++block) {
    const auto& lanes = samples[block].rows[feature].lanes;
    values.insert(values.end(), lanes.begin(), lanes.end());
  }
  std::sort(values.begin(), values.end());
  const std::size_t few = values.size() / 20;
  const double median = values[values.size() / 2];
  const double reach =
      tail * std::max(median - values[few], values[values.size() - 1 - few] - median);
  if (reach == 0) return limits;
  if (range.lowest < median - reach) limits.lowest = median - reach;
  if (range.highest > median + reach) limits.highest = median + reach;
  return limits;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
