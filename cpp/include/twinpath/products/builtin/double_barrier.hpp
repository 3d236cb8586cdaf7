// An option that either of two levels, monitored continuously, knocks in or out.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>

#include "twinpath/products/builtin/single_barrier.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class DoubleBarrierProduct final : public Product {
 public:
  // A short position in the option of the other kind is the other side of in-out parity.
  DoubleBarrierProduct(OptionTerms option, const Corridor& corridor, bool in, double quantity = 1)
      : option_(std::move(option)), corridor_(corridor), in_(in), quantity_(quantity) {
    state_rows = 1;
    monitors = {corridor.survival()};
    outputs = option_.labels();
    shape = knocked_shape(option_, corridor, in);
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override { *state = paths.asset(); }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    pay_knocked(option_, readings, output, in_, quantity_, paid);
  }

  // With a level that is crossed from the start, or never can be, the other one is all that counts.
  [[nodiscard]] ProductPtr simplified(const Context& on) const override {
    const bool starts_low = on.model.spot() <= corridor_.lower;
    if (corridor_.holds(on.model.spot()) && on.maturity > 0 &&
        !on.model.stays_above(corridor_.lower))
      return nullptr;
    const Knock knock{starts_low ? corridor_.lower : corridor_.upper, !starts_low, in_};
    return in_context(std::make_shared<BarrierProduct>(option_, knock), on);
  }

  [[nodiscard]] KnownValues known_values(const Context& /*on*/) const override {
    KnownValues known(outputs.size());
    for (std::size_t i = 0; i < known.size(); ++i) {
      if (!in_ && corridor_.excludes(option_.type, option_.strikes[i])) known[i] = 0;
    }
    return known;
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    const auto law = on.model.lognormal_law();
    const auto plain = on.model.option_formula(option_.type, on.maturity);
    if (!law || !law->sigma || !plain) return std::nullopt;
    return option_.valuation({[corridor = corridor_, type = option_.type, in = in_,
                               quantity = quantity_, asset = law->asset, sigma = *law->sigma,
                               whole = plain->at, maturity = on.maturity](double strike) {
      const double out = corridor.black_knock_out(type, strike, asset, sigma, maturity);
      return quantity * (in ? std::max(whole(strike) - out, 0.0) : out);
    }});
  }

  [[nodiscard]] std::optional<Substitute> parity(const Context& on) const override {
    const auto plain = on.model.option_formula(option_.type, on.maturity);
    if (!plain) return std::nullopt;
    return Substitute{std::make_shared<DoubleBarrierProduct>(option_, corridor_, !in_, -quantity_),
                      option_.valuation(*plain)};
  }

  [[nodiscard]] std::optional<Substitute> hedged(const Context& on) const override {
    return BarrierUnwinding::substitute(option_, corridor_, in_, quantity_, on);
  }

 private:
  OptionTerms option_;
  Corridor corridor_;
  bool in_;
  double quantity_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
