// A product that a caller writes as a function of the path.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <vector>

#include "twinpath/registry/recognition.hpp"

namespace twinpath {

// cash_flows(path, pay) calls pay(time, amount) for each cash flow. It is a generic lambda that
// runs once, on symbols, and reads path(t), path(dates), path.state(t, i), path.minimum(start, end)
// and path.maximum(start, end). Their values have the type decltype(path(0)). With several
// assets, asset i is path.state(t, i), and an extreme takes i as a third argument.
template <class Function>
struct Product {
  Function cash_flows;
  std::int64_t assets = 1;
};
template <class Function>
Product(Function) -> Product<Function>;
template <class Function>
Product(Function, std::int64_t) -> Product<Function>;

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class SymbolicPath {
 public:
  explicit SymbolicPath(CashFlowRecording& recording) : recording_(&recording) {}

  Symbol operator()(double time) const { return state(time, 0); }
  std::vector<Symbol> operator()(const std::vector<double>& dates) const {
    std::vector<Symbol> values;
    values.reserve(dates.size());
    for (const double date : dates) values.push_back(state(date, 0));
    return values;
  }
  template <class Real, std::enable_if_t<std::is_same_v<Real, Symbol>, int> = 0>
  Symbol operator()(const Real& time) const {
    static_assert(
        !std::is_same_v<Real, Symbol>,
        "twinpath: a date cannot depend on the path. Read every date that it might be, and "
        "choose among the values with where().");
    return time;
  }

  [[nodiscard]] Symbol state(double time, std::size_t component) const {
    return recording_->observe({Observation::Kind::state, time, time, component});
  }
  [[nodiscard]] Symbol minimum(double start, double end, std::size_t asset = 0) const {
    return recording_->observe({Observation::Kind::minimum, start, end, asset});
  }
  [[nodiscard]] Symbol maximum(double start, double end, std::size_t asset = 0) const {
    return recording_->observe({Observation::Kind::maximum, start, end, asset});
  }

 private:
  CashFlowRecording* recording_;
};

template <class Function>
struct Builtin<twinpath::Product<Function>> {
  static ProductPtr bind(const twinpath::Product<Function>& terms) {
    CashFlowRecording recording(terms.assets);
    recording.stop_if_far_too_large();
    const SymbolicPath path(recording);
    const auto pay = [&recording](double time, const Symbol& amount) {
      recording.pay(time, amount);
    };
    constexpr bool callable =
        std::is_invocable_v<const Function&, const SymbolicPath&, decltype(pay)&>;
    static_assert(callable,
                  "twinpath: a Product needs a function such as [](auto path, auto pay) { pay(1, "
                  "path(1)); }");
    if constexpr (callable) terms.cash_flows(path, pay);
    return product_of_program(recording.finish());
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
