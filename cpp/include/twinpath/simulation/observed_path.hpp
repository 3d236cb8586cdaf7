// A block of paths, with its monitors and a ledger for each product.
#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/products/ledger.hpp"
#include "twinpath/simulation/monitoring.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class ObservedPath final : public ObservedBlock {
 public:
  ObservedPath(const PathSpec& spec, double maturity)
      : ObservedBlock(spec.stepper, spec.model->dimension()),
        monitoring_(spec),
        spec_(&spec),
        maturity_(maturity),
        monitored_(!spec.monitors.empty()) {
    ledgers_.reserve(spec.products.size());
    for (const EvaluatorPtr& product : spec.products)
      ledgers_.emplace_back(*product, spec.model->interest, maturity);
  }

  void start() {
    move().start();
    if (monitored_) monitoring_.start(*this);
    for (Ledger& ledger : ledgers_) ledger.start();
    time_ = 0;
    reach(0);
  }

  void step(const Increment& step, const std::vector<Piece>& pieces) {
    this->step(step, pieces, spec_->stepper.step);
  }

  void step(const Increment& step, const std::vector<Piece>& pieces, const Kernel& kernel) {
    move().step(step, kernel);
    if (!monitored_) return;
    monitoring_.after_step(*this, step, pieces);
    for (Ledger& ledger : ledgers_) {
      if (ledger.product().follows_steps())
        ledger.product().on_step(monitoring_.last_step(*step.h), *this, ledger.rows.data());
    }
  }

  void jump(const Increment& draws) {
    move().jump(draws);
    if (monitored_) monitoring_.look(*this);
  }

  // A point of the grid on which a date may fall. `normal` is that of Date.
  void reach(double time, const Row& normal = zero_row) {
    const double before = std::exchange(time_, time);
    const double slack = date_tolerance * maturity_;
    if (pass(time + slack) != Event::none && monitored_)
      monitoring_.after_event(*this, time + slack);
    for (Ledger& ledger : ledgers_) ledger.reach(time, *this, normal);
    if (monitored_) monitoring_.restart(before + slack, time + slack);
  }

  // The first watched asset's own increment within `step`, for the direction that it has where the
  // path stands.
  void project(const Increment& step, Row& dw) {
    spec_->locals.begin()->second.projection({&monitoring_.time(), step.h, step.dw}, state().data(),
                                             &dw, scratch_);
  }

  // Ends the path without its last piece, of length `unseen`: `step` is an Euler step from where
  // the path stands to maturity, whose increments leave that piece out.
  void end_in_law(const Increment& step, const Row& unseen) {
    std::array<Row, 2> forecast;
    spec_->locals.at(0).forecast(step, state().data(), forecast.data(), scratch_);
    Rows& law = overwrite_state(ConditionalRows::count);
    law[ConditionalRows::mean] = forecast[0];
    assign(law[ConditionalRows::variance], [&](At at) { return forecast[1][at] * unseen[at]; });
  }

  void finish(Row& failed_lanes) {
    time_ = maturity_;
    block().mark_failures(failed_lanes);
    for (Ledger& ledger : ledgers_) {
      ledger.finish(*this);
      mark_not_finite(ledger.rows.data(), ledger.rows.size(), failed_lanes);
    }
  }

  void pay(std::size_t product, std::size_t output, Row& paid) const {
    total_payment(ledgers_[product].product(), ledgers_[product].rows, output, paid, scratch_);
  }

  [[nodiscard]] const Rows& ledger_rows(std::size_t product) const {
    return ledgers_[product].rows;
  }

  Row monitored(const Monitor& monitor) override {
    return monitoring_.value(monitor.on_asset(chosen_asset), time_);
  }

 private:
  Monitoring monitoring_;
  const PathSpec* spec_;
  std::vector<Ledger> ledgers_;
  mutable Rows scratch_;
  double maturity_, time_ = 0;
  bool monitored_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
