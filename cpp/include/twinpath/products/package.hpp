// Several trades on the same paths, each with its own maturity. An output is any sum of theirs, so
// one class serves a book, an array of maturities, and a product that is made of simpler ones. It
// answers a planner's questions by asking each trade.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/products/holdings.hpp"
#include "twinpath/products/sub_ledgers.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Package final : public Product {
 public:
  // Each trade is paid by its own product, unless there are evaluators.
  explicit Package(Holdings holdings, const std::vector<EvaluatorPtr>& evaluators = {})
      : held_(std::move(holdings)) {
    held_.drop_idle_trades();
    outputs = held_.labels();
    shape = held_.shape();
    observes_maturity = false;
    std::vector<SubLedgers::Member> members;
    for (const auto& [product, maturity, asset] : held_.trades) {
      const bool early = maturity < held_.maturity * (1 - date_tolerance);
      const EvaluatorPtr evaluator = evaluators.empty() ? product : evaluators[members.size()];
      members.push_back({evaluator, maturity, early && product->observes_maturity, asset});
      reads_first_asset_only_ = reads_first_asset_only_ && asset == 0;
      observes_maturity = observes_maturity || (!early && product->observes_maturity);
      key_dates.insert(key_dates.end(), product->key_dates.begin(), product->key_dates.end());
      is_path_dependent_ = is_path_dependent_ || product->is_path_dependent();
      joins_bridges_ = joins_bridges_ || evaluator->joins_bridges();
    }
    key_dates = distinct_dates(key_dates);
    ledgers_ = SubLedgers(members, held_.interest, *this);
  }

  void on_start(Row* state) const override { ledgers_.on_start(state); }
  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    ledgers_.on_date(date, paths, state);
  }
  void on_step(const BridgeStep& step, ObservedBlock& paths, Row* state) const override {
    ledgers_.on_step(step, paths, state);
  }
  void mark_alive(double time, const Row* state, Row& alive) const override {
    ledgers_.mark_alive(time, state, alive);
  }
  void on_maturity(ObservedBlock& paths, Row* state) const override {
    ledgers_.on_maturity(paths, state);
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    paid.fill(held_.sums[output].constant);
    for (const Holdings::Line& line : held_.sums[output].lines) {
      Row one;
      ledgers_.pay(line.trade, readings, line.output, one);
      assign(paid, [&](At at) { return paid[at] + (line.weight * one[at]); });
    }
  }

  [[nodiscard]] bool is_path_dependent() const override { return is_path_dependent_; }
  [[nodiscard]] bool joins_bridges() const override { return joins_bridges_; }
  [[nodiscard]] double unit(const Context& /*on*/) const override { return held_.unit; }

  [[nodiscard]] KnownValues known_values(const Context& /*on*/) const override {
    KnownValues known;
    for (const Holdings::Sum& sum : held_.sums)
      known.push_back(sum.lines.empty() ? std::optional(sum.constant) : std::nullopt);
    return known;
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on, Team& team) const override {
    std::vector<Valuation> each;
    for (const Trade& trade : held_.trades) {
      const auto one = trade.product->valuation({trade.model_in(on.model), trade.maturity}, team);
      if (!one) return std::nullopt;
      each.push_back(*one);
    }
    return held_.summed(std::move(each), true);
  }

  [[nodiscard]] double possible_payment(const Model& model, Forcing forcing) const override {
    double most = 0;
    for (std::size_t output = 0; output < count_prices(outputs); ++output) {
      for (const Holdings::Line& line : held_.sums[output].lines) {
        const Product& trade = *held_.trades[line.trade].product;
        most = std::max(most, std::abs(line.weight) * trade.possible_payment(model, forcing));
      }
    }
    return most;
  }

  [[nodiscard]] ProductPtr for_probes() const override {
    return replaced([](const Trade& trade) { return trade.product->for_probes(); });
  }
  [[nodiscard]] ProductPtr stand_in(const Model& twin) const override {
    return replaced(
        [&](const Trade& trade) { return trade.product->stand_in(trade.model_in(twin)); });
  }

  // Where some trades are unbounded, only they change sides.
  [[nodiscard]] std::optional<Substitute> parity(const Context& on) const override {
    return substituted(&Product::parity, on, [&](const Trade& trade) {
      // Unpaid dividends are known for the first asset alone.
      if (trade.asset > 0 && !trade.model_in(on.model).mean_asset(trade.maturity)) return false;
      return trade.product->shape.unbounded || !shape.unbounded;
    });
  }

  [[nodiscard]] std::optional<Substitute> hedged(const Context& on) const override {
    // Each hedge takes milliseconds to build, which a large book does not win back.
    constexpr std::size_t most_hedges = 32;
    if (held_.trades.size() > most_hedges) return std::nullopt;
    // A hedge may read the volatility and the bridge, of which it is shown only the first asset's.
    return substituted(&Product::hedged, on, [](const Trade& trade) { return trade.asset == 0; });
  }

  // Paths have one numeraire, so every trade must take it.
  [[nodiscard]] std::optional<Substitute> in_asset_units(const Context& on) const override {
    for (const auto& [product, maturity, asset] : held_.trades) {
      if (asset > 0 || !product->in_asset_units({on.model, maturity})) return std::nullopt;
    }
    return substituted(&Product::in_asset_units, on, [](const Trade& /*trade*/) { return true; });
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    if (how != Conditioning::none && !reads_first_asset_only_) return nullptr;
    const std::vector<std::vector<std::size_t>> listed = held_.outputs_behind(on.listed);
    std::vector<EvaluatorPtr> evaluators;
    for (const Trade& trade : held_.trades) {
      if (how == Conditioning::last_step && trade.maturity != held_.maturity) return nullptr;
      const Context own{trade.model_in(on.model), trade.maturity, listed[evaluators.size()],
                        on.jumps_are_drawn || is_path_dependent_};
      const EvaluatorPtr evaluator = trade.product->conditioned(how, own);
      if (!evaluator && how != Conditioning::none) return nullptr;
      evaluators.push_back(evaluator ? evaluator : trade.product);
    }
    return std::make_shared<Package>(held_, evaluators);
  }

 private:
  using Trade = Holdings::Trade;

  // With each trade that other(trade) has a product for replaced by it, or null if there is none.
  [[nodiscard]] ProductPtr replaced(const std::function<ProductPtr(const Trade&)>& other) const {
    Holdings changed = held_;
    bool any = false;
    for (Trade& trade : changed.trades) {
      const ProductPtr product = other(trade);
      if (product) trade.product = product;
      any = any || product;
    }
    return any ? std::make_shared<Package>(std::move(changed)) : nullptr;
  }

  [[nodiscard]] std::optional<Substitute> substituted(
      Offer offer, const Context& on, const std::function<bool(const Trade&)>& chosen) const {
    std::vector<Valuation> gaps;
    const ProductPtr other = replaced([&](const Trade& trade) {
      Context own{trade.model_in(on.model), trade.maturity};
      own.fraction = on.fraction / static_cast<double>(held_.trades.size());
      const auto substitute = chosen(trade) ? ((*trade.product).*offer)(own) : std::nullopt;
      gaps.push_back(substitute ? substitute->gap : constant_valuation(0));
      return substitute ? substitute->other : nullptr;
    });
    if (!other) return std::nullopt;
    return Substitute{other, held_.summed(std::move(gaps), false)};
  }

  Holdings held_;
  SubLedgers ledgers_;
  bool is_path_dependent_ = false, joins_bridges_ = false, reads_first_asset_only_ = true;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
