// A record of arithmetic on rows, which is swept backward to give derivatives. One entry serves a
// whole block of paths, so its bookkeeping costs a sixty-fourth of a scalar tape's.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <vector>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Rows that never move, and whose memory is used again after clear().
class RowArena {
 public:
  Row& fresh() {
    if (used_ == pages_.size() * page_rows) grow();
    return at(used_++);
  }
  Row& at(std::size_t index) { return (*pages_[index / page_rows])[index % page_rows]; }
  [[nodiscard]] std::size_t size() const { return used_; }
  void clear() { used_ = 0; }

 private:
  static constexpr std::size_t page_rows = 32;
  using Page = std::array<Row, page_rows>;

  TWINPATH_NOINLINE void grow() { pages_.push_back(std::make_unique<Page>()); }

  std::vector<std::unique_ptr<Page>> pages_;
  std::size_t used_ = 0;
};

// scale * row + offset. Kept in this form, arithmetic with a constant touches no row.
struct ScaledRow {
  const Row* row = &zero_row;
  double scale = 0, offset = 0;

  TWINPATH_INLINE Pack operator[](At at) const { return multiply_add((*row)[at], scale, offset); }
  [[nodiscard]] double on(std::size_t lane) const { return (row->lanes[lane] * scale) + offset; }
  [[nodiscard]] bool is_constant() const { return scale == 0; }
  [[nodiscard]] ScaledRow times(double factor) const {
    return {row, factor * scale, factor * offset};
  }
};

class Tape {
 public:
  Row& fresh_value() { return values_.fresh(); }

  Row* fresh_adjoint() {
    Row& adjoint = adjoints_.fresh();
    adjoint.fill(0);
    return &adjoint;
  }

  // The sweep will add the result's adjoint, times the slope, to the operand's.
  TWINPATH_INLINE void link(const Row* result, Row* operand, const ScaledRow& slope) {
    if (count_ == links_.size()) grow();
    // Field by field, as a copy of the whole would wait for the stores that had just made it.
    Link& entry = links_[count_++];
    entry.result = result;
    entry.operand = operand;
    entry.slope.row = slope.row;
    entry.slope.scale = slope.scale;
    entry.slope.offset = slope.offset;
  }

  TWINPATH_NOINLINE TWINPATH_FLATTEN void sweep() {
    for (std::size_t i = count_; i-- > 0;) {
      const Link* link = &links_[i];
      Row& sum = *link->operand;
      if (link->slope.is_constant()) {
        assign(sum, [&sum, &seed = *link->result, slope = link->slope.offset](At at) {
          return multiply_add(seed[at], slope, sum[at]);
        });
        continue;
      }
      // A branch that `where` passed over may have an infinite slope, which must not count.
      assign(sum, [&sum, &seed = *link->result, slope = link->slope](At at) {
        return where(seed[at] == 0.0, sum[at], multiply_add(seed[at], slope[at], sum[at]));
      });
    }
  }

  // Before another sweep of the same record.
  void zero_adjoints() {
    for (std::size_t i = 0; i < adjoints_.size(); ++i) adjoints_.at(i).fill(0);
  }

  void clear() {
    values_.clear();
    adjoints_.clear();
    count_ = 0;
  }

 private:
  struct Link {
    const Row* result;
    Row* operand;
    ScaledRow slope;
  };

  TWINPATH_NOINLINE void grow() { links_.resize((2 * count_) + 64); }

  RowArena values_, adjoints_;
  std::vector<Link> links_;
  std::size_t count_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
