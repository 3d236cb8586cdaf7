// Solves (I - h J) x = b for a block of paths, each with a matrix of its own.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Gaussian elimination with pairwise pivoting, which each path can do without knowing of the
// others. Entries that are zero on every path are skipped, so a banded matrix costs far less than a
// full one.
class RowSolver {
 public:
  explicit RowSolver(std::size_t size) : entries_(size * size), size_(size) {}

  // The Jacobian lies column by column.
  TWINPATH_NOINLINE void factor(const Rows& jacobian, const Row& h) {
    for (std::size_t k = 0; k < entries_.size(); ++k) {
      const double unit = k % (size_ + 1) == 0 ? 1 : 0;
      assign(entries_[k], [&](At at) { return unit - (h[at] * jacobian[k][at]); });
    }
    eliminations_.clear();
    for (std::size_t k = 0; k < size_; ++k) {
      for (std::size_t i = k + 1; i < size_; ++i) {
        if (!is_zero(entry(i, k))) eliminate(k, i);
      }
      assign(entry(k, k), [&](At at) { return 1.0 / entry(k, k)[at]; });
    }
  }

  // It overwrites b with x.
  TWINPATH_NOINLINE void solve(Row* b) {
    for (const Elimination& step : eliminations_) step.apply(b[step.pivot], b[step.row]);
    for (std::size_t k = size_; k-- > 0;) {
      assign(b[k], [&](At at) {
        Pack rest = b[k][at];
        for (std::size_t j = k + 1; j < size_; ++j) rest -= entry(k, j)[at] * b[j][at];
        return rest * entry(k, k)[at];
      });
    }
  }

 private:
  struct Elimination {
    // 1 on the paths whose two rows first change places.
    Row swapped, multiplier;
    std::size_t pivot, row;

    TWINPATH_NOINLINE void apply(Row& upper, Row& lower) const {
      for_each_pack([&](At at) {
        const Mask swaps = swapped[at] > 0.0;
        const Pack kept = where(swaps, lower[at], upper[at]);
        lower.set(at, where(swaps, upper[at], lower[at]) - (multiplier[at] * kept));
        upper.set(at, kept);
      });
    }
  };

  static bool is_zero(const Row& row) {
    return !any_path([&](At at) { return row[at] != 0.0; });
  }
  Row& entry(std::size_t row, std::size_t column) { return entries_[(column * size_) + row]; }

  void eliminate(std::size_t pivot, std::size_t row) {
    Elimination step{{}, {}, pivot, row};
    for_each_pack([&](At at) {
      const Pack upper = entry(pivot, pivot)[at];
      const Pack lower = entry(row, pivot)[at];
      const Mask swaps = abs(lower) > abs(upper);
      step.swapped.set(at, where(swaps, 1.0, 0.0));
      step.multiplier.set(
          at, where(lower == 0.0, 0.0, where(swaps, upper, lower) / where(swaps, lower, upper)));
    });
    for (std::size_t j = pivot; j < size_; ++j) step.apply(entry(pivot, j), entry(row, j));
    eliminations_.push_back(step);
  }

  // The upper triangle, with its diagonal inverted.
  Rows entries_;
  std::vector<Elimination> eliminations_;
  std::size_t size_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
