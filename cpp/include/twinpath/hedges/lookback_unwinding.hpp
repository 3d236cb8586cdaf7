// What is left of a floating lookback after a semi-static hedge of every level that it may reach.
//
// The extreme's distance from the spot is the integral, over levels K, of a one-touch at K. A claim
// g(S / K) that is worth about 1 on its level hedges each, and is the same function for all of
// them. So a sample is the shortfall of that value, summed along the rise of the extreme. For the
// levels that a jump passes over, the value is found by an inversion of its own.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <stdexcept>

#include "twinpath/hedges/unwinding.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class LookbackUnwinding final : public Product {
 public:
  // Throws std::domain_error if the hedge cannot be tabulated.
  static Substitute substitute(const Monitor& watched, const AffineTransform& transform,
                               const Context& on) {
    const auto unwinding = std::make_shared<LookbackUnwinding>(watched, transform, on);
    const double spot = on.model.spot();
    const double forward_gain = spot * std::expm1(transform.growth.until(on.maturity));
    const double gap = (spot * mean_of(unwinding->beyond_, transform, on.maturity)) -
                       (unwinding->side_ * forward_gain);
    return {unwinding, constant_valuation(gap)};
  }

  LookbackUnwinding(const Monitor& watched, const AffineTransform& transform, const Context& on)
      : shortfall_(transform, on.maturity, {{0, true, 0, -1}, {0, false, 0, -1}},
                   {watched.looks_up(), std::nullopt},
                   1 / std::sqrt(std::min(transform.lognormal_variance(on.maturity), 1.0))),
        spot_(on.model.spot()),
        maturity_(on.maturity),
        side_(watched.looks_up() ? 1 : -1),
        jumps_(on.model.jumps.occur()) {
    monitors = {watched};
    state_rows = 2;
    work_per_path = 1.5 * shortfall_.work_of_jumps;
    shape.smoothness = Smoothness::continuous;
    shape.scale = Scale::asset;
    shape.unbounded = false;
    // As for a barrier. The means of the first levels may even have the other sign.
    shape.weak_order = 0.75;
    shape.fewest_steps = 32;
    if (jumps_)
      shape.rare_payment =
          spot_ * std::min(std::abs(transform.jumps.mean) + transform.jumps.deviation, 1.0) * 0.25;
    work_per_output = 0.3;
    for (Ray ray : shortfall_.hedge) {
      ray.amount *= -side_ / (1 - ray.power);
      beyond_.push_back(ray);
      ray.power = 1;
      ray.amount = -ray.amount;
      beyond_.push_back(ray);
    }
  }

  void on_start(Row* state) const override { state[extreme].fill(spot_); }

  void on_step(const BridgeStep& step, ObservedBlock& paths, Row* state) const override {
    const Row now = paths.monitored(monitors[0]);
    for_each_pack([&](At at) {
      const Pack from = jumps_ ? after_jump(step, state, at) : state[extreme][at];
      const Pack level = fast_log(at_least((0.5 / spot_) * (from + now[at]), 1e-300));
      const Pack value = value_on_level(shortfall_, step, level, maturity_, at);
      state[total].set(at, state[total][at] - (side_ * (now[at] - from) * value));
    });
    state[extreme] = now;
  }

  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    paid = readings.state[total];
  }

 private:
  static constexpr std::size_t extreme = 0, total = 1;

  // Adds the shortfall at the levels that a jump has just skipped, and returns the extreme after
  // it.
  [[nodiscard]] TWINPATH_INLINE Pack after_jump(const BridgeStep& step, Row* state, At at) const {
    const Pack before = state[extreme][at];
    const Pack asset = spot_ * exp(step.start.position[at]);
    // A smaller move may be only the rounding of the logarithm.
    const Mask skips = side_ * (asset - before) > 1e-9 * before;
    const Pack shortfall = after_jumps(
        skips, step, maturity_, at, [&](std::size_t lane, double remaining, double variance) {
          const double from = state[extreme].lanes[lane];
          const double to = spot_ * std::exp(step.start.position.lanes[lane]);
          return (side_ * (to - from)) -
                 (from *
                  shortfall_.value_beyond(beyond_, log_ratio(to, from), remaining, variance)) +
                 (to * shortfall_.value_beyond(beyond_, 0, remaining, variance));
        });
    state[total].set(at, state[total][at] + shortfall);
    return where(skips, asset, before);
  }

  // Its claim is g - 1.
  StaticHedge shortfall_;
  // The integral of g(S / K) over the levels beyond one, as a fraction of that level.
  RayClaim beyond_;
  double spot_, maturity_;
  // 1 for the maximum, and -1 for the minimum.
  double side_;
  bool jumps_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
