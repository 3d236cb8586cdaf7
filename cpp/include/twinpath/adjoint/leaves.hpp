// A model's numbers on a tape, and the rows in which each path's derivatives in them add up.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/adjoint/functions.hpp"
#include "twinpath/market/surface_strip.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The nodes of a surface, which have consecutive places, row by row.
struct SurfaceNodes {
  TablePtr times, spots;
  std::size_t first = 0;
};

class Leaves {
 public:
  // For each place, its row of derivatives, or null if they are not wanted.
  using Gradient = std::vector<Row*>;

  // Without a gradient, every number is a constant.
  explicit Leaves(const Gradient* gradient = nullptr) : gradient_(gradient) {}

  Active operator()(std::size_t place, double value) {
    Row* const sum = row_of(place);
    return sum != nullptr ? Active(tape, zero_row, sum, value) : Active(value);
  }

  [[nodiscard]] bool wants(std::size_t place) const { return row_of(place) != nullptr; }

  // `within` is a time of the strip's own period, which picks its two rows of nodes.
  TWINPATH_NOINLINE Active read(const SurfaceNodes& nodes, const SurfaceStrip& strip, double within,
                                const Active& time, const Active& spot) {
    Row& values = tape.fresh_value();
    if (gradient_ == nullptr) {
      assign(values, [&](At at) { return strip.value(time[at], spot[at]); });
      return {tape, values};
    }
    Row& slopes = tape.fresh_value();
    for_each_pack([&](At at) {
      Pack slope;
      values.set(at, strip.value(time[at], spot[at], slope));
      slopes.set(at, slope);
    });
    Row* const adjoint = tape.fresh_adjoint();
    const Active result(tape, values, adjoint);
    result.depends_on(spot, {&slopes, 1, 0});
    if (wants(nodes.first))
      readings_.push_back({&nodes, within, time.value(), spot.value(), adjoint});
    return result;
  }

  void sweep() {
    tape.sweep();
    for (const Reading& reading : readings_) spread(reading);
  }

  void clear() {
    tape.clear();
    readings_.clear();
  }

  Tape tape;

 private:
  struct Reading {
    const SurfaceNodes* nodes;
    double within;
    ScaledRow time, spot;
    const Row* adjoint;
  };

  // The knots on each side of a point that has so many below it.
  struct Bracket {
    Bracket(const Table& knots, std::size_t below)
        : low(std::max<std::size_t>(below, 1) - 1), high(std::min(below, knots.size() - 1)) {}
    std::size_t low, high;
  };

  [[nodiscard]] Row* row_of(std::size_t place) const {
    return gradient_ != nullptr && place < gradient_->size() ? (*gradient_)[place] : nullptr;
  }

  // Each path shares its adjoint among the four nodes around it. Their rows are consecutive too.
  TWINPATH_NOINLINE void spread(const Reading& reading) const {
    const Table& times = *reading.nodes->times;
    const Table& spots = *reading.nodes->spots;
    const Bracket rows(times, times.count_below(reading.within));
    const double per_time = rows.high > rows.low ? 1 / (times[rows.high] - times[rows.low]) : 0;
    Row* const earlier = row_of(reading.nodes->first + (rows.low * spots.size()));
    Row* const later = row_of(reading.nodes->first + (rows.high * spots.size()));
    for_each_pack([&](At at) {
      const Pack seed = (*reading.adjoint)[at];
      if (!any(seed != 0.0)) return;
      const Pack late = seed * per_time * (reading.time[at] - times[rows.low]);
      const Lanes early_seeds = lanes_of(seed - late);
      const Lanes late_seeds = lanes_of(late);
      const Lanes points = lanes_of(reading.spot[at]);
      const Indices counts = counts_below(spots, reading.spot[at]);
      for (std::size_t i = 0; i < points.size(); ++i) {
        const auto [low, high] = Bracket(spots, static_cast<std::uint32_t>(counts[i]));
        const double share = high > low ? (points[i] - spots[low]) / (spots[high] - spots[low]) : 0;
        const std::size_t lane = at.lane + i;
        earlier[low].lanes[lane] += early_seeds[i] - (share * early_seeds[i]);
        earlier[high].lanes[lane] += share * early_seeds[i];
        later[low].lanes[lane] += late_seeds[i] - (share * late_seeds[i]);
        later[high].lanes[lane] += share * late_seeds[i];
      }
    });
  }

  const Gradient* gradient_;
  std::vector<Reading> readings_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
