// The log asset on a date, given the last date's and the volatility's path. It is normal, so the
// chance of a range is known, and a path can be drawn within that range and weighted by the chance.
// That turns a jump in a payoff into a smooth function (Glasserman and Staum's one-step survival).
#pragma once

#include <cstddef>

#include "twinpath/products/evaluator.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Logarithms are of the shifted asset over its start.
class DateLaw {
 public:
  // It keeps the drawn logarithm, and the mean and variance that the volatility's path gave so far.
  static constexpr std::size_t rows = 3;

  // Moves `kept` on to this date, but for the logarithm, which must then be drawn.
  TWINPATH_NOINLINE DateLaw(ObservedBlock& paths, Row* kept) {
    const Rows& law = paths.state();
    for_each_pack([&](At at) {
      const Pack variance = law[ConditionalRows::variance][at];
      const Pack centre = law[ConditionalRows::mean][at] - (0.5 * variance);
      mean.set(at, kept[drawn][at] + (centre - kept[centre_so_far][at]));
      deviation.set(at, fast_sqrt(variance - kept[variance_so_far][at]));
      kept[centre_so_far].set(at, centre);
      kept[variance_so_far].set(at, variance);
    });
  }

  static Row& logarithm(Row* kept) { return kept[drawn]; }

  // The logarithm of the level is `level`, plus `offset` if that is not null.
  TWINPATH_NOINLINE void chance_below(double level, const Row* offset, Row& chance) const {
    assign(chance, [&](At at) {
      const Pack gap = (offset != nullptr ? (*offset)[at] + level : Pack(level)) - mean[at];
      return normal_cdf(gap * reciprocal(deviation[at]));
    });
  }

  void draw(const Row& normal, Row& result) const {
    assign(result, [&](At at) { return mean[at] + (deviation[at] * normal[at]); });
  }

  // Between the levels that have these chances below them.
  TWINPATH_NOINLINE void draw_between(const Row& from, const Row& to, const Row& uniform,
                                      Row& result) const {
    assign(result, [&](At at) {
      const Pack chance = from[at] + (uniform[at] * (to[at] - from[at]));
      return mean[at] +
             (deviation[at] * normal_quantile(at_most(at_least(chance, 0x1p-33), 1 - 0x1p-33)));
    });
  }

  TWINPATH_NOINLINE static Row uniform(const Row& normal) {
    Row chance;
    assign(chance, [&](At at) { return normal_cdf(normal[at]); });
    return chance;
  }

  Row mean, deviation;

 private:
  static constexpr std::size_t drawn = 0, centre_so_far = 1, variance_so_far = 2;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
