// The interest to maturity on 1 that is paid when the asset first leaves a corridor.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>

#include "twinpath/analytic/quadrature.hpp"
#include "twinpath/hedges/corridor.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class RebateInterest final : public Product {
 public:
  RebateInterest(const Corridor& corridor, const Context& on)
      : corridor_(corridor), interest_(on.model.interest), maturity_(on.maturity) {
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
    // The rate is constant within a step, so the interest from any time in it is linear.
    Row began;
    assign(began, [&](At at) { return step.time[at] - step.h[at]; });
    const double middle = time_within({&began, &step.h});
    const double rate = interest_.rate_after(middle);
    assign(state[total], [&, later = interest_.between(middle, maturity_)](At at) {
      const Pack interest = later + (rate * ((middle - began[at]) - (0.5 * step.h[at])));
      return state[total][at] + ((state[survival][at] - now[at]) * expm1(interest));
    });
    state[survival] = now;
  }

  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    paid = readings.state[total];
  }

  [[nodiscard]] KnownValues known_values(const Context& on) const override {
    if (!corridor_.holds(on.model.spot())) return {std::expm1(interest_.until(maturity_))};
    const bool unreachable = corridor_.upper == infinity && on.model.stays_above(corridor_.lower);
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
        const double survives = corridor_.black_price(OptionType::digital_call, -asset.shift, false,
                                                      asset, sigma, time);
        return 2 * root * std::exp(-interest_.until(time)) * (1 - survives);
      };
      double sum = 0;
      for (const Accrual::Stretch& part : interest_.stretches(maturity_)) {
        const double size = std::exp(-std::min(part.at_start, interest_.until(part.end)));
        sum += part.rate * integrate(accruing, std::sqrt(part.start / maturity_),
                                     std::sqrt(part.end / maturity_), 1e-12 * size, 8);
      }
      return maturity_ * std::exp(interest_.until(maturity_)) * sum;
    }};
  }

 private:
  static constexpr std::size_t survival = 0, total = 1;

  Corridor corridor_;
  Accrual interest_;
  double maturity_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
