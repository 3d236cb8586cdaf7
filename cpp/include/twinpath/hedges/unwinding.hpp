// Where, within a step, a static hedge is unwound.
#pragma once

#include <cstddef>

#include "twinpath/analytic/static_hedge.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The hedge's value at the time and variance at which a step is likely to have been on a level.
// The part of the variance that is correlated with the asset is known there, and the rest is
// interpolated.
TWINPATH_INLINE Pack value_on_level(const StaticHedge& hedge, const BridgeStep& step,
                                    const Pack& level, double maturity, At at) {
  const Pack before = level - step.start.position[at];
  const Pack after = level - step.stop.position[at];
  const Pack later = abs(after) * reciprocal(at_least(abs(before) + abs(after), 1e-200));
  const Pack first = step.start.variance[0][at] + (step.start.variance[1][at] * before);
  const Pack last = step.stop.variance[0][at] + (step.stop.variance[1][at] * after);
  // A path is likelier to reach the level while its variance is high. This fraction of a bridge's
  // spread removed most of the first-order bias on six market fits.
  constexpr double lift = 0.4;
  const Pack wait = later * step.h[at];
  const Pack variance =
      last + (later * (first - last)) + ((lift * hedge.own_noise()) * wait * (1.0 - later));
  return hedge.value((maturity - step.time[at]) + wait, variance);
}

// value(lane, time left, variance) as the step begins, on the lanes that have jumped, and else 0.
template <class Value>
TWINPATH_NOINLINE Pack after_jumps(const Mask& jumped, const BridgeStep& step, double maturity,
                                   At at, const Value& value) {
  if (!any(jumped)) return 0.0;
  Lanes values = lanes_of(where(jumped, 1.0, 0.0));
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::size_t lane = at.lane + i;
    if (values[i] > 0)
      values[i] = value(lane, maturity - step.time.lanes[lane] + step.h.lanes[lane],
                        step.start.variance[0].lanes[lane]);
  }
  return Pack::load(values.data());
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
