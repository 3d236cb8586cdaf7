// The value of a claim after each period, by backward induction on one factor.
//
// It is kept as a CutCubic in the period's noise, for each place where the period may start. What
// that gains over its own mean is a martingale's step however rough the table is, so the table's
// errors can cost variance but never bias.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <vector>

#include "twinpath/graph/ranges.hpp"
#include "twinpath/hedges/cut_cubic.hpp"
#include "twinpath/simd/gather.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Levels and positions are logarithms of the shifted asset over its start.
struct CorridorClaim {
  // What holds at the end of a period: the corridor, and the payment to a path that leaves it.
  std::function<Range(std::size_t period)> corridor;
  std::function<double(std::size_t period)> on_leaving;
  std::function<void(const Row& position, Row& paid)> at_maturity;
};

class ValueTable {
 public:
  ValueTable(const DateSteps& steps, const CorridorClaim& claim)
      : ranges_(ranges_of(steps, claim)), nodes_(ranges_.size() * node_count) {
    auto next_value = claim.at_maturity;
    for (std::size_t period = ranges_.size(); period-- > 0;) {
      const Range corridor = claim.corridor(period);
      const double forgone = claim.on_leaving(period);
      std::vector<double> values(node_count);
      for (std::size_t first = 0; first < node_count; first += block_paths) {
        const Transition move = steps.transition(period, positions(ranges_[period], first));
        const Row means = fit(move, corridor, forgone, next_value, (period * node_count) + first);
        for (std::size_t i = 0; i < block_paths; ++i) values[first + i] = means.lanes[i] + forgone;
      }
      next_value = [values, range = ranges_[period]](const Row& position, Row& value) {
        interpolate(values, range, position, value);
      };
    }
  }

  // Adds `held` times the gain over a period, for paths that began it at `position`.
  TWINPATH_NOINLINE void add_gain(std::size_t period, const Row& position, const Row& noise,
                                  const Row& held, Row& gains) const {
    const Node* row = &nodes_[period * node_count];
    for_each_pack([&, range = ranges_[period]](At at) {
      const Lanes indices = lanes_of(place_in(range, position[at]));
      const auto read = [&](std::size_t offset) {
        return gather_fours([&](std::size_t lane, std::size_t j) {
          const int node = static_cast<int>(indices[lane]);
          const auto left = native::load<native::Quad>(&row[node][offset + j]);
          const auto right = native::load<native::Quad>(&row[node + 1][offset + j]);
          return left + ((indices[lane] - node) * (right - left));
        });
      };
      const std::array<Pack, 4> bounds = read(4);
      const CutCubic value{read(0), bounds[0], at_least(bounds[1], bounds[0])};
      gains.set(at, gains[at] + (held[at] * (value.at(noise[at]) - value.mean())));
    });
  }

 private:
  static constexpr std::size_t node_count = 2 * block_paths;
  // A CutCubic's terms and bounds, padded to two loads.
  using Node = std::array<double, 8>;

  // Where surviving paths may stand as each period begins.
  static std::vector<Range> ranges_of(const DateSteps& steps, const CorridorClaim& claim) {
    constexpr double deviations = 4.5;
    constexpr double least_width = 1e-6;
    const std::vector<double>& times = steps.times();
    std::vector<Range> ranges = {{-least_width, least_width}};
    Row ends{};
    for (std::size_t period = 0; period + 2 < times.size(); ++period) {
      const double pace = (std::sqrt(times[period + 1]) - std::sqrt(times[period])) /
                          std::sqrt(times[period + 1] - times[period]);
      Row noise = filled_row(deviations * pace);
      noise.lanes[0] = -noise.lanes[0];
      // The mean of a step lies above its value without noise, by the quadratic term.
      const Transition move = steps.transition(period, ends);
      assign(ends, [&](At at) { return move.after(noise[at], at) + move.bend[at]; });
      const Range corridor = claim.corridor(period);
      const double lower = std::max(ends.lanes[0], corridor.low);
      ranges.push_back(
          {lower, std::max(std::min(ends.lanes[1], corridor.high), lower + least_width)});
    }
    return ranges;
  }

  // Nodes crowd toward both ends, as a value turns within one period's move of a barrier.
  static Row positions(const Range& range, std::size_t first) {
    Row found;
    for (std::size_t i = 0; i < block_paths; ++i) {
      const double u = static_cast<double>(first + i) / (node_count - 1);
      const double fraction = u * u / ((u * u) + ((1 - u) * (1 - u)));
      found.lanes[i] = range.low + (fraction * (range.high - range.low));
    }
    return found;
  }

  // The inverse of that, which stays short of the last node, and is 0 for a NaN.
  TWINPATH_INLINE static Pack place_in(const Range& range, const Pack& position) {
    const Pack above = fast_sqrt(at_least(position - range.low, 1e-24));
    const Pack below = fast_sqrt(at_least(range.high - position, 1e-24));
    const Pack u = above * reciprocal(above + below);
    return where(u > 0.0, at_most(u, 1 - 1e-12) * double{node_count - 1}, 0.0);
  }

  // By the cubic through the four nearest nodes.
  TWINPATH_NOINLINE static void interpolate(const std::vector<double>& values, const Range& range,
                                            const Row& position, Row& value) {
    assign(value, [&](At at) { return place_in(range, position[at]); });
    for (double& lane : value.lanes) {
      const std::size_t node =
          std::clamp<std::size_t>(static_cast<std::size_t>(lane), 1, node_count - 3);
      const double x = lane - static_cast<double>(node);
      const double* four = &values[node - 1];
      lane = (x * (x - 1) * (((x + 1) * four[3]) - ((x - 2) * four[0])) / 6) +
             ((x + 1) * (x - 2) * (((x - 1) * four[1]) - (x * four[2])) / 2);
    }
  }

  // Fills a block of nodes with what surviving is worth over leaving, and returns the means.
  Row fit(const Transition& move, const Range& corridor, double forgone,
          const std::function<void(const Row&, Row&)>& next_value, std::size_t first) {
    Row lower;
    Row upper;
    assign(lower, [&](At at) { return move.noise_to(corridor.low, at); });
    assign(upper, [&](At at) { return at_least(move.noise_to(corridor.high, at), lower[at]); });
    std::array<Row, 4> values;
    for (std::size_t i = 0; i < values.size(); ++i) {
      Row landing;
      assign(landing, [&](At at) {
        const CutCubic::Span span = CutCubic::likely_part(lower[at], upper[at]);
        return move.after(span.middle + (CutCubic::points[i] * span.half_width), at);
      });
      next_value(landing, values[i]);
    }
    Row means;
    assign(means, [&](At at) {
      CutCubic cubic = CutCubic::through(load_rows<4>(values.data(), at), lower[at], upper[at]);
      cubic.terms[0] -= forgone;
      const auto& [constant, linear, square, cube] = cubic.terms;
      std::size_t column = 0;
      for (const Pack& entry : {constant, linear, square, cube, cubic.lower, cubic.upper}) {
        const Lanes lanes = lanes_of(entry);
        for (std::size_t i = 0; i < pack_lanes; ++i) nodes_[first + at.lane + i][column] = lanes[i];
        ++column;
      }
      return cubic.mean();
    });
    return means;
  }

  std::vector<Range> ranges_;
  std::vector<Node> nodes_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
