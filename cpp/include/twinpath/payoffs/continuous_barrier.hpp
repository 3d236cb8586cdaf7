// An option that one level or two, monitored continuously, knock in or out. It has no rebate.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/barrier.hpp"
#include "twinpath/hedges/barrier_hedge.hpp"
#include "twinpath/hedges/barrier_terms.hpp"
#include "twinpath/hedges/barrier_unwinding.hpp"
#include "twinpath/hedges/corridor.hpp"
#include "twinpath/hedges/stopped_parity.hpp"
#include "twinpath/payoffs/vanilla.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class ContinuousBarrier final : public Product {
 public:
  explicit ContinuousBarrier(BarrierTerms terms)
      : terms_(std::move(terms)), knock_(terms_.corridor.single(terms_.acts_as_in())) {
    state_rows = 1;
    monitors = {terms_.corridor.survival()};
    outputs = terms_.option.labels();
    shape = terms_.shape();
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override { *state = paths.asset(); }
  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    terms_.pay(*readings.state, *readings.monitored, output, paid);
  }

  // A level that is crossed from the start, or never can be, decides the option or drops out.
  [[nodiscard]] ProductPtr simplified(const Context& on) const override {
    const std::optional<bool> crossed = certain_crossing(on);
    if (crossed == terms_.in) return std::make_shared<VanillaProduct>(terms_.option);
    if (crossed || knock_ || !on.model.stays_above(terms_.corridor.lower)) return nullptr;
    return with([](BarrierTerms& terms) { terms.corridor.lower = -infinity; });
  }

  [[nodiscard]] KnownValues known_values(const Context& on) const override {
    const OptionTerms& option = terms_.option;
    const bool cancelled = certain_crossing(on) == !terms_.acts_as_in();
    KnownValues known =
        pays_above(option.type) ? KnownValues(outputs.size()) : option.known_values(on.model, {});
    for (std::size_t i = 0; i < known.size(); ++i) {
      if (cancelled ||
          (!terms_.acts_as_in() && terms_.corridor.excludes(option.type, option.strikes[i])))
        known[i] = 0;
    }
    return known;
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    const auto law = on.model.lognormal_law();
    if (!law || !law->sigma) return std::nullopt;
    const auto formula = [maturity = on.maturity, type = terms_.option.part(),
                          corridor = terms_.corridor, in = terms_.acts_as_in(), asset = law->asset,
                          sigma = *law->sigma](double strike) {
      return corridor.black_price(type, strike, in, asset, sigma, maturity);
    };
    return Valuation{[one = terms_.option.valuation({formula}).at,
                      quantity = terms_.quantity()](std::size_t i) { return quantity * one(i); }};
  }

  [[nodiscard]] ProductPtr smoothed(double half_width) const override {
    if (!is_digital(terms_.option.type)) return nullptr;
    return with([half_width](BarrierTerms& terms) {
      terms.option = terms.option.with_smoothing(half_width);
    });
  }

  [[nodiscard]] std::optional<Substitute> parity(const Context& on) const override {
    const auto plain = on.model.option_formula(terms_.option.type, on.maturity);
    if (!plain) return stopped_parity(on);
    return Substitute{with([](BarrierTerms& terms) { terms.less_plain = true; }),
                      terms_.option.valuation(*plain)};
  }

  [[nodiscard]] std::optional<Substitute> hedged(const Context& on) const override {
    return BarrierUnwinding::substitute(terms_.option, terms_.corridor, terms_.acts_as_in(),
                                        terms_.quantity(), on);
  }

  [[nodiscard]] std::optional<Substitute> in_asset_units(const Context& on) const override {
    std::vector<double> at_zero = terms_.option.paid_at_zero(on.model);
    // A path that ends at zero has crossed every lower level, but may or may not have an upper one.
    if (!knock_ || (knock_->up && largest(at_zero) > 0)) return std::nullopt;
    for (double& paid : at_zero) paid = terms_.payment(paid, 0.0);
    return PerUnitOfAsset::substitute(std::make_shared<ContinuousBarrier>(*this), at_zero, on);
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    if (how != Conditioning::hedge || !knock_ || !BarrierHedge::applies(*knock_, on))
      return nullptr;
    return std::make_shared<BarrierHedge>(terms_.option, *knock_, on);
  }

 private:
  [[nodiscard]] ProductPtr with(const std::function<void(BarrierTerms&)>& change) const {
    BarrierTerms changed = terms_;
    change(changed);
    return std::make_shared<ContinuousBarrier>(std::move(changed));
  }

  [[nodiscard]] std::optional<Substitute> stopped_parity(const Context& on) const {
    const auto& asset = on.model.forward;
    if (terms_.option.type != OptionType::call || !knock_ || knock_->up || knock_->in || !asset ||
        !asset->is_martingale || !asset->growth.is_zero() || on.model.jumps.occur())
      return std::nullopt;
    return Substitute{std::make_shared<StoppedParity>(std::make_shared<ContinuousBarrier>(*this),
                                                      terms_.option, knock_->level),
                      terms_.option.parity_gap(on.model.spot())};
  }

  // Whether a level is crossed, where that is the same on every path.
  [[nodiscard]] std::optional<bool> certain_crossing(const Context& on) const {
    if (!terms_.corridor.holds(on.model.spot())) return true;
    const bool unreachable = on.maturity == 0 || (terms_.corridor.upper == infinity &&
                                                  on.model.stays_above(terms_.corridor.lower));
    return unreachable ? std::optional(false) : std::nullopt;
  }

  BarrierTerms terms_;
  // Set if there is one level.
  std::optional<Knock> knock_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
