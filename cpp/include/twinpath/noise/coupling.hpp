// Gathers fine segments into the steps of a coarser path on the same noise.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/noise/timeline.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A running sum for each path. A jump ends a coarse step on its own path alone, so the sum can be
// taken on some paths while the others go on adding to it.
class PendingRow {
 public:
  template <class Formula>
  void add(const Formula& formula) {
    if (empty_) {
      assign(sum_, formula);
    } else {
      assign(sum_, [&](At at) { return sum_[at] + formula(at); });
    }
    empty_ = false;
  }
  void add(const Row& row) {
    add([&row](At at) { return row[at]; });
  }

  // The sum on the chosen paths (all if null) and zero on the others. Valid until the next call.
  Row& take(const Row* chosen) {
    if (empty_) sum_.fill(0);
    empty_ = chosen == nullptr;
    if (empty_) return sum_;
    for_each_pack([&](At at) {
      const Mask taken = (*chosen)[at] > 0.0;
      part_.set(at, where(taken, sum_[at], 0.0));
      sum_.set(at, where(taken, 0.0, sum_[at]));
    });
    return part_;
  }

  const Row& peek() {
    if (empty_) sum_.fill(0);
    return sum_;
  }

 private:
  Row sum_{}, part_{};
  bool empty_ = true;
};

// The plain coupling: a coarse increment is the sum of the fine ones.
class PendingStep {
 public:
  explicit PendingStep(std::size_t noises) : sums_(noises), dw_(noises) {}

  void add(const Increment& fine) {
    if (closed_) start_ = *fine.t;
    closed_ = false;
    h_.add(*fine.h);
    for (std::size_t j = 0; j < sums_.size(); ++j) sums_[j].add(fine.dw[j]);
  }

  // All that has been added, which stays pending.
  Increment peek() {
    for (std::size_t j = 0; j < sums_.size(); ++j) dw_[j] = sums_[j].peek();
    return {&start_, &h_.peek(), dw_.data()};
  }

  Increment take(const Row* chosen) {
    for (std::size_t j = 0; j < sums_.size(); ++j) dw_[j] = sums_[j].take(chosen);
    const Row& h = h_.take(chosen);
    closed_ = chosen == nullptr;
    if (closed_) return {&start_, &h, dw_.data()};
    previous_start_ = start_;
    assign(start_, [&](At at) { return start_[at] + h[at]; });
    return {&previous_start_, &h, dw_.data()};
  }

  // The increments last taken, for a coupling that corrects them.
  Row* increments() { return dw_.data(); }

 private:
  Row start_{}, previous_start_{};
  PendingRow h_;
  std::vector<PendingRow> sums_;
  Rows dw_;
  bool closed_ = true;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
