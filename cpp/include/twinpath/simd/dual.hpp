// Forward-mode derivatives of any Real. Where a root or a power has an infinite slope, at zero, the
// slope is taken as zero: a path that sits on such a boundary has no noise to correct.
#pragma once

#include <type_traits>
#include <utility>

#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Real>
struct Dual {
  using Condition = decltype(std::declval<Real>() < std::declval<Real>());
  template <class Number>
  using IfNumber = std::enable_if_t<std::is_arithmetic_v<Number>, int>;

  Real value;
  Real slope;

  Dual() : value(0.0), slope(0.0) {}
  Dual(const Real& at, const Real& derivative) : value(at), slope(derivative) {}
  template <class Constant, std::enable_if_t<std::is_convertible_v<Constant, Real>, int> = 0>
  Dual(const Constant& constant) : value(constant), slope(0.0) {}

  friend Dual operator-(const Dual& a) { return {-a.value, -a.slope}; }
  friend Dual operator+(const Dual& a, const Dual& b) {
    return {a.value + b.value, a.slope + b.slope};
  }
  friend Dual operator-(const Dual& a, const Dual& b) {
    return {a.value - b.value, a.slope - b.slope};
  }
  friend Dual operator*(const Dual& a, const Dual& b) {
    return {a.value * b.value, (a.slope * b.value) + (a.value * b.slope)};
  }
  template <class Number, IfNumber<Number> = 0>
  friend Dual operator*(Number a, const Dual& b) {
    return {a * b.value, a * b.slope};
  }
  friend Dual operator/(const Dual& a, const Dual& b) {
    const Real ratio = a.value / b.value;
    return {ratio, (a.slope - (ratio * b.slope)) / b.value};
  }
  Dual& operator+=(const Dual& b) { return *this = *this + b; }
  Dual& operator-=(const Dual& b) { return *this = *this - b; }
  Dual& operator*=(const Dual& b) { return *this = *this * b; }
  Dual& operator/=(const Dual& b) { return *this = *this / b; }

  friend Condition operator<(const Dual& a, const Dual& b) { return a.value < b.value; }
  friend Condition operator<=(const Dual& a, const Dual& b) { return a.value <= b.value; }
  friend Condition operator>(const Dual& a, const Dual& b) { return a.value > b.value; }
  friend Condition operator>=(const Dual& a, const Dual& b) { return a.value >= b.value; }
  friend Condition operator==(const Dual& a, const Dual& b) { return a.value == b.value; }
  friend Condition operator!=(const Dual& a, const Dual& b) { return a.value != b.value; }

  friend Dual where(const Condition& condition, const Dual& yes, const Dual& no) {
    return {where(condition, yes.value, no.value), where(condition, yes.slope, no.slope)};
  }
  friend Dual maximum(const Dual& a, const Dual& b) {
    return {maximum(a.value, b.value), where(a.value > b.value, a.slope, b.slope)};
  }
  friend Dual minimum(const Dual& a, const Dual& b) {
    return {minimum(a.value, b.value), where(a.value < b.value, a.slope, b.slope)};
  }
  friend Dual at_least(const Dual& x, double bound) {
    return {at_least(x.value, bound), where(x.value > bound, x.slope, 0.0)};
  }
  friend Dual at_most(const Dual& x, double bound) {
    return {at_most(x.value, bound), where(x.value < bound, x.slope, 0.0)};
  }
  friend Dual reciprocal(const Dual& x) {
    const Real inverse = reciprocal(x.value);
    return {inverse, -(x.slope * inverse) * inverse};
  }
  friend Dual abs(const Dual& x) { return {abs(x.value), where(x.value < 0.0, -x.slope, x.slope)}; }

  friend Dual exp(const Dual& x) {
    const Real power = exp(x.value);
    return {power, power * x.slope};
  }
  friend Dual log(const Dual& x) { return {log(x.value), x.slope / x.value}; }
  friend Dual expm1(const Dual& x) {
    const Real change = expm1(x.value);
    return {change, (change + 1.0) * x.slope};
  }
  friend Dual log1p(const Dual& x) { return {log1p(x.value), x.slope / (1.0 + x.value)}; }

  friend Dual normal_cdf(const Dual& x) {
    return {normal_cdf(x.value), normal_density(x.value) * x.slope};
  }

  friend Dual fast_log(const Dual& x) { return {fast_log(x.value), x.slope * reciprocal(x.value)}; }
  friend Dual fast_exp(const Dual& x) {
    const Real power = fast_exp(x.value);
    return {power, power * x.slope};
  }
  friend Dual fast_sqrt(const Dual& x) {
    const Real root = fast_sqrt(x.value);
    return {root, where(x.value > 0.0, 0.5 * x.slope * reciprocal(root), 0.0)};
  }
  friend Dual sqrt(const Dual& x) {
    const Real root = sqrt(x.value);
    return {root, where(root == 0.0, 0.0, 0.5 * x.slope * reciprocal(root))};
  }
  friend Dual sin(const Dual& x) { return {sin(x.value), cos(x.value) * x.slope}; }
  friend Dual cos(const Dual& x) { return {cos(x.value), -sin(x.value) * x.slope}; }
  friend Dual tanh(const Dual& x) {
    const Real ratio = tanh(x.value);
    return {ratio, (1.0 - (ratio * ratio)) * x.slope};
  }
  template <class Number, IfNumber<Number> = 0>
  friend Dual pow(const Dual& x, Number y) {
    const Real power = pow(x.value, y);
    if (y == 1) return x;
    return {power, where(x.value == 0.0, 0.0, y * power * x.slope / x.value)};
  }
  friend Dual pow(const Dual& x, const Dual& y) {
    const Real power = pow(x.value, y.value);
    const Real through_exponent = where(y.slope == 0.0, 0.0, y.slope * log(x.value));
    const Real rate = (y.value * x.slope / x.value) + through_exponent;
    return {power, where(x.value == 0.0, 0.0, power * rate)};
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
