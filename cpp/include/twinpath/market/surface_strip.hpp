// A surface between two of its times, laid out so that a path reads only one cache line.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/graph/symbol.hpp"
#include "twinpath/market/surface.hpp"
#include "twinpath/simd/gather.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Around one knot the surface is a line plus a kink. There is such a cell for each of the spots'
// buckets, so that no search is needed; or, if that would take too many, for each count of knots.
class SurfaceStrip final : public TabulatedFunction {
 public:
  struct Edge {
    std::size_t index;
    double time;
  };

  // Its slope points to it.
  SurfaceStrip(const SurfaceStrip&) = delete;
  SurfaceStrip& operator=(const SurfaceStrip&) = delete;
  ~SurfaceStrip() override = default;

  // The two edges are the same where the surface is flat in time.
  SurfaceStrip(const Surface& surface, TablePtr spots, const Edge& first, const Edge& last,
               std::size_t most_cells)
      : spots_(std::move(spots)),
        start_(first.time),
        per_time_(last.index > first.index ? 1 / std::max(last.time - start_, 1e-100) : 0),
        rows_{first.index, last.index},
        by_bucket_(spots_->is_sparse() && spots_->buckets() <= most_cells),
        cells_(by_bucket_ ? spots_->buckets() : spots_->size() + 1),
        inverse_gaps_(spots_->size() + 1) {
    for (std::size_t i = 1; i < spots_->size(); ++i)
      inverse_gaps_[i] = 1 / ((*spots_)[i] - (*spots_)[i - 1]);
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      const std::size_t knot = std::min(by_bucket_ ? spots_->before(i) : i, spots_->size() - 1);
      Cell& cell = cells_[i];
      cell.at_start = around(surface, first.index, knot);
      cell.per_time = around(surface, last.index, knot);
      for (std::size_t j = 0; j < cell.per_time.size(); ++j)
        cell.per_time[j] = (cell.per_time[j] - cell.at_start[j]) * per_time_;
    }
  }

  [[nodiscard]] TWINPATH_NOINLINE TWINPATH_FLATTEN Pack
  operator()(const Pack& time, const Pack& spot) const override {
    const auto [knot, level, below, above] = read(time, spot);
    const Pack beyond = spot - knot;
    return level + (beyond * where(beyond > 0.0, above, below));
  }
  [[nodiscard]] Pack value(const Pack& time, const Pack& spot) const { return (*this)(time, spot); }
  [[nodiscard]] Symbol value(const Symbol& time, const Symbol& spot) const {
    return call(shared_from_this(), time, spot);
  }

  // In the spot.
  [[nodiscard]] Pack slope(const Pack& time, const Pack& spot) const { return slope_(time, spot); }
  [[nodiscard]] Symbol slope(const Symbol& time, const Symbol& spot) const {
    return call(slope(), time, spot);
  }
  [[nodiscard]] FunctionPtr slope() const override { return {shared_from_this(), &slope_}; }

  // The entries are the whole surface's nodes, row by row.
  void add_entry_slopes(const Row& time, const Row& spot, const Row& weight,
                        const std::uint64_t* samples, Row* entries) const override {
    share_among_nodes(time, spot, weight, samples, entries, [](double beyond, double inverse_gap) {
      return std::pair(1 - (beyond * inverse_gap), beyond * inverse_gap);
    });
  }

 private:
  struct Slope final : TabulatedFunction {
    explicit Slope(const SurfaceStrip* whole) : strip(whole) {}

    TWINPATH_NOINLINE TWINPATH_FLATTEN Pack operator()(const Pack& time,
                                                       const Pack& spot) const override {
      const auto [knot, level, below, above] = strip->read(time, spot);
      return where(spot > knot, above, below);
    }
    void add_entry_slopes(const Row& time, const Row& spot, const Row& weight,
                          const std::uint64_t* samples, Row* entries) const override {
      strip->share_among_nodes(time, spot, weight, samples, entries,
                               [](double /*beyond*/, double inverse_gap) {
                                 return std::pair(-inverse_gap, inverse_gap);
                               });
    }

    const SurfaceStrip* strip;
  };

  // Each path shares its weight among the four nodes around it. split(distance, inverse gap) gives
  // the fractions for the knot below and the knot above.
  template <class Split>
  void share_among_nodes(const Row& time, const Row& spot, const Row& weight,
                         const std::uint64_t* samples, Row* entries, const Split& split) const {
    const Table& spots = *spots_;
    Row* const earlier = entries + (rows_[0] * spots.size());
    Row* const later = entries + (rows_[1] * spots.size());
    // Under most payoffs many paths pay nothing. Listing the others skips them without a branch.
    std::array<std::uint8_t, block_paths> paying;
    std::size_t count = 0;
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      paying[count] = static_cast<std::uint8_t>(lane);
      count += weight.lanes[lane] != 0 ? 1U : 0U;
    }
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t lane = paying[i];
      const std::size_t below = spots.count_below(spot.lanes[lane]);
      const std::size_t low = std::max<std::size_t>(below, 1) - 1;
      const std::size_t high = std::min(below, spots.size() - 1);
      const auto [to_low, to_high] = split(spot.lanes[lane] - spots[low], inverse_gaps_[below]);
      const double late = weight.lanes[lane] * (time.lanes[lane] - start_) * per_time_;
      const double early = weight.lanes[lane] - late;
      const std::size_t own = samples[lane] % block_paths;
      earlier[low].lanes[own] += to_low * early;
      earlier[high].lanes[own] += to_high * early;
      later[low].lanes[own] += to_low * late;
      later[high].lanes[own] += to_high * late;
    }
  }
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
  double start_, per_time_;
  // Of the surface, at the two edges.
  std::array<std::size_t, 2> rows_;
  bool by_bucket_;
  std::vector<Cell> cells_;
  // Between the knots around a spot, by the count of knots below it. It is 0 beyond the ends.
  std::vector<double> inverse_gaps_;
  Slope slope_{this};
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
