// Products as they are paid when the shifted asset is the numeraire.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A payment of the final asset, less what it is at zero, for each unit of the asset. That is
// bounded for every option.
class PerUnitOfAsset final : public Product {
 public:
  PerUnitOfAsset(ProductPtr option, EvaluatorPtr evaluator, std::vector<double> at_zero,
                 const Forward& forward, double maturity)
      : option_(std::move(option)),
        evaluator_(std::move(evaluator)),
        at_zero_(std::move(at_zero)),
        shift_(forward.shift),
        forward_(forward.start * std::exp(forward.growth.until(maturity))) {
    state_rows = evaluator_->state_rows + 1;
    monitors = evaluator_->monitors;
    outputs = option_->outputs;
    shape = option_->shape;
    shape.unbounded = false;
  }

  static Substitute substitute(const ProductPtr& option, const std::vector<double>& at_zero,
                               const Context& on) {
    return {std::make_shared<PerUnitOfAsset>(option, option, at_zero,
                                             on.model.forward.value_or(Forward{}), on.maturity),
            {[at_zero](std::size_t i) { return at_zero[i]; }}};
  }

  // If the last step is integrated out, it is under the usual measure, from the asset before it.
  void on_maturity(ObservedBlock& paths, Row* state) const override {
    evaluator_->on_maturity(paths, state);
    assign(state[state_rows - 1], [&, &asset = paths.asset()](At at) {
      return forward_ / at_least(asset[at] + shift_, 1e-12 * forward_);
    });
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    evaluator_->pay(readings, output, paid);
    assign(paid, [&](At at) {
      return (paid[at] - at_zero_[output]) * readings.state[state_rows - 1][at];
    });
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    const EvaluatorPtr evaluator = option_->conditioned(how, on);
    if (!evaluator) return nullptr;
    return std::make_shared<PerUnitOfAsset>(option_, evaluator, at_zero_,
                                            on.model.forward.value_or(Forward{}), on.maturity);
  }

 private:
  ProductPtr option_;
  EvaluatorPtr evaluator_;
  std::vector<double> at_zero_;
  double shift_, forward_;
};

// An asset without drift reaches a level K with start / K times the chance that it does as the
// numeraire. Summed over the levels, a lookback put is start * log(maximum / start).
class LogMaximum final : public Product {
 public:
  explicit LogMaximum(Forward forward) : forward_(std::move(forward)) {
    monitors = {Monitor::maximum()};
    shape.smoothness = Smoothness::continuous;
    shape.scale = Scale::asset;
    shape.unbounded = false;
  }

  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    assign(paid, [&](At at) {
      const Pack ratio = relative_asset(forward_, (*readings.monitored)[at]);
      return forward_.start * log_positive(ratio);
    });
  }

 private:
  Forward forward_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
