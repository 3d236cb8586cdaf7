// Calls, puts and digitals on the asset at maturity.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/hedges/asset_units.hpp"
#include "twinpath/hedges/conditional_option.hpp"
#include "twinpath/hedges/delta_hedge.hpp"
#include "twinpath/payoffs/dividend_parity.hpp"

namespace twinpath {

struct Call {
  Strikes strike;
  AssetIndex asset = std::nullopt;
};
struct Put {
  Strikes strike;
  AssetIndex asset = std::nullopt;
};
// Pays 1 at or above the strike.
struct DigitalCall {
  Strikes strike;
  AssetIndex asset = std::nullopt;
};
// Pays 1 below the strike.
struct DigitalPut {
  Strikes strike;
  AssetIndex asset = std::nullopt;
};

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class VanillaProduct final : public Product {
 public:
  explicit VanillaProduct(OptionTerms terms) : terms_(std::move(terms)) {
    state_rows = 1;
    outputs = terms_.labels();
    shape = terms_.shape();
    if (!is_digital(terms_.type)) side = pays_above(terms_.type) ? 1 : -1;
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override { *state = paths.asset(); }
  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    terms_.pay_on(*readings.state, output, paid);
  }

  [[nodiscard]] KnownValues known_values(const Context& on) const override {
    return terms_.known_values(on.model, mean(on));
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on, Team& team) const override {
    const OptionType type = terms_.part();
    if (const auto formula = on.model.option_formula(type, on.maturity))
      return terms_.valuation(*formula);
    const auto law = on.model.final_state_law(on.maturity, {0}, team);
    if (!law) return std::nullopt;
    if (law->option) {
      return terms_.valuation(
          {[type, option = law->option](double strike) { return option(type, strike); },
           law->option_cost});
    }
    const auto at = [type, mean_of = law->mean](double strike) {
      return mean_of([&](const double* x) { return intrinsic(type, *x, strike); });
    };
    return terms_.valuation({at, law->cost});
  }

  [[nodiscard]] ProductPtr smoothed(double half_width) const override {
    if (!is_digital(terms_.type)) return nullptr;
    return std::make_shared<VanillaProduct>(terms_.with_smoothing(half_width));
  }

  [[nodiscard]] std::optional<Substitute> parity(const Context& on) const override {
    if (is_digital(terms_.type)) return std::nullopt;
    const auto other = std::make_shared<VanillaProduct>(terms_.other_side());
    if (const auto forward = mean(on)) return Substitute{other, terms_.parity_gap(*forward)};
    return side > 0 ? PutAndUnpaidCash::substitute(terms_, other, on) : std::nullopt;
  }

  [[nodiscard]] std::optional<Substitute> hedged(const Context& on) const override {
    const auto transform = on.model.affine_transform();
    if (!transform) return std::nullopt;
    const double forward = mean(on).value_or(0);
    const std::vector<double> ratios = hedge_ratios(terms_, *transform, forward, on.maturity);
    const auto option = std::make_shared<VanillaProduct>(terms_);
    return Substitute{std::make_shared<DeltaHedged>(option, option, ratios),
                      {[=](std::size_t i) { return ratios[i] * forward; }}};
  }

  [[nodiscard]] std::optional<Substitute> in_asset_units(const Context& on) const override {
    return PerUnitOfAsset::substitute(std::make_shared<VanillaProduct>(terms_),
                                      terms_.paid_at_zero(on.model), on);
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    const bool lognormal = how == Conditioning::factor_path && on.model.has_conditional_law();
    const bool normal = how == Conditioning::last_step && !on.model.pays_dividend_on(on.maturity);
    if (!lognormal && !normal) return nullptr;
    return std::make_shared<ConditionalOption>(terms_, how, on);
  }

 private:
  static std::optional<double> mean(const Context& on) { return on.model.mean_asset(on.maturity); }

  OptionTerms terms_;
};

template <class Terms, OptionType Type>
struct VanillaBinding {
  template <class Fields>
  static Terms read(Fields& fields) {
    return {fields.numbers("strike")};
  }
  static OptionTerms terms(const Terms& option) { return {Type, option.strike}; }
  static ProductPtr bind(const Terms& option) {
    return with_cash_flows(
        std::make_shared<VanillaProduct>(terms(option)), [option](const CashFlowWriter& to) {
          to.pay(to.maturity,
                 option_payment(Type, to.state(to.maturity), option.strike.values[to.output]));
          return true;
        });
  }
};

TWINPATH_BUILTIN(Call, VanillaBinding<Call, OptionType::call>)
TWINPATH_BUILTIN(Put, VanillaBinding<Put, OptionType::put>)
TWINPATH_BUILTIN(DigitalCall, VanillaBinding<DigitalCall, OptionType::digital_call>)
TWINPATH_BUILTIN(DigitalPut, VanillaBinding<DigitalPut, OptionType::digital_put>)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
