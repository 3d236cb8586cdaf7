// A surface between two of its times, laid out so that a path reads one cell and nothing else.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/market/surface.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class SurfaceStrip {
 public:
  // From the time of one row to that of another, which is the same where the surface is flat.
  SurfaceStrip(const Surface& surface, TablePtr spots, std::size_t first, double start,
               std::size_t last, double end)
      : spots_(std::move(spots)), cells_(spots_->size() + 1), start_(start) {
    const double per_time = last > first ? 1 / std::max(end - start, 1e-100) : 0;
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      const Line before = line(surface, first, i);
      const Line after = line(surface, last, i);
      cells_[i] = {
          before,
          {(after.level - before.level) * per_time, (after.slope - before.slope) * per_time}};
    }
  }

  [[nodiscard]] TWINPATH_NOINLINE Pack value(const Pack& time, const Pack& spot) const {
    return read(time, spot,
                [](const Line& line, double x) { return line.level + (line.slope * x); });
  }
  // In the spot.
  [[nodiscard]] TWINPATH_NOINLINE Pack slope(const Pack& time, const Pack& spot) const {
    return read(time, spot, [](const Line& line, double /*x*/) { return line.slope; });
  }

 private:
  struct Line {
    double level, slope;
  };
  struct alignas(32) Cell {
    Line at_start, per_time;
  };

  // Cell i has so many knots below it.
  [[nodiscard]] Line line(const Surface& surface, std::size_t row, std::size_t i) const {
    const Table& spots = *spots_;
    if (i == 0 || i == spots.size()) return {surface.node(row, i == 0 ? 0 : i - 1), 0};
    const double slope = (surface.node(row, i) - surface.node(row, i - 1)) /
                         std::max(spots[i] - spots[i - 1], 1e-100);
    return {surface.node(row, i) - (slope * spots[i]), slope};
  }

  template <class Reading>
  [[nodiscard]] TWINPATH_INLINE Pack read(const Pack& time, const Pack& spot,
                                          const Reading& reading) const {
    const Lanes elapsed = lanes_of(time - start_);
    const Lanes points = lanes_of(spot);
    Lanes found;
    for_each_count(*spots_, spot, [&, cells = cells_.data()](std::size_t lane, std::size_t count) {
      const Cell& cell = cells[count];
      found[lane] = reading(cell.at_start, points[lane]) +
                    (elapsed[lane] * reading(cell.per_time, points[lane]));
    });
    return Pack::load(found.data());
  }

  TablePtr spots_;
  std::vector<Cell> cells_;
  double start_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
