// A block of monitored paths, with a ledger for each product.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/products/ledger.hpp"
#include "twinpath/sampling/journal.hpp"
#include "twinpath/sampling/monitored_path.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// CoupledPaths takes this class or its base as a template argument, so no call is virtual.
// NOLINTBEGIN(bugprone-derived-method-shadowing-base-method)
class ObservedPath final : public MonitoredPath<Row> {
 public:
  ObservedPath(const PathSpec& spec, double maturity)
      : MonitoredPath(spec, maturity), maturity_(maturity) {
    ledgers_.reserve(spec.products.size());
    for (const EvaluatorPtr& product : spec.products)
      ledgers_.emplace_back(*product, spec.model->interest, maturity);
  }

  void start() {
    if (journal_) journal_->start();
    MonitoredPath::start();
    for (Ledger& ledger : ledgers_) ledger.start();
    reach(0);
  }

  void resume(double time) {
    MonitoredPath::resume(time);
    for (Ledger& ledger : ledgers_) ledger.resume(time);
  }

  void step(const Increment& step, const Pieces& pieces, const Kernel& kernel) {
    if (journal_) journal_->step(step, pieces);
    MonitoredPath::step(step, pieces, kernel);
    for (Ledger& ledger : ledgers_) {
      if (ledger.product().follows_steps())
        ledger.product().on_step(monitoring_.last_step(*step.h), *this, ledger.rows.data());
    }
  }

  void jump(const Increment& draws) {
    if (journal_) journal_->jump(draws);
    MonitoredPath::jump(draws);
  }

  // `normal` is that of Date.
  void reach(double time, const Row& normal = zero_row) {
    if (journal_) journal_->date();
    const bool has_moved = MonitoredPath::reach(time, [&] {
      for (Ledger& ledger : ledgers_) ledger.reach(time, *this, normal);
    });
    if (journal_ && !has_moved) journal_->stood_still();
  }

  void mark_alive(Row& alive) const {
    for (const Ledger& ledger : ledgers_)
      ledger.product().mark_alive(time_, ledger.rows.data(), alive);
  }

  // Sets `alive` to 0 on the paths whose first product has just ended.
  void mark_ended(Row& alive) const {
    const PayoffEvaluator& product = ledgers_[0].product();
    const std::vector<double>& dates = product.ending_dates;
    const auto date = std::lower_bound(dates.begin(), dates.end(), time_ - slack_);
    if (date == dates.end() || *date > time_ + slack_) return;
    Row lives{};
    product.mark_alive(time_, ledgers_[0].rows.data(), lives);
    assign(alive, [&](At at) { return alive[at] * lives[at]; });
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

  void list_rows(std::vector<Row*>& rows) {
    MonitoredPath::list_rows(rows);
    for (Ledger& ledger : ledgers_) ledger.list_rows(rows);
  }

  // From now on it notes every move. It must then stay where it is in memory.
  void keep_journal() {
    std::vector<Row*> state;
    MonitoredPath::list_rows(state);
    journal_.emplace(std::move(state), spec_->noises() + spec_->areas,
                     needs_bridge(spec_->monitors));
  }
  // Null unless it keeps one.
  [[nodiscard]] const Journal* journal() const { return journal_ ? &*journal_ : nullptr; }

 private:
  std::vector<Ledger> ledgers_;
  std::optional<Journal> journal_;
  mutable Rows scratch_;
  double maturity_;
};
// NOLINTEND(bugprone-derived-method-shadowing-base-method)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
