// A Real that holds a block of paths and records itself on a tape. The steps and the programs that
// price run on it unchanged. What depends on no wanted input is worked out, but not recorded.
#pragma once

#include <functional>

#include "twinpath/adjoint/tape.hpp"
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
  void depends_on(const Active& operand, const ScaledRow& slope) const {
    if (operand.adjoint_ != nullptr)
      tape_->link(adjoint_, operand.adjoint_, slope.times(operand.value_.scale));
  }

  // formula(x, slope) returns the value on a pack, and sets its slope there.
  template <class Formula>
  [[nodiscard]] TWINPATH_NOINLINE Active map(const Formula& formula) const {
    Pack unused;
    if (is_constant()) return lanes_of(formula(value_.offset, unused))[0];
    Row& row = tape_->fresh_value();
    Row& slopes = tape_->fresh_value();
    for_each_pack([&, x = value_](At at) {
      Pack slope;
      row.set(at, formula(x[at], slope));
      slopes.set(at, slope);
    });
    const Active result(*tape_, row, has_derivative() ? tape_->fresh_adjoint() : nullptr);
    result.depends_on(*this, {&slopes, 1, 0});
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

  friend TWINPATH_NOINLINE Active operator+(const Active& a, const Active& b) {
    if (a.is_constant()) return b.affine(1, a.value_.offset);
    if (b.is_constant()) return a.affine(1, b.value_.offset);
    return combined(a, b, [x = a.value_, y = b.value_](At at) { return x[at] + y[at]; }, one, one);
  }

  friend TWINPATH_NOINLINE Active operator*(const Active& a, const Active& b) {
    if (a.is_constant()) return b.affine(a.value_.offset, 0);
    if (b.is_constant()) return a.affine(b.value_.offset, 0);
    return combined(
        a, b, [x = a.value_, y = b.value_](At at) { return x[at] * y[at]; }, b.value_, a.value_);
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
    Tape& tape = *a.tape_;
    Row& row = tape.fresh_value();
    assign(row, formula);
    const Active result(tape, row,
                        a.has_derivative() || b.has_derivative() ? tape.fresh_adjoint() : nullptr);
    result.depends_on(a, in_a);
    result.depends_on(b, in_b);
    return result;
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
  // Of the row itself, before its scale.
  Row* adjoint_ = nullptr;
  Tape* tape_ = nullptr;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
