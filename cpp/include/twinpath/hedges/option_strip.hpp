// What a desk would hedge any product with: puts on a few dates, a log contract, and a constant
// amount kept in the asset. Each output holds them in its own amounts.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/hedges/strip.hpp"
#include "twinpath/products/date_law.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// There are no calls or forwards in it, as their tails could be heavier than the product's.
class OptionStrip final : public Strip {
 public:
  // `pricer` is the model that will value it.
  OptionStrip(const Product& hedged, const Context& on, const Model& pricer)
      : forward_(on.model.forward.value_or(Forward{})) {
    // Over fewer periods the asset's returns may have heavy tails, and puts hedge as well.
    constexpr std::size_t fewest_periods = 12;
    dates = hedged.dates;
    if (hedged.observes_maturity) dates.push_back(on.maturity);
    dates = distinct_dates(dates);
    for (const double expiry : expiries_of(hedged))
      expiries_.push_back(index_of_date(expiry, dates));
    if (expiries_.empty()) expiries_ = {dates.size() - 1};
    const std::size_t count = expiries_.size();
    trades_ = forward_.is_martingale && dates.size() >= fewest_periods;
    if (trades_) instruments_.push_back({Kind::gains});
    if (trades_ && pricer.mean_log_return(on.maturity))
      instruments_.push_back({Kind::logarithm, count - 1});
    for (std::size_t i = count; i-- > 0;) add_puts(i, i + 1 == count ? 0.5 : 1, on.model);
    state_rows = assets + count;
    hold_each_alone(instruments_.size());
  }

  void on_start(Row* state) const override { state[latest].fill(1); }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    const auto expiry = std::find(expiries_.begin(), expiries_.end(), date.index);
    if (!trades_ && !reads_normals && expiry == expiries_.end()) return;
    const Row now = asset_on(date, paths, state);
    if (expiry != expiries_.end())
      state[assets + static_cast<std::size_t>(expiry - expiries_.begin())] = now;
    if (!trades_) return;
    // The holding is capped, as an asset near zero may have any return.
    constexpr double least_price = 0.2;
    const double opened = date.index > 0 ? dates[date.index - 1] : 0;
    assign(state[gains],
           [&, carry = std::exp(-forward_.growth.between(opened, dates[date.index]))](At at) {
             const Pack before = state[latest][at];
             return state[gains][at] +
                    (((carry * now[at]) - before) * reciprocal(at_least(before, least_price)));
           });
    state[latest] = now;
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    std::vector<OptionFormula> formulas;
    for (const std::size_t expiry : expiries_) {
      const auto formula = on.model.option_formula(OptionType::put, dates[expiry]);
      if (!formula) return std::nullopt;
      formulas.push_back(*formula);
    }
    const double log_return = on.model.mean_log_return(dates[expiries_.back()]).value_or(0);
    const auto at = [strip = std::make_shared<OptionStrip>(*this), formulas, log_return,
                     &model = on.model](std::size_t output) {
      return strip->sum(
          output, strip->means_->get(&model, [&] { return strip->means(formulas, log_return); }));
    };
    // Every output shares the instruments' prices.
    const double fraction =
        static_cast<double>(instruments_.size()) / static_cast<double>(outputs.size());
    return Valuation{at, fraction * formulas[0].cost};
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& /*on*/) const override {
    if (how != Conditioning::factor_path) return nullptr;
    const auto drawn = std::make_shared<OptionStrip>(*this);
    drawn->reads_normals = true;
    return drawn;
  }

 private:
  enum class Kind : std::uint8_t { gains, logarithm, put };
  // Strikes and rows are of the shifted asset over its start.
  struct Instrument {
    Kind kind;
    std::size_t expiry = 0;
    double strike = 0;
  };
  static constexpr std::size_t latest = 0, gains = 1, drawing = 2, assets = drawing + DateLaw::rows;

  // The strikes reach two standard deviations each way.
  void add_puts(std::size_t expiry, double spacing, const Model& model) {
    const double time = dates[expiries_[expiry]];
    const double deviation =
        model.behaviour(Method::euler, time).spread.value_or(0) / forward_.start;
    for (int i = 0; i * spacing <= 4; ++i)
      instruments_.push_back(
          {Kind::put, expiry,
           std::exp(forward_.growth.until(time) + ((2 - (i * spacing)) * deviation))});
  }

  [[nodiscard]] std::shared_ptr<Strip> copy() const override {
    return std::make_shared<OptionStrip>(*this);
  }

  // Shifted and over its start. It is drawn where only the volatility is stepped.
  [[nodiscard]] Row asset_on(const Date& date, ObservedBlock& paths, Row* state) const {
    Row ratio;
    if (reads_normals) {
      Row& logarithm = DateLaw::logarithm(state + drawing);
      DateLaw(paths, state + drawing).draw(date.normal, logarithm);
      assign(ratio, [&](At at) { return fast_exp(logarithm[at]); });
    } else {
      assign(ratio,
             [&, &asset = paths.asset()](At at) { return relative_asset(forward_, asset[at]); });
    }
    return ratio;
  }

  void add(std::size_t index, double held, const Row* state, Row& paid) const override {
    const Instrument& instrument = instruments_[index];
    const Row& row = state[instrument.kind == Kind::gains ? gains : assets + instrument.expiry];
    assign(paid, [&](At at) {
      Pack value = row[at];
      if (instrument.kind == Kind::put) value = at_least(instrument.strike - value, 0.0);
      if (instrument.kind == Kind::logarithm) value = fast_log(at_least(value, 1e-300));
      return paid[at] + (held * value);
    });
  }

  [[nodiscard]] std::vector<double> means(const std::vector<OptionFormula>& puts,
                                          double log_return) const {
    std::vector<double> found(instruments_.size());
    for (std::size_t k = 0; k < found.size(); ++k) {
      const auto [kind, expiry, strike] = instruments_[k];
      if (kind == Kind::logarithm) found[k] = log_return;
      if (kind == Kind::put)
        found[k] = puts[expiry].at((strike * forward_.start) - forward_.shift) / forward_.start;
    }
    return found;
  }

  using Means = Memo<const Model*, std::vector<double>>;

  Forward forward_;
  // Their indices among the dates.
  std::vector<std::size_t> expiries_;
  std::vector<Instrument> instruments_;
  std::shared_ptr<Means> means_ = std::make_shared<Means>();
  bool trades_ = false;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
