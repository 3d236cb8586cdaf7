// A Real that holds a block of paths and records itself on a tape. The steps and the programs that
// price run on it unchanged. What depends on no wanted input is worked out, but not recorded.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <functional>

#include "twinpath/adjoint/tape.hpp"
#include "twinpath/kernel/state.hpp"
#include "twinpath/market/lookup.hpp"
#include "twinpath/simd/fast.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Active {
 public:
  Active(double constant = 0) : value_{&zero_row, 0, constant} {}
  // The rows must outlast it. Without an adjoint it has no derivative.
  Active(Tape& tape, const Row& row, Row* adjoint = nullptr, double offset = 0)
      : value_{&row, 1, offset}, adjoint_(adjoint), tape_(&tape) {}

  [[nodiscard]] const ScaledRow& value() const { return value_; }
  TWINPATH_INLINE Pack operator[](At at) const { return value_[at]; }
  [[nodiscard]] bool is_constant() const { return value_.is_constant(); }
  [[nodiscard]] bool has_derivative() const { return adjoint_ != nullptr; }

  TWINPATH_NOINLINE void store(Row& row) const {
    assign(row, [value = value_](At at) { return value[at]; });
  }

  // Adds to the derivative of the swept result in this.
  TWINPATH_NOINLINE void seed(const ScaledRow& weight) const {
    if (adjoint_ == nullptr) return;
    assign(*adjoint_, [&sum = *adjoint_, scaled = weight.times(value_.scale)](At at) {
      return sum[at] + scaled[at];
    });
  }

  // Of a value that was just made with an adjoint: notes its slope in one of its operands.
  TWINPATH_INLINE void depends_on(const Active& operand, const ScaledRow& slope) const {
    if (operand.adjoint_ != nullptr)
      tape_->link(adjoint_, operand.adjoint_, slope.times(operand.value_.scale));
  }

  // formula(x, slope) returns the value on a pack, and sets its slope there.
  template <class Formula>
  [[nodiscard]] TWINPATH_NOINLINE TWINPATH_FLATTEN Active map(const Formula& formula) const {
    Pack unused;
    if (is_constant()) return lanes_of(formula(value_.offset, unused))[0];
    Row& row = tape_->fresh_value();
    Row* const slopes = has_derivative() ? &tape_->fresh_value() : nullptr;
    for_each_pack([&row, slopes, formula, x = value_](At at) {
      Pack slope;
      row.set(at, formula(x[at], slope));
      if (slopes != nullptr) slopes->set(at, slope);
    });
    const Active result(*tape_, row, has_derivative() ? tape_->fresh_adjoint() : nullptr);
    result.depends_on(*this, {slopes, 1, 0});
    return result;
  }

  // One entry for a long formula, which then stays in registers. It takes an array of packs for the
  // value, and one of dual numbers for each slope.
  template <std::size_t Count, class Formula>
  TWINPATH_NOINLINE static Active fused(Tape& tape, const std::array<Active, Count>& operands,
                                        const Formula& formula) {
    Row& row = tape.fresh_value();
    if (std::none_of(operands.begin(), operands.end(),
                     [](const Active& one) { return one.has_derivative(); })) {
      assign(row, [&](At at) {
        std::array<Pack, Count> in{};
        for_indices(in, [&](std::size_t i) { in[i] = operands[i][at]; });
        return formula(in);
      });
      return {tape, row};
    }
    const Active result(tape, row, tape.fresh_adjoint());
    for (std::size_t moved = 0; moved < Count; ++moved) {
      if (!operands[moved].has_derivative()) continue;
      Row& slopes = tape.fresh_value();
      for_each_pack([&](At at) {
        std::array<Dual<Pack>, Count> in;
        for_indices(in, [&](std::size_t i) { in[i] = {operands[i][at], i == moved ? 1.0 : 0.0}; });
        const Dual<Pack> out = formula(in);
        row.set(at, out.value);
        slopes.set(at, out.slope);
      });
      result.depends_on(operands[moved], {&slopes, 1, 0});
    }
    return result;
  }

  friend Active operator-(const Active& a) { return a.affine(-1, 0); }
  friend Active operator-(const Active& a, const Active& b) { return a + -b; }
  friend Active operator/(const Active& a, const Active& b) {
    return a * b.map([](const Pack& x, Pack& slope) {
      const Pack inverse = 1.0 / x;
      slope = -inverse * inverse;
      return inverse;
    });
  }

  friend TWINPATH_INLINE Active operator+(const Active& a, const Active& b) {
    if (a.is_constant()) return b.affine(1, a.value_.offset);
    if (b.is_constant()) return a.affine(1, b.value_.offset);
    return sum_of(a, b);
  }

  friend TWINPATH_INLINE Active operator*(const Active& a, const Active& b) {
    if (a.is_constant()) return b.affine(a.value_.offset, 0);
    if (b.is_constant()) return a.affine(b.value_.offset, 0);
    return product_of(a, b);
  }

  Active& operator+=(const Active& b) { return *this = *this + b; }
  Active& operator-=(const Active& b) { return *this = *this - b; }
  Active& operator*=(const Active& b) { return *this = *this * b; }

  // Comparisons give 1 or 0, and have no derivative.
  friend Active operator<(const Active& a, const Active& b) { return flags(a, b, std::less<>()); }
  friend Active operator<=(const Active& a, const Active& b) {
    return flags(a, b, std::less_equal<>());
  }
  friend Active operator==(const Active& a, const Active& b) {
    return flags(a, b, std::equal_to<>());
  }
  friend Active operator!=(const Active& a, const Active& b) { return 1.0 - (a == b); }
  friend Active operator>(const Active& a, const Active& b) { return b < a; }
  friend bool any(const Active& flag) {
    return flag.is_constant() ? flag.value_.offset != 0
                              : any_path([&](At at) { return flag[at] != 0.0; });
  }

  // A flag between 0 and 1 mixes the two, and then its own derivative counts.
  friend TWINPATH_NOINLINE Active where(const Active& flag, const Active& yes, const Active& no) {
    const ScaledRow share = flag.value_;
    if (flag.is_constant() && (share.offset == 0 || share.offset == 1))
      return share.offset == 0 ? no : yes;
    if (flag.is_constant() || (yes.is_constant() && no.is_constant()))
      return no + (flag * (yes - no));
    Tape& tape = *flag.tape_;
    Row& row = tape.fresh_value();
    assign(row, [share, a = yes.value_, b = no.value_](At at) {
      return where(share[at] == 0.0, b[at],
                   where(share[at] == 1.0, a[at], b[at] + (share[at] * (a[at] - b[at]))));
    });
    const bool is_active = flag.has_derivative() || yes.has_derivative() || no.has_derivative();
    const Active result(tape, row, is_active ? tape.fresh_adjoint() : nullptr);
    result.depends_on(yes, share);
    result.depends_on(no, (1.0 - flag).value_);
    if (!flag.has_derivative()) return result;
    Row& gap = tape.fresh_value();
    assign(gap, [&](At at) { return zero_unless_finite(yes[at] - no[at]); });
    result.depends_on(flag, {&gap, 1, 0});
    return result;
  }

  // Of two that are tied, the first counts.
  friend TWINPATH_NOINLINE Active maximum(const Active& a, const Active& b) {
    if (a.is_constant() && b.is_constant()) return maximum(a.value_.offset, b.value_.offset);
    const bool is_active = a.has_derivative() || b.has_derivative();
    const Active second = is_active ? a < b : 0.0;
    return combined(
        a, b, [x = a.value_, y = b.value_](At at) { return maximum(x[at], y[at]); },
        (1.0 - second).value_, second.value_);
  }

  friend Active read_table(Lookup how, const TablePtr& table, const Active& x) {
    return x.without_derivative().map([&](const Pack& at, Pack& slope) {
      slope = 0.0;
      return read_table(how, table, at);
    });
  }

  [[nodiscard]] Active without_derivative() const {
    Active plain = *this;
    plain.adjoint_ = nullptr;
    return plain;
  }

 private:
  static constexpr ScaledRow one{&zero_row, 0, 1};

  [[nodiscard]] Active affine(double factor, double shift) const {
    if (is_constant() || factor == 0) return (factor * value_.offset) + shift;
    Active result = *this;
    result.value_ = value_.times(factor);
    result.value_.offset += shift;
    return result;
  }

  template <class Formula>
  static Active combined(const Active& a, const Active& b, const Formula& formula,
                         const ScaledRow& in_a, const ScaledRow& in_b) {
    Tape& tape = *(a.is_constant() ? b : a).tape_;
    Row& row = tape.fresh_value();
    assign(row, formula);
    const Active result(tape, row,
                        a.has_derivative() || b.has_derivative() ? tape.fresh_adjoint() : nullptr);
    result.depends_on(a, in_a);
    result.depends_on(b, in_b);
    return result;
  }

  TWINPATH_NOINLINE TWINPATH_FLATTEN static Active sum_of(const Active& a, const Active& b) {
    return combined(a, b, [x = a.value_, y = b.value_](At at) { return x[at] + y[at]; }, one, one);
  }

  TWINPATH_NOINLINE TWINPATH_FLATTEN static Active product_of(const Active& a, const Active& b) {
    return combined(
        a, b, [x = a.value_, y = b.value_](At at) { return x[at] * y[at]; }, b.value_, a.value_);
  }

  template <class Compare>
  TWINPATH_NOINLINE static Active flags(const Active& a, const Active& b, const Compare& compare) {
    if (a.is_constant() && b.is_constant())
      return compare(a.value_.offset, b.value_.offset) ? 1.0 : 0.0;
    Tape& tape = *(a.is_constant() ? b : a).tape_;
    Row& row = tape.fresh_value();
    assign(row, [&, x = a.value_, y = b.value_](At at) {
      return where(compare(x[at], y[at]), 1.0, 0.0);
    });
    return {tape, row};
  }

  ScaledRow value_;
  // The adjoint of the row itself, before it is scaled.
  Row* adjoint_ = nullptr;
  Tape* tape_ = nullptr;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
