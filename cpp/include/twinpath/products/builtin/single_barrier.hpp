// An option that one level, monitored continuously, knocks in or out.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/barrier.hpp"
#include "twinpath/products/builtin/vanilla.hpp"
#include "twinpath/products/substitutes/barrier_hedge.hpp"
#include "twinpath/products/substitutes/barrier_unwinding.hpp"
#include "twinpath/products/substitutes/corridor.hpp"
#include "twinpath/products/substitutes/stopped_parity.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline PayoffShape knocked_shape(const OptionTerms& option, const Corridor& corridor, bool in) {
  PayoffShape shape = option.shape();
  shape.smoothness = Smoothness::discontinuous;
  shape.unbounded = shape.unbounded && (corridor.upper == infinity || in);
  for (const double strike : option.strikes)
    shape.largest_jump =
        std::max(shape.largest_jump.value_or(0), corridor.largest_payment(option.type, strike));
  return shape;
}

// The readings are the final asset, and the probability of no touch.
inline void pay_knocked(const OptionTerms& option, const Readings& readings, std::size_t output,
                        bool in, double quantity, Row& paid) {
  const Row& survival = *readings.monitored;
  option.pay_on(*readings.state, output, paid);
  assign(paid,
         [&](At at) { return quantity * paid[at] * (in ? 1.0 - survival[at] : survival[at]); });
}

class BarrierProduct final : public Product {
 public:
  // A short position in the option of the other kind is the other side of in-out parity.
  BarrierProduct(OptionTerms option, const Knock& knock, double quantity = 1)
      : option_(std::move(option)), knock_(knock), quantity_(quantity) {
    state_rows = 1;
    monitors = {knock.survival()};
    outputs = option_.labels();
    shape = knocked_shape(option_, Corridor::within(knock), knock.in);
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override { *state = paths.asset(); }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    pay_knocked(option_, readings, output, knock_.in, quantity_, paid);
  }

  [[nodiscard]] ProductPtr simplified(const Context& on) const override {
    if (certain_crossing(on) != knock_.in) return nullptr;
    return std::make_shared<VanillaProduct>(option_);
  }

  [[nodiscard]] KnownValues known_values(const Context& on) const override {
    const bool cancelled = certain_crossing(on) == !knock_.in;
    const bool above = pays_above(option_.type);
    KnownValues known = above ? KnownValues(outputs.size()) : option_.known_values(on.model, {});
    for (std::size_t i = 0; i < known.size(); ++i) {
      const bool pays_only_beyond = knock_.up == above && knock_.is_crossed_at(option_.strikes[i]);
      if (cancelled || (!knock_.in && pays_only_beyond)) known[i] = 0;
    }
    return known;
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    const auto law = on.model.lognormal_law();
    if (!law || !law->sigma) return std::nullopt;
    const auto formula = [maturity = on.maturity, type = option_.part(), knock = knock_,
                          asset = law->asset, sigma = *law->sigma](double strike) {
      return black_barrier(type, asset.start, strike + asset.shift, knock.level + asset.shift,
                           knock.up, knock.in, asset.growth.flat_rate(), sigma, maturity);
    };
    return Valuation{[one = option_.valuation({formula}).at, quantity = quantity_](std::size_t i) {
      return quantity * one(i);
    }};
  }

  [[nodiscard]] ProductPtr smoothed(double half_width) const override {
    if (!is_digital(option_.type)) return nullptr;
    return std::make_shared<BarrierProduct>(option_.with_smoothing(half_width), knock_, quantity_);
  }

  [[nodiscard]] std::optional<Substitute> parity(const Context& on) const override {
    const auto plain = on.model.option_formula(option_.type, on.maturity);
    if (!plain) return stopped_parity(on);
    Knock other = knock_;
    other.in = !knock_.in;
    return Substitute{std::make_shared<BarrierProduct>(option_, other, -1),
                      option_.valuation(*plain)};
  }

  [[nodiscard]] std::optional<Substitute> hedged(const Context& on) const override {
    return BarrierUnwinding::substitute(option_, Corridor::within(knock_), knock_.in, quantity_,
                                        on);
  }

  [[nodiscard]] std::optional<Substitute> in_asset_units(const Context& on) const override {
    std::vector<double> at_zero = option_.paid_at_zero(on.model);
    // A path that ends at zero has crossed every lower level, but may or may not have an upper one.
    if (knock_.up && largest(at_zero) > 0) return std::nullopt;
    for (double& paid : at_zero) paid *= knock_.in ? quantity_ : 0;
    return PerUnitOfAsset::substitute(std::make_shared<BarrierProduct>(*this), at_zero, on);
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    if (how != Conditioning::hedge || !BarrierHedge::applies(knock_, on)) return nullptr;
    return std::make_shared<BarrierHedge>(option_, knock_, on);
  }

 private:
  [[nodiscard]] std::optional<Substitute> stopped_parity(const Context& on) const {
    const auto& asset = on.model.forward;
    if (option_.type != OptionType::call || knock_.up || knock_.in || !asset ||
        !asset->is_martingale || !asset->growth.is_zero() || on.model.jumps.occur())
      return std::nullopt;
    return Substitute{std::make_shared<StoppedParity>(std::make_shared<BarrierProduct>(*this),
                                                      option_, knock_.level),
                      option_.parity_gap(on.model.spot())};
  }

  // Whether the level is crossed, where that is the same on every path.
  [[nodiscard]] std::optional<bool> certain_crossing(const Context& on) const {
    if (knock_.is_crossed_at(on.model.spot())) return true;
    const bool unreachable = on.maturity == 0 || (!knock_.up && on.model.stays_above(knock_.level));
    return unreachable ? std::optional(false) : std::nullopt;
  }

  OptionTerms option_;
  Knock knock_;
  double quantity_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
