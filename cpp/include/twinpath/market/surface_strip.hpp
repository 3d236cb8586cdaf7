// A surface between two of its times, laid out so that a path reads only one cache line.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/market/surface.hpp"
#include "twinpath/simd/gather.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Around one knot the surface is a line plus a kink. There is such a cell for each of the spots'
// buckets, so that no search is needed; or, if that would take too many, for each count of knots.
class SurfaceStrip {
 public:
  struct Edge {
    std::size_t index;
    double time;
  };

  // The two edges are the same where the surface is flat in time.
  SurfaceStrip(const Surface& surface, TablePtr spots, const Edge& first, const Edge& last,
               std::size_t most_cells)
      : spots_(std::move(spots)),
        start_(first.time),
        by_bucket_(spots_->is_sparse() && spots_->buckets() <= most_cells),
        cells_(by_bucket_ ? spots_->buckets() : spots_->size() + 1) {
    const double per_time = last.index > first.index ? 1 / std::max(last.time - start_, 1e-100) : 0;
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      const std::size_t knot = std::min(by_bucket_ ? spots_->before(i) : i, spots_->size() - 1);
      Cell& cell = cells_[i];
      cell.at_start = around(surface, first.index, knot);
      cell.per_time = around(surface, last.index, knot);
      for (std::size_t j = 0; j < cell.per_time.size(); ++j)
        cell.per_time[j] = (cell.per_time[j] - cell.at_start[j]) * per_time;
    }
  }

  [[nodiscard]] TWINPATH_NOINLINE TWINPATH_FLATTEN Pack value(const Pack& time,
                                                              const Pack& spot) const {
    const auto [knot, level, below, above] = read(time, spot);
    const Pack beyond = spot - knot;
    return level + (beyond * where(beyond > 0.0, above, below));
  }
  // The same, with its slope in the spot.
  TWINPATH_NOINLINE TWINPATH_FLATTEN Pack value(const Pack& time, const Pack& spot,
                                                Pack& slope) const {
    const auto [knot, level, below, above] = read(time, spot);
    slope = where(spot > knot, above, below);
    return level + ((spot - knot) * slope);
  }

  [[nodiscard]] Pack slope(const Pack& time, const Pack& spot) const {
    Pack found;
    value(time, spot, found);
    return found;
  }

 private:
  // A knot, the value there, and the slopes below and above it.
  using Kink = std::array<double, 4>;
  struct alignas(64) Cell {
    Kink at_start, per_time;
  };

  [[nodiscard]] Kink around(const Surface& surface, std::size_t row, std::size_t knot) const {
    const Table& spots = *spots_;
    const auto slope_to = [&](std::size_t i) {
      if (i == 0 || i == spots.size()) return 0.0;
      return (surface.node(row, i) - surface.node(row, i - 1)) /
             std::max(spots[i] - spots[i - 1], 1e-100);
    };
    return {spots[knot], surface.node(row, knot), slope_to(knot), slope_to(knot + 1)};
  }

  [[nodiscard]] TWINPATH_INLINE std::array<Pack, 4> read(const Pack& time, const Pack& spot) const {
    const Lanes elapsed = lanes_of(time - start_);
    const Indices cells = by_bucket_ ? buckets_of(*spots_, spot) : counts_below(*spots_, spot);
    return gather_fours([&, first = cells_.data()](std::size_t lane, std::size_t j) {
      const Cell& cell = first[static_cast<std::uint32_t>(cells[lane])];
      return native::load<native::Quad>(&cell.at_start[j]) +
             (elapsed[lane] * native::load<native::Quad>(&cell.per_time[j]));
    });
  }

  TablePtr spots_;
  double start_;
  bool by_bucket_;
  std::vector<Cell> cells_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
