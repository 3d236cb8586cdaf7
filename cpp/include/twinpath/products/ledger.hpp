// What one product has seen of one block of paths.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/products/evaluator.hpp"
#include "twinpath/stepping/grid.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Its rows are the product's state, then its monitors' final values, and then, if it paid any on
// its dates, those cash flows with interest to maturity.
class Ledger {
 public:
  Ledger(const PayoffEvaluator& product, const Accrual& interest, double maturity)
      : product_(&product), interest_(&interest), maturity_(maturity) {
    // Its rows must never move.
    rows.reserve(product.state_rows + product.monitors.size() + 1);
  }

  void start() {
    rows.resize(product_->state_rows);
    for (Row& row : rows) row.fill(0);
    if (keeps_account_) {
      account_.emplace();
    } else {
      account_.reset();
    }
    next_date_ = 0;
    product_->on_start(rows.data());
  }

  // On a point of the grid that it has already reached, for a caller who has set its rows.
  void resume(double time) {
    const std::vector<double>& dates = product_->dates;
    rows.resize(product_->state_rows);
    next_date_ = static_cast<std::size_t>(
        std::upper_bound(dates.begin(), dates.end(), time + (date_tolerance * maturity_)) -
        dates.begin());
  }

  // Appends the rows that it carries from one date to the next. It must have been started.
  void list_rows(std::vector<Row*>& listed) {
    for (std::size_t i = 0; i < product_->state_rows; ++i) listed.push_back(&rows[i]);
    keeps_account_ = true;
    listed.push_back(account_ ? &*account_ : &account_.emplace());
  }

  // Passes on the dates that fall on this point of the grid.
  void reach(double time, ObservedBlock& paths, const Row& normal) {
    const std::vector<double>& dates = product_->dates;
    for (; next_date_ < dates.size() && dates[next_date_] <= time + (date_tolerance * maturity_);
         ++next_date_) {
      const Date date{next_date_, normal, account_, *interest_, dates[next_date_], maturity_};
      product_->on_date(date, paths, rows.data());
    }
  }

  void finish(ObservedBlock& paths) {
    product_->on_maturity(paths, rows.data());
    for (const Monitor& monitor : product_->monitors) rows.push_back(paths.monitored(monitor));
    if (account_) rows.push_back(*account_);
  }

  [[nodiscard]] const PayoffEvaluator& product() const { return *product_; }

  Rows rows;

 private:
  std::optional<Row> account_;
  const PayoffEvaluator* product_;
  const Accrual* interest_;
  double maturity_;
  std::size_t next_date_ = 0;
  bool keeps_account_ = false;
};

// All of one output's cash flows, as of maturity, from the rows of a finished Ledger.
inline void total_payment(const PayoffEvaluator& product, const Rows& rows, std::size_t output,
                          Row& paid, Rows& scratch) {
  product.pay({rows.data(), rows.data() + product.state_rows, scratch}, output, paid);
  if (rows.size() > product.state_rows + product.monitors.size())
    assign(paid, [&](At at) { return paid[at] + rows.back()[at]; });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
