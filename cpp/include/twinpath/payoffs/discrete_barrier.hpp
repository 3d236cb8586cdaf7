// An option that is knocked in or out by where the asset stands on some dates.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/hedges/conditional_barrier.hpp"
#include "twinpath/hedges/table_hedge.hpp"
#include "twinpath/payoffs/continuous_barrier.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class DiscreteBarrier final : public Product {
 public:
  DiscreteBarrier(BarrierTerms terms, const std::vector<double>& watched)
      : terms_(std::move(terms)) {
    set_dates("dates", watched, ". Leave out those that are past");
    dates = distinct_dates(dates);
    state_rows = 2;
    outputs = terms_.option.labels();
    shape = terms_.shape();
    if (terms_.rebate != 0 && shape.scale == Scale::unit) shape.scale = Scale::unknown;
  }

  void on_start(Row* state) const override { state[alive].fill(1); }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    const Row before = state[alive];
    assign(state[alive], [&, &asset = paths.asset()](At at) {
      return before[at] * terms_.corridor.flag(asset[at]);
    });
    if (terms_.in || terms_.rebate == 0) return;
    Row rebate;
    assign(rebate, [&](At at) { return terms_.rebate * (before[at] - state[alive][at]); });
    date.pay(rebate);
  }

  void mark_alive(double /*time*/, const Row* state, Row& marks) const override {
    assign(marks, [&](At at) {
      return at_least(marks[at], ending_dates.empty() ? 1.0 : state[alive][at]);
    });
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override {
    state[final_asset] = paths.asset();
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    terms_.pay(readings.state[final_asset], readings.state[alive], output, paid);
  }

  // Date 0 is decided already, and what the maturity decides can now be declared.
  [[nodiscard]] ProductPtr simplified(const Context& on) const override {
    if (terms_.in && is_crossed_at_once(on)) return std::make_shared<VanillaProduct>(terms_.option);
    const auto dated = std::make_shared<DiscreteBarrier>(*this);
    if (dates.size() > 1 && dates[0] == 0 && !is_crossed_at_once(on))
      dated->dates.erase(dated->dates.begin());
    dated->key_dates = {on.maturity};
    if (!terms_.in) dated->ending_dates = dated->dates;
    // A path that is knocked out by a hair might have gone on to pay anything.
    dated->shape.largest_jump.reset();
    if (!watches_maturity(on)) dated->shape.unbounded = terms_.option.shape().unbounded;
    return dated;
  }

  [[nodiscard]] KnownValues known_values(const Context& on) const override {
    KnownValues known(outputs.size());
    for (std::size_t i = 0; !terms_.in && !terms_.less_plain && i < known.size(); ++i) {
      if (terms_.rebate == 0 && watches_maturity(on) &&
          terms_.corridor.excludes(terms_.option.type, terms_.option.strikes[i]))
        known[i] = 0;
      if (is_crossed_at_once(on))
        known[i] = terms_.rebate * std::exp(on.model.interest.until(on.maturity));
    }
    return known;
  }

  [[nodiscard]] std::optional<Substitute> parity(const Context& on) const override {
    const auto plain = on.model.option_formula(terms_.option.type, on.maturity);
    if (!plain) return std::nullopt;
    const auto other = std::make_shared<DiscreteBarrier>(*this);
    other->terms_.less_plain = true;
    other->ending_dates = terms_.in ? dates : std::vector<double>();
    other->shape.unbounded =
        terms_.option.shape().unbounded &&
        (!terms_.in || terms_.corridor.upper == infinity || !watches_maturity(on));
    return Substitute{other, terms_.option.valuation(*plain)};
  }

  [[nodiscard]] std::optional<Substitute> hedged(const Context& on) const override {
    if (dates[0] == 0) return std::nullopt;
    return TableHedge::substitute(std::make_shared<DiscreteBarrier>(*this), terms_, on);
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    if (how != Conditioning::factor_path || !on.model.has_conditional_density() || dates[0] == 0)
      return nullptr;
    return std::make_shared<ConditionalBarrier>(terms_, dates, on);
  }

 private:
  static constexpr std::size_t alive = BarrierTerms::alive, final_asset = alive + 1;

  [[nodiscard]] bool is_crossed_at_once(const Context& on) const {
    return dates[0] == 0 && !terms_.corridor.holds(on.model.spot());
  }
  [[nodiscard]] bool watches_maturity(const Context& on) const {
    return on.is_maturity(dates.back());
  }

  BarrierTerms terms_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
