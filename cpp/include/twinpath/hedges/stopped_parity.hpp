// Put-call parity for a down-and-out call. An asset without drift or jumps keeps its mean when it
// is stopped at a level, so the call less a forward on the stopped asset leaves a put with a
// rebate.
#pragma once

#include <cstddef>
#include <optional>
#include <utility>

#include "twinpath/hedges/option_terms.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class StoppedParity final : public Product {
 public:
  StoppedParity(ProductPtr call, const OptionTerms& terms, double level)
      : call_(std::move(call)), put_(terms.other_side()), level_(level) {
    state_rows = 1;
    monitors = call_->monitors;
    outputs = call_->outputs;
    shape = call_->shape;
    shape.unbounded = false;
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override { *state = paths.asset(); }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    const double rebate = put_.strikes[output] - level_;
    put_.pay_on(*readings.state, output, paid);
    assign(paid, [&](At at) { return rebate + ((paid[at] - rebate) * (*readings.monitored)[at]); });
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on, Team& team) const override {
    const auto call = call_->valuation(on, team);
    if (!call) return std::nullopt;
    return Valuation{[whole = call->at, gap = put_.parity_gap(on.model.spot()).at](std::size_t i) {
                       return whole(i) + gap(i);
                     },
                     call->cost};
  }

 private:
  ProductPtr call_;
  OptionTerms put_;
  double level_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
