// A caller's own function of the final state.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"
#include "twinpath/stepping/traced_kernel.hpp"

namespace twinpath {

// Any function of the final state:
//   template <class Real> Real operator()(const std::array<Real, N>& x) const;
// Under a MultiAsset, x is a std::vector of the assets alone.
template <class Function>
struct Terminal {
  Function function;
};
template <class Function>
Terminal(Function) -> Terminal<Function>;

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TerminalProduct final : public Product {
 public:
  TerminalProduct(Kernel function, std::size_t dimension, bool is_continuous = false)
      : function_(std::move(function)), read_(dimension), is_continuous_(is_continuous) {
    state_rows = dimension;
    std::iota(read_.begin(), read_.end(), 0);
  }

  static ProductPtr of(const Program& program, std::size_t dimension) {
    const bool is_continuous = std::none_of(program.nodes.begin(), program.nodes.end(), may_jump);
    const auto product = std::make_shared<TerminalProduct>(traced_payoff(program, dimension),
                                                           dimension, is_continuous);
    product->program_ = program;
    std::vector<std::size_t>& read = product->read_;
    read.erase(
        std::remove_if(read.begin(), read.end(), [&](std::size_t i) { return !program.reads(i); }),
        read.end());
    return with_cash_flows(product, [program](const CashFlowWriter& to) {
      std::vector<Symbol> state;
      while (state.size() < to.model.dimension())
        state.push_back(to.state(to.maturity, state.size()));
      to.pay(to.maturity, evaluate(program, state)[0]);
      return true;
    });
  }

  // On a basket it is hedged as a product with dates is, and too many directions would be searched
  // for a jump that its program rules out.
  [[nodiscard]] ProductPtr simplified(const Context& on) const override {
    if (on.model.basket.size() <= 1) return nullptr;
    const auto hedged = std::make_shared<TerminalProduct>(*this);
    hedged->key_dates = {on.maturity};
    if (is_continuous_) hedged->shape.smoothness = Smoothness::continuous;
    return hedged;
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override {
    std::copy_n(paths.state().begin(), state_rows, state);
  }

  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    function_({}, readings.state, &paid, readings.scratch);
  }

  [[nodiscard]] double possible_payment(const Model& model, Forcing forcing) const override {
    return largest_forced_change(program_, model.initial_state, forcing);
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on, Team& team) const override {
    const auto law = on.model.final_state_law(on.maturity, read_, team);
    if (!law) return std::nullopt;
    const auto at = [function = function_, dimension = state_rows,
                     mean_of = law->mean](std::size_t /*output*/) {
      Rows state(dimension);
      Rows scratch;
      return mean_of([&](const double* x) {
        for (std::size_t i = 0; i < dimension; ++i) state[i].fill(x[i]);
        Row value;
        function({}, state.data(), &value, scratch);
        return value.lanes[0];
      });
    };
    return Valuation{at, law->cost, !is_continuous_};
  }

 private:
  Kernel function_;
  // Empty if the function is compiled.
  Program program_;
  // The components that it may depend on.
  std::vector<std::size_t> read_;
  bool is_continuous_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
