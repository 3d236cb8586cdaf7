// Continuous monitoring between grid points, where the path is taken as a Brownian bridge.
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/products/evaluator.hpp"
#include "twinpath/products/monitor.hpp"
#include "twinpath/simd/fast.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A part of a step, with the asset's own Brownian increment over it. A coarse step is monitored in
// the fine path's pieces, at points of its own bridge. That leaves its law alone, so the levels
// still telescope, and keeps it close to the fine path (Giles, 2008).
template <class R>
struct PieceOf {
  const R* h = nullptr;
  const R* dw = nullptr;
  const R* uniform = nullptr;
};
using Piece = PieceOf<Row>;

// The probability that a bridge stays in (0, width), by the method of images. Its ends are within.
template <class Real>
TWINPATH_NOINLINE Real stays_within(const Real& from, const Real& to, double width,
                                    const Real& variance) {
  // A wider bridge survives with a probability below 1e-20.
  constexpr double widest = 10;
  const Real scale = -2.0 * reciprocal(at_least(at_most(variance, widest * width * width), 1e-200));
  const auto image = [&](const Real& product) {
    return fast_exp(at_least(scale * product, -50.0));
  };
  Real chance = 1.0 - image(from * to);
  for (int k = 1;; ++k) {
    const double shift = k * width;
    chance += image(shift * (shift + to - from)) + image(shift * (shift + from - to)) -
              image((shift + from) * (shift + to)) - image((shift - from) * (shift - to));
    // The widest bridge needs this many images.
    if (k == 15 || !any(scale * (shift * shift) > -40.0)) return at_least(chance, 0.0);
  }
}

// The probability of not crossing a level so far, or the running extreme.
template <class R>
class ExtremeTracker {
  using Real = typename R::Real;

 public:
  ExtremeTracker(const Monitor& monitor, const Coordinate& coordinate)
      : survival_(monitor.is_survival()), side_(monitor.looks_up() ? -1 : 1) {
    Row levels = filled_row(monitor.level);
    levels.lanes[1] = monitor.upper;
    coordinate.from_asset(levels);
    level_ = levels.lanes[0];
    if (monitor.kind == Monitor::Kind::stays_between)
      width_ = std::max(levels.lanes[1] - level_, 1e-100);
  }

  void start(const R& y) {
    state_ = y;
    if (survival_) state_.fill(1);
  }

  void cross(const BridgeEndpointOf<R>& start, const BridgeEndpointOf<R>& stop, const R& h,
             const std::vector<PieceOf<R>>& pieces) {
    const R& from = start.position;
    const R& to = stop.position;
    const R rate = variance_rate(start, stop);
    // An extreme is found for this step alone, and joins the running one after its correction.
    if (!survival_) earlier_ = std::exchange(state_, from);
    R begin = from;
    if (pieces.size() > 1) prepare_interpolation(from, to, h, rate, pieces);
    for (std::size_t i = 0; i + 1 < pieces.size(); ++i) {
      const PieceOf<R>& piece = pieces[i];
      R end;
      assign(end, [&](At at) {
        return begin[at] + (slope_[at] * (*piece.h)[at]) + (deviation_[at] * (*piece.dw)[at]);
      });
      cross_piece(begin, end, rate, piece);
      begin = end;
    }
    cross_piece(begin, to, rate, pieces.back());
    if (!survival_) correct_extreme(start, stop, rate);
  }

  [[nodiscard]] const R& state() const { return state_; }
  R& state() { return state_; }

 private:
  // The mean of the two ends'. A path that visits the level on the way takes a correlated
  // variance along with it, and allowing for that removes most of the first-order bias.
  [[nodiscard]] R variance_rate(const BridgeEndpointOf<R>& start,
                                const BridgeEndpointOf<R>& stop) const {
    R rate;
    assign(rate, [&](At at) {
      const Real mean = 0.5 * (start.variance[0][at] + stop.variance[0][at]);
      if (!survival_) return mean;
      Real detour = level_ - (0.5 * (start.position[at] + stop.position[at]));
      if (width_ > 0) detour = where(detour < -0.5 * width_, detour + width_, detour);
      const Real change = 0.25 * (start.variance[1][at] + stop.variance[1][at]) * detour;
      // The correction is linear, so it is trusted only to halve or double the volatility.
      return mean + at_most(at_least(change, -0.75 * mean), 3.0 * mean);
    });
    return rate;
  }

  // At a constant rate, the distance y of the extreme from the middle of the step solves
  // y^2 = half_move^2 + depth * rate. The detour changes the rate as it does for a survival.
  TWINPATH_NOINLINE void correct_extreme(const BridgeEndpointOf<R>& start,
                                         const BridgeEndpointOf<R>& stop, const R& rate) {
    assign(state_, [&](At at) {
      const Real middle = 0.5 * (start.position[at] + stop.position[at]);
      const Real half_move = abs(middle - start.position[at]);
      const Real plain = side_ * (middle - state_[at]);
      const Real excess = (plain - half_move) * (plain + half_move);
      const Real slope = (-0.25 * side_) * (start.variance[1][at] + stop.variance[1][at]);
      // The same limits on the rate hold as there. A lean beyond them could overflow.
      const Real steepest = 4.0 * abs(plain);
      const Real lean = at_most(
          at_least(0.5 * excess * slope * reciprocal(at_least(rate[at], 1e-200)), -steepest),
          steepest);
      const Real leaning = lean + sqrt((lean * lean) + (plain * plain));
      const Real change =
          at_most(at_least((leaning - plain) * (leaning + plain), -0.75 * excess), 3.0 * excess);
      const Real distance = sqrt(at_least((plain * plain) + change, 0.0));
      return side_ * minimum((side_ * middle) - distance, side_ * earlier_[at]);
    });
  }

  void prepare_interpolation(const R& from, const R& to, const R& h, const R& rate,
                             const std::vector<PieceOf<R>>& pieces) {
    for_each_pack<R>([&](At at) {
      Real total = 0.0;
      for (const PieceOf<R>& piece : pieces) total += (*piece.dw)[at];
      const Real deviation = sqrt(rate[at]);
      deviation_.set(at, deviation);
      slope_.set(at,
                 (to[at] - from[at] - (deviation * total)) * reciprocal(at_least(h[at], 1e-200)));
    });
  }

  TWINPATH_NOINLINE void cross_piece(const R& from, const R& to, const R& rate,
                                     const PieceOf<R>& piece) {
    // Every form keeps a NaN, which must not pass for a crossing.
    if (width_ > 0) {
      assign(state_, [&](At at) {
        const Real begin = at_most(at_least(from[at] - level_, 0.0), width_);
        const Real end = at_most(at_least(to[at] - level_, 0.0), width_);
        const auto outside = minimum(begin, end) <= 0.0 || maximum(begin, end) >= width_;
        return where(outside, 0.0,
                     state_[at] * stays_within(begin, end, width_, rate[at] * (*piece.h)[at]));
      });
      return;
    }
    if (survival_) {
      assign(state_, [&](At at) {
        const Real clearance =
            at_least(side_ * (from[at] - level_), 0.0) * at_least(side_ * (to[at] - level_), 0.0);
        const Real exponent =
            2.0 * clearance * reciprocal(at_least(rate[at] * (*piece.h)[at], 1e-200));
        return where(exponent <= 0.0, 0.0,
                     state_[at] - (state_[at] * fast_exp(-at_most(exponent, 50.0))));
      });
      return;
    }
    assign(state_, [&](At at) {
      const Real move = to[at] - from[at];
      const Real reach = sqrt(
          (move * move) - (2.0 * rate[at] * (*piece.h)[at] * log_positive((*piece.uniform)[at])));
      return side_ * minimum(0.5 * ((side_ * (from[at] + to[at])) - reach), side_ * state_[at]);
    });
  }

  R state_{}, earlier_{}, slope_{}, deviation_{};
  bool survival_;
  // 1 to watch the minimum, and -1 the maximum.
  double side_;
  // A corridor has a width, and its level is its lower edge.
  double level_ = 0, width_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
