// Put-call parity under cash dividends. An asset that is worth less than its dividend pays what it
// can, so its mean exceeds its forward by what goes unpaid. A call is therefore a forward, a put,
// and that unpaid cash, and the last two are bounded.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/hedges/option_terms.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class PutAndUnpaidCash final : public AdjustedOption {
 public:
  static std::optional<Substitute> substitute(const OptionTerms& call, const ProductPtr& put,
                                              const Context& on) {
    const std::optional<CashDividends> cash = on.model.cash_dividends(on.maturity);
    if (!cash) return std::nullopt;
    return Substitute{std::make_shared<PutAndUnpaidCash>(put, put, cash->payments),
                      call.parity_gap(cash->forward)};
  }

  // The unpaid cash follows the rows of the put's evaluator.
  PutAndUnpaidCash(ProductPtr put, EvaluatorPtr evaluator,
                   std::vector<CashDividends::Payment> payments)
      : AdjustedOption(std::move(put), std::move(evaluator)), payments_(std::move(payments)) {
    ++state_rows;
    for (const CashDividends::Payment& payment : payments_) dates.push_back(payment.time);
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    Row& unpaid = state[state_rows - 1];
    assign(unpaid, [&, &due = payments_[date.index], asset = paths.asset_before_events()](At at) {
      return unpaid[at] + (due.growth * at_least(due.least_asset - asset[at], 0.0));
    });
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    const EvaluatorPtr evaluator = option_->conditioned(how, on);
    return evaluator ? std::make_shared<PutAndUnpaidCash>(option_, evaluator, payments_) : nullptr;
  }

  // A twin's dividends are in proportion to its asset.
  [[nodiscard]] ProductPtr stand_in(const Model& /*twin*/) const override { return option_; }

 private:
  void adjust(const Row* state, std::size_t /*output*/, Row& paid) const override {
    assign(paid, [&](At at) { return paid[at] + state[state_rows - 1][at]; });
  }

  std::vector<CashDividends::Payment> payments_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
