// The interest to maturity on 1 that is paid when the asset first leaves a corridor.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>

#include "twinpath/analytic/quadrature.hpp"
#include "twinpath/products/substitutes/corridor.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class RebateInterest final : public Product {
 public:
  RebateInterest(const Corridor& corridor, const Context& on)
      : corridor_(corridor), rate_(on.model.rate), maturity_(on.maturity) {
    monitors = {corridor.survival()};
    state_rows = 2;
    work_per_output = 0.2;
    shape.smoothness = Smoothness::discontinuous;
    // It jumps only where a path grazes a level, which the rebate itself declares.
    shape.largest_jump = 0;
    shape.unbounded = false;
    // A hit is taken to come in the middle of its step.
    shape.weak_order = 1;
  }

  void on_start(Row* state) const override { state[survival].fill(1); }

  void on_step(const BridgeStep& step, ObservedBlock& paths, Row* state) const override {
    const Row now = paths.monitored(monitors[0]);
    assign(state[total], [&](At at) {
      const Pack remaining = (maturity_ - step.time[at]) + (0.5 * step.h[at]);
      return state[total][at] + ((state[survival][at] - now[at]) * expm1(rate_ * remaining));
    });
    state[survival] = now;
  }

  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    paid = readings.state[total];
  }

  [[nodiscard]] KnownValues known_values(const Context& on) const override {
    if (!corridor_.holds(on.model.spot())) return {std::expm1(rate_ * maturity_)};
    const bool unreachable = corridor_.upper == infinity && stays_above(corridor_.lower, on.model);
    return {unreachable || maturity_ == 0 ? std::optional(0.0) : std::nullopt};
  }

  // By parts it is the integral of the interest that accrues at t, times the chance of a hit by t.
  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    const auto law = on.model.lognormal_law();
    if (!law || !law->sigma) return std::nullopt;
    return Valuation{[*this, asset = law->asset, sigma = *law->sigma](std::size_t /*output*/) {
      // In the root of time, as a near level is hit at once.
      const auto accruing = [&](double root) {
        const double time = root * root * maturity_;
        const double survives =
            corridor_.black_knock_out(OptionType::digital_call, -asset.shift, asset, sigma, time);
        return 2 * root * std::exp(-rate_ * time) * (1 - survives);
      };
      const double size = std::max(1.0, std::exp(-rate_ * maturity_));
      return rate_ * maturity_ * std::exp(rate_ * maturity_) *
             integrate(accruing, 0, 1, 1e-12 * size, 8);
    }};
  }

 private:
  static constexpr std::size_t survival = 0, total = 1;

  Corridor corridor_;
  double rate_, maturity_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
