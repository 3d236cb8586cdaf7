// What a package holds: its trades, and for each output a constant and a weighted sum of theirs.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Holdings {
  struct Trade {
    ProductPtr product;
    double maturity = 0;
    // Which of several assets its product takes for the asset.
    std::size_t asset = 0;

    // A model of several assets answers for its first.
    [[nodiscard]] const Model& model_in(const Model& whole) const {
      return asset == 0 ? whole : *whole.marginal(asset);
    }
  };
  // The weight is the quantity, with interest from the trade's maturity to that of the whole.
  struct Line {
    std::size_t trade = 0, output = 0;
    double weight = 1;
  };
  struct Sum {
    Label label;
    double constant = 0;
    std::vector<Line> lines = {};  // NOLINT(readability-redundant-member-init)
  };

  // No trade may end after the context's maturity.
  Holdings(const std::vector<Label>& outputs, const Context& on)
      : interest(on.model.interest), maturity(on.maturity) {
    for (const Label& label : outputs) sums.push_back({label});
  }

  // Adds so much of one output of the latest trade to a sum. A known value goes to its constant.
  void hold(std::size_t sum, double quantity, std::size_t output,
            const std::optional<double>& known) {
    const double weight = quantity * std::exp(interest.between(trades.back().maturity, maturity));
    if (known) sums[sum].constant += weight * *known;
    if (!known && weight != 0) sums[sum].lines.push_back({trades.size() - 1, output, weight});
  }

  // Adds a trade with the maturity of the whole. It has an output for each sum, or one for all.
  void add(double quantity, const ProductPtr& terms, const Context& on) {
    const ProductPtr product = in_context(terms, on);
    const KnownValues known = product->known_values(on);
    if (trades.empty()) unit = product->unit(on);
    trades.push_back({product, maturity});
    for (std::size_t i = 0; i < sums.size(); ++i)
      hold(i, quantity, i % known.size(), known[i % known.size()]);
  }

  void drop_idle_trades() {
    std::map<std::size_t, std::size_t> indices;
    for (const Sum& sum : sums) {
      for (const Line& line : sum.lines) indices[line.trade] = 0;
    }
    std::vector<Trade> kept;
    for (auto& [trade, index] : indices) {
      index = kept.size();
      kept.push_back(trades[trade]);
    }
    trades = std::move(kept);
    for (Sum& sum : sums) {
      for (Line& line : sum.lines) line.trade = indices[line.trade];
    }
  }

  [[nodiscard]] std::vector<Label> labels() const {
    std::vector<Label> found;
    found.reserve(sums.size());
    for (const Sum& sum : sums) found.push_back(sum.label);
    return found;
  }

  // For each trade, the outputs that these sums read.
  [[nodiscard]] std::vector<std::vector<std::size_t>> outputs_behind(
      const std::vector<std::size_t>& listed) const {
    std::vector<std::vector<std::size_t>> found(trades.size());
    for (const std::size_t sum : listed) {
      for (const Line& line : sums[sum].lines) found[line.trade].push_back(line.output);
    }
    for (std::vector<std::size_t>& outputs : found) {
      std::sort(outputs.begin(), outputs.end());
      outputs.erase(std::unique(outputs.begin(), outputs.end()), outputs.end());
    }
    return found;
  }

  // The sums of a value for each trade. Each is worked out once, though a total reads it again.
  [[nodiscard]] Valuation summed(std::vector<Valuation> each, bool with_constants) const {
    double cost = 0;
    for (const Valuation& one : each) cost = std::max(cost, one.cost);
    const auto values = std::make_shared<std::map<std::pair<std::size_t, std::size_t>, double>>();
    const auto at = [all = sums, each = std::move(each), values,
                     with_constants](std::size_t output) {
      double total = with_constants ? all[output].constant : 0;
      for (const Line& line : all[output].lines) {
        const std::pair key(line.trade, line.output);
        if (values->count(key) == 0) values->emplace(key, each[line.trade].at(line.output));
        total += line.weight * values->at(key);
      }
      return total;
    };
    return {at, cost};
  }

  // The worst of the trades' shapes. Their scale holds only where each output is one of theirs.
  [[nodiscard]] PayoffShape shape() const {
    PayoffShape worst;
    worst.smoothness = Smoothness::continuous;
    if (!trades.empty()) worst.scale = trades[0].product->shape.scale;
    worst.largest_jump = 0.0;
    worst.unbounded = false;
    for (const Trade& trade : trades) {
      const PayoffShape& own = trade.product->shape;
      worst.smoothness = std::max(worst.smoothness, own.smoothness);
      if (own.scale != worst.scale) worst.scale = Scale::unknown;
      if (!own.largest_jump && own.smoothness != Smoothness::continuous) worst.largest_jump.reset();
      worst.unbounded = worst.unbounded || own.unbounded;
      worst.is_narrow = worst.is_narrow || own.is_narrow;
      worst.weak_order = std::min(worst.weak_order, own.weak_order);
      worst.first_kink = std::min(
          {worst.first_kink, own.first_kink, trade.maturity > 0 ? trade.maturity : infinity});
      worst.fewest_steps = std::max(worst.fewest_steps, own.fewest_steps);
    }
    if (!is_side_by_side) worst.scale = Scale::unknown;
    for (const Sum& sum : sums) {
      double jump = 0;
      double rare = 0;
      for (const Line& line : sum.lines) {
        const PayoffShape& own = trades[line.trade].product->shape;
        jump += std::abs(line.weight) * own.largest_jump.value_or(0);
        rare += std::abs(line.weight) * own.rare_payment;
      }
      if (worst.largest_jump) worst.largest_jump = std::max(*worst.largest_jump, jump);
      worst.rare_payment = std::max(worst.rare_payment, rare);
    }
    return worst;
  }

  Accrual interest;
  double maturity;
  // What a default tolerance is relative to.
  double unit = 1;
  // Whether each sum is one output of one trade, in a quantity of 1.
  bool is_side_by_side = false;
  std::vector<Trade> trades;
  std::vector<Sum> sums;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
