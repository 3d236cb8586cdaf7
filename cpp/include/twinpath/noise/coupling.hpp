// Gathers fine segments into the steps of a coarser path on the same noise.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/noise/area.hpp"
#include "twinpath/noise/timeline.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A running sum for each path. A jump ends a coarse step on its own path alone, so the sum can be
// taken on some paths while the others go on adding to it.
template <class R>
class PendingRowOf {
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
  void add(const R& row) {
    add([&row](At at) { return row[at]; });
  }

  // The sum on the chosen paths (all if null) and zero on the others. Valid until the next call.
  R& take(const R* chosen) {
    if (empty_) sum_.fill(0);
    empty_ = chosen == nullptr;
    if (empty_) return sum_;
    for_each_pack<R>([&](At at) {
      const auto taken = (*chosen)[at] > 0.0;
      part_.set(at, where(taken, sum_[at], 0.0));
      sum_.set(at, where(taken, 0.0, sum_[at]));
    });
    return part_;
  }

  const R& peek() {
    if (empty_) sum_.fill(0);
    return sum_;
  }

 private:
  R sum_{}, part_{};
  bool empty_ = true;
};

// The plain coupling: a coarse increment is the sum of the fine ones.
template <class R>
class PendingStepOf {
 public:
  // The last `areas` rows of the noise are the space-time areas of the first, and all paths must
  // then step together.
  explicit PendingStepOf(std::size_t rows, std::size_t areas = 0)
      : sums_(rows), dw_(rows), increments_(rows - areas) {}

  void add(const IncrementOf<R>& fine) {
    if (closed_) start_ = *fine.t;
    closed_ = false;
    h_.add(*fine.h);
    for (std::size_t j = 0; increments_ + j < sums_.size(); ++j) {
      sums_[increments_ + j].add([&, &height = sums_[j].peek()](At at) {
        return integral_over((*fine.h)[at], height[at], fine.dw[j][at],
                             fine.dw[increments_ + j][at]);
      });
    }
    for (std::size_t j = 0; j < increments_; ++j) sums_[j].add(fine.dw[j]);
  }

  // All that has been added, which stays pending.
  IncrementOf<R> peek() {
    for (std::size_t j = 0; j < sums_.size(); ++j) dw_[j] = sums_[j].peek();
    find_areas(h_.peek());
    return {&start_, &h_.peek(), dw_.data()};
  }

  IncrementOf<R> take(const R* chosen) {
    for (std::size_t j = 0; j < sums_.size(); ++j) dw_[j] = sums_[j].take(chosen);
    const R& h = h_.take(chosen);
    find_areas(h);
    closed_ = chosen == nullptr;
    if (closed_) return {&start_, &h, dw_.data()};
    previous_start_ = start_;
    assign(start_, [&](At at) { return start_[at] + h[at]; });
    return {&previous_start_, &h, dw_.data()};
  }

  // The increments last taken, for a coupling that corrects them.
  R* increments() { return dw_.data(); }

 private:
  void find_areas(const R& h) {
    for (std::size_t j = increments_; j < dw_.size(); ++j)
      assign(dw_[j],
             [&](At at) { return area_noise_of(h[at], dw_[j - increments_][at], dw_[j][at]); });
  }

  R start_{}, previous_start_{};
  PendingRowOf<R> h_;
  std::vector<PendingRowOf<R>> sums_;
  std::vector<R> dw_;
  std::size_t increments_;
  bool closed_ = true;
};
using PendingStep = PendingStepOf<Row>;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
