// Merges tallies in a fixed binary tree over their order. Any run of 2^k of them that starts at a
// multiple of 2^k may be merged beforehand, as a worker does, without changing a bit of the total.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/statistics/tally.hpp"

namespace twinpath::detail {

class PairwiseTally {
 public:
  void add(Tally tally) {
    failed_ += tally.failed;
    samples_ += tally.count();
    subtrees_.push_back(std::move(tally));
    for (std::uint64_t leaves = ++leaves_; leaves % 2 == 0; leaves /= 2) merge_last_two();
  }

  [[nodiscard]] std::uint64_t failed() const { return failed_; }
  [[nodiscard]] std::uint64_t samples() const { return samples_; }

  // At least one tally must have been added.
  [[nodiscard]] Tally finish() && {
    while (subtrees_.size() > 1) merge_last_two();
    return std::move(subtrees_.back());
  }

 private:
  void merge_last_two() {
    subtrees_[subtrees_.size() - 2].merge(subtrees_.back());
    subtrees_.pop_back();
  }

  // Largest first.
  std::vector<Tally> subtrees_;
  std::uint64_t leaves_ = 0, failed_ = 0, samples_ = 0;
};

}  // namespace twinpath::detail
