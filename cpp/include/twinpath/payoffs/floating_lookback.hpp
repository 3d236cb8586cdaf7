// Floating-strike lookbacks, monitored continuously from today.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "twinpath/analytic/lookback.hpp"
#include "twinpath/hedges/asset_units.hpp"
#include "twinpath/hedges/lookback_unwinding.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class FloatingLookback final : public Product {
 public:
  // Without the final asset it is the other side of parity, and a call's is bounded.
  explicit FloatingLookback(bool call, bool with_asset = true)
      : call_(call), with_asset_(with_asset) {
    state_rows = 1;
    monitors = {call ? Monitor::minimum() : Monitor::maximum()};
    shape.smoothness = Smoothness::continuous;
    shape.scale = Scale::asset;
    shape.unbounded = with_asset || !call;
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override {
    if (with_asset_) *state = paths.asset();
  }

  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    const Row& asset = *readings.state;
    const Row& extreme = *readings.monitored;
    assign(paid, [&](At at) { return call_ ? asset[at] - extreme[at] : extreme[at] - asset[at]; });
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    const auto law = on.model.lognormal_law();
    if (!law || !law->sigma) return std::nullopt;
    const double value = black_lookback(call_, law->asset.start, law->asset.growth.flat_rate(),
                                        *law->sigma, on.maturity) -
                         (with_asset_ ? 0 : mean_of_asset(on).value_or(0));
    return constant_valuation(value);
  }

  [[nodiscard]] std::optional<Substitute> parity(const Context& on) const override {
    const auto mean = mean_of_asset(on);
    if (!mean) return std::nullopt;
    return Substitute{std::make_shared<FloatingLookback>(call_, false), constant_valuation(*mean)};
  }

  [[nodiscard]] std::optional<Substitute> hedged(const Context& on) const override {
    const auto transform = on.model.affine_transform();
    if (!with_asset_ || !transform || !StaticHedge::applies(*transform)) return std::nullopt;
    return LookbackUnwinding::substitute(monitors[0], *transform, on);
  }

  [[nodiscard]] std::optional<Substitute> in_asset_units(const Context& on) const override {
    const Forward forward = on.model.forward.value_or(Forward{});
    // A bridge may take the minimum to zero, whose logarithm would swamp the other samples.
    if (call_ || !with_asset_ || !forward.growth.is_zero()) return std::nullopt;
    return Substitute{std::make_shared<LogMaximum>(forward), constant_valuation(0)};
  }

 private:
  // The mean of the final asset's part in the payment, with its sign.
  [[nodiscard]] std::optional<double> mean_of_asset(const Context& on) const {
    const auto mean = on.model.mean_asset(on.maturity);
    return mean && !call_ ? -*mean : mean;
  }

  bool call_, with_asset_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
