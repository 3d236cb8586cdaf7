// The few numbers that a product reads of a path, as seen at the grid's points alone. Probes move
// these numbers about, and ask what would be paid.
#pragma once

#include <cstddef>

#include "twinpath/kernel/time_loop.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/products/ledger.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class GridReader final : public ObservedBlock {
 public:
  GridReader(const Model& model, const Stepper& stepper, const PayoffEvaluator& product,
             double maturity)
      : ObservedBlock(stepper, model.dimension()),
        ledger_(product, model.rate, maturity),
        last_(filled_row(model.spot())) {
    move().start();
    for (const Monitor& monitor : product.monitors)
      statistics_.push_back(monitor.needs_bridge() ? last_ : Row{});
    ledger_.start();
    ledger_.reach(0, *this, Row{});
  }

  // A jump, if there is one, comes at the end of the step.
  void step(const GridStep& step, const Row* dw, const Row* log_jump) {
    const Row t = filled_row(step.t);
    const Row h = filled_row(step.h);
    move().step({&t, &h, dw});
    if (log_jump != nullptr) move().jump(*log_jump);
    time_ = step.end();
    for (std::size_t i = 0; i < statistics_.size(); ++i)
      watch(monitors()[i], step.h, statistics_[i]);
    if (!statistics_.empty()) last_ = asset();
    if (step.ends_span()) ledger_.reach(time_, *this, Row{});
  }

  // A Ledger's rows, except that a survival is given as the extreme that decides it.
  Rows finish() {
    ledger_.finish(*this);
    for (std::size_t i = 0; i < statistics_.size(); ++i) {
      if (monitors()[i].is_survival())
        ledger_.rows[ledger_.product().state_rows + i] = statistics_[i];
    }
    return ledger_.rows;
  }

  Row monitored(const Monitor& monitor) override {
    Row value = statistics_.at(index_of(monitor, monitors()));
    if (monitor.is_survival()) decide_survival(monitor, value);
    if (monitor.needs_bridge()) return value;
    if (time_ == 0) return last_;
    assign(value, [&](At at) { return value[at] * (1 / time_); });
    monitor.coordinate.to_asset(value);
    return value;
  }

  static void decide_survival(const Monitor& monitor, Row& extreme) {
    const double side = monitor.looks_up() ? -1 : 1;
    assign(extreme,
           [&](At at) { return where(side * (extreme[at] - monitor.level) <= 0.0, 0.0, 1.0); });
  }

 private:
  [[nodiscard]] const Monitors& monitors() const { return ledger_.product().monitors; }

  void watch(const Monitor& monitor, double h, Row& statistic) {
    Row before = last_;
    Row now = asset();
    monitor.coordinate.from_asset(before);
    monitor.coordinate.from_asset(now);
    assign(statistic, [&](At at) {
      if (!monitor.needs_bridge()) return statistic[at] + (0.5 * h * (before[at] + now[at]));
      return monitor.looks_up() ? maximum(statistic[at], now[at]) : minimum(statistic[at], now[at]);
    });
  }

  Ledger ledger_;
  Row last_;
  // For each monitor, an integral or an extreme.
  Rows statistics_;
  double time_ = 0;
};

inline Row pay_on_readings(const PayoffEvaluator& product, Rows readings, std::size_t output) {
  for (std::size_t i = 0; i < product.monitors.size(); ++i) {
    if (product.monitors[i].is_survival())
      GridReader::decide_survival(product.monitors[i], readings[product.state_rows + i]);
  }
  Row paid;
  total_payment(product, readings, output, paid);
  return paid;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
