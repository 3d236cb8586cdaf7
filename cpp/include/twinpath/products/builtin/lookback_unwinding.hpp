// What is left of a floating lookback after a semi-static hedge of every level that it may reach.
//
// The extreme's distance from the spot is the integral, over levels K, of a one-touch at K. A claim
// g(S / K) that is worth about 1 on its level hedges each, and is the same function for all of
// them. So a sample is the shortfall of that value, summed along the rise of the extreme. The
// levels that a jump passes over hold their g to maturity.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <stdexcept>

#include "twinpath/products/builtin/barrier_unwinding.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class LookbackUnwinding final : public Product {
 public:
  // Throws std::domain_error if the hedge cannot be tabulated.
  static Substitute substitute(const Monitor& watched, const AffineTransform& transform,
                               const Context& on) {
    const auto unwinding = std::make_shared<LookbackUnwinding>(watched, transform, on);
    const double spot = on.model.spot();
    const double forward_gain = spot * std::expm1(transform.growth * on.maturity);
    const double gap = (spot * mean_of(unwinding->beyond_, transform, on.maturity)) -
                       (unwinding->side_ * forward_gain);
    return {unwinding, {[gap](std::size_t /*output*/) { return gap; }}};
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
    state_rows = 5;
    shape.smoothness = Smoothness::continuous;
    shape.scale = Scale::asset;
    shape.unbounded = false;
    shape.weak_order = 1;
    if (jumps_)
      shape.rare_payment =
          spot_ * std::min(std::abs(transform.jumps.mean) + transform.jumps.deviation, 1.0) * 0.25;
    work_per_output = 0.3;
    for (Ray ray : shortfall_.hedge) {
      ray.amount *= -side_ / (1 - ray.power);
      beyond_.push_back(ray);
      beyond_.push_back({0, ray.above, 1, -ray.amount, ray.times_variance});
    }
  }

  void on_start(Row* state) const override {
    for (const std::size_t row : {extreme, kept_from, kept_to}) state[row].fill(spot_);
  }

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

  void on_maturity(ObservedBlock& paths, Row* state) const override {
    if (!jumps_) return;
    for_each_pack([&, &end = paths.state()](At at) {
      const auto hedges_beyond = [&](const Pack& level) {
        return level *
               payment_of(beyond_, log_positive(at_least(end[0][at] / level, 1e-300)), end[1][at]);
      };
      const Pack width =
          at_least(side_ * (state[kept_to][at] - state[kept_from][at]), 1e-100 * spot_);
      const Pack paid =
          (hedges_beyond(state[kept_from][at]) - hedges_beyond(state[kept_to][at])) / width;
      state[total].set(at, state[total][at] + (state[skipped][at] * (1.0 - paid)));
    });
  }

  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    paid = readings.state[total];
  }

 private:
  // `skipped` is the width of all the levels jumped over, of which one range is kept.
  static constexpr std::size_t extreme = 0, total = 1, skipped = 2, kept_from = 3, kept_to = 4;

  // The extreme as the step begins. Each range that a jump skips is kept with a chance in
  // proportion to its width, which leaves the mean as it is. The low digits of the jump's time
  // decide.
  [[nodiscard]] TWINPATH_INLINE Pack after_jump(const BridgeStep& step, Row* state, At at) const {
    const Pack before = state[extreme][at];
    const Pack asset = spot_ * exp(step.start.position[at]);
    // Less is the rounding of the logarithm.
    const Mask skips = side_ * (asset - before) > 1e-9 * before;
    if (!any(skips)) return before;
    const Pack width = where(skips, side_ * (asset - before), 0.0);
    const Pack all = state[skipped][at] + width;
    const Pack digits = (step.time[at] - step.h[at]) * (0x1p14 / maturity_);
    const Pack uniform = 2.0 * abs(digits - as_rounded(as_rounded(digits + native::rounding_shift) -
                                                       native::rounding_shift));
    const Mask keeps = skips & (uniform * all <= width);
    state[skipped].set(at, all);
    state[kept_from].set(at, where(keeps, before, state[kept_from][at]));
    state[kept_to].set(at, where(keeps, asset, state[kept_to][at]));
    return where(skips, asset, before);
  }

  // Its claim is g - 1.
  StaticHedge shortfall_;
  // The integral of g(S / K) over the levels beyond one, as a share of that level.
  RayClaim beyond_;
  double spot_, maturity_;
  // 1 for the maximum, and -1 for the minimum.
  double side_;
  bool jumps_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
