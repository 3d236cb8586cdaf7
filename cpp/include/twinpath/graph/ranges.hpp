// Interval arithmetic: bounds on the result of an operation, from bounds on its operands.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "twinpath/graph/evaluate.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Rounding keeps the order of values, so bounds that are worked out in doubles hold in doubles.
struct Range {
  double low = -infinity, high = infinity;

  static Range point(double value) { return std::isfinite(value) ? Range{value, value} : Range{}; }
  [[nodiscard]] bool is_point() const { return low == high && std::isfinite(low); }
  [[nodiscard]] bool is(double value) const { return low == value && high == value; }
  [[nodiscard]] bool holds(double value) const { return low <= value && value <= high; }
  bool operator==(const Range& other) const { return low == other.low && high == other.high; }
};

inline Range range_of_truth(bool always, bool never) {
  return {always ? 1.0 : 0.0, never ? 0.0 : 1.0};
}

inline Range range_of_product(const Range& a, const Range& b) {
  const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
  const auto [low, high] = std::minmax(
      {times(a.low, b.low), times(a.low, b.high), times(a.high, b.low), times(a.high, b.high)});
  return {low, high};
}

inline Range range_of_quotient(const Range& a, const Range& b) {
  if (!b.is_point() || b.is(0)) return {};
  return b.low > 0 ? Range{a.low / b.low, a.high / b.low} : Range{a.high / b.low, a.low / b.low};
}

inline Range range_of_choice(const Range& condition, const Range& yes, const Range& no) {
  if (condition.is(0)) return no;
  return condition.holds(0) ? Range{std::min(yes.low, no.low), std::max(yes.high, no.high)} : yes;
}

inline Range range_of_logarithm(const Range& a) {
  // The logarithm on packs may differ from the standard library's in its last digits.
  constexpr double slack = 1e-14;
  if (a.low < 0) return {};
  return {std::log(a.low * (1 - slack)), std::log(a.high * (1 + slack))};
}

inline Range range_of(Op op, const std::array<Range, 3>& operands) {
  const auto& [a, b, c] = operands;
  const bool apart = a.high < b.low || b.high < a.low;
  const bool same = a.is_point() && a == b;
  switch (op) {
    case Op::negative:
      return {-a.high, -a.low};
    case Op::log:
      return range_of_logarithm(a);
    case Op::abs:
      return {std::max({a.low, -a.high, 0.0}), std::max(-a.low, a.high)};
    case Op::add:
      return {a.low + b.low, a.high + b.high};
    case Op::subtract:
      return {a.low - b.high, a.high - b.low};
    case Op::multiply:
      return range_of_product(a, b);
    case Op::divide:
      return range_of_quotient(a, b);
    case Op::maximum:
      return {std::max(a.low, b.low), std::max(a.high, b.high)};
    case Op::minimum:
      return {std::min(a.low, b.low), std::min(a.high, b.high)};
    case Op::less:
      return range_of_truth(a.high < b.low, a.low >= b.high);
    case Op::less_equal:
      return range_of_truth(a.high <= b.low, a.low > b.high);
    case Op::equal:
      return range_of_truth(same, apart);
    case Op::not_equal:
      return range_of_truth(apart, same);
    case Op::where:
      return range_of_choice(a, b, c);
    default:
      return {};
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
