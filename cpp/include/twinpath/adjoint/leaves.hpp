// A model's numbers on a tape, and the rows in which each path's derivatives in them add up.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/adjoint/functions.hpp"
#include "twinpath/market/surface_strip.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The nodes of a surface, which have consecutive places, row by row.
struct SurfaceNodes {
  // The knots on each side of a spot. Beyond the last, and before the first, they are the same.
  struct Cell {
    double knot, inverse_gap;
    std::size_t low, high;
  };

  SurfaceNodes() = default;
  SurfaceNodes(const Surface& surface, std::size_t first_place)
      : times(table_of(surface.times())), spots(table_of(surface.spots())), first(first_place) {
    for (std::size_t below = 0; below <= spots->size(); ++below)
      cells.push_back(cell_of(*spots, below));
  }

  static Cell cell_of(const Table& knots, std::size_t below) {
    const std::size_t low = std::max<std::size_t>(below, 1) - 1;
    const std::size_t high = std::min(below, knots.size() - 1);
    return {knots[low], high > low ? 1 / (knots[high] - knots[low]) : 0, low, high};
  }

  TablePtr times, spots;
  std::size_t first = 0;
  // By the count of spots below.
  std::vector<Cell> cells;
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

  [[nodiscard]] Row* row_of(std::size_t place) const {
    return gradient_ != nullptr && place < gradient_->size() ? (*gradient_)[place] : nullptr;
  }

  // Each path shares its adjoint among the four nodes around it. Their rows are consecutive too.
  TWINPATH_NOINLINE void spread(const Reading& reading) const {
    const SurfaceNodes& nodes = *reading.nodes;
    const Table& spots = *nodes.spots;
    const SurfaceNodes::Cell rows =
        SurfaceNodes::cell_of(*nodes.times, nodes.times->count_below(reading.within));
    Row* const earlier = row_of(nodes.first + (rows.low * spots.size()));
    Row* const later = row_of(nodes.first + (rows.high * spots.size()));
    const Row& seeds = *reading.adjoint;
    // Under most payoffs many paths pay nothing. Listing the others skips them without a branch.
    std::array<std::uint8_t, block_paths> paying;
    std::size_t count = 0;
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      paying[count] = static_cast<std::uint8_t>(lane);
      count += seeds.lanes[lane] != 0 ? 1U : 0U;
    }
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t lane = paying[i];
      const double spot = reading.spot.on(lane);
      const SurfaceNodes::Cell& cell = nodes.cells[spots.count_below(spot)];
      const double share = (spot - cell.knot) * cell.inverse_gap;
      const double late =
          seeds.lanes[lane] * (reading.time.on(lane) - rows.knot) * rows.inverse_gap;
      const double early = seeds.lanes[lane] - late;
      earlier[cell.low].lanes[lane] += early - (share * early);
      earlier[cell.high].lanes[lane] += share * early;
      later[cell.low].lanes[lane] += late - (share * late);
      later[cell.high].lanes[lane] += share * late;
    }
  }

  const Gradient* gradient_;
  std::vector<Reading> readings_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
