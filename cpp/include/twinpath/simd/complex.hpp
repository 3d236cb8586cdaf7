// A pack of complex numbers, whose squared sizes must be within the range of a double.
#pragma once

#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct ComplexPack {
  Pack real, imag;

  ComplexPack(const Pack& x, const Pack& y = 0.0) : real(x), imag(y) {}
  ComplexPack(double x) : real(x), imag(0.0) {}

  [[nodiscard]] TWINPATH_INLINE Pack norm() const { return (real * real) + (imag * imag); }

  friend TWINPATH_INLINE ComplexPack operator+(const ComplexPack& a, const ComplexPack& b) {
    return {a.real + b.real, a.imag + b.imag};
  }
  friend TWINPATH_INLINE ComplexPack operator-(const ComplexPack& a, const ComplexPack& b) {
    return {a.real - b.real, a.imag - b.imag};
  }
  friend TWINPATH_INLINE ComplexPack operator*(double a, const ComplexPack& b) {
    return {a * b.real, a * b.imag};
  }
  friend TWINPATH_NOINLINE ComplexPack operator*(const ComplexPack& a, const ComplexPack& b) {
    return {(a.real * b.real) - (a.imag * b.imag), (a.real * b.imag) + (a.imag * b.real)};
  }
  friend TWINPATH_NOINLINE ComplexPack operator/(const ComplexPack& a, const ComplexPack& b) {
    const Pack inverse = reciprocal(b.norm());
    return a * ComplexPack(b.real * inverse, -b.imag * inverse);
  }
};

// The angle of (x, y), within 1e-15, away from the origin.
TWINPATH_NOINLINE Pack angle_of(const Pack& x, const Pack& y) {
  constexpr double eighth_turn = 0.78539816339744830962;
  const Pack low = at_most(abs(x), abs(y));
  const Pack high = at_least(abs(x), abs(y));
  // Turned to within a sixteenth of a turn of an axis or a diagonal, the series is short.
  const Mask diagonal = low > 0.41421356237309505 * high;
  const Pack tangent = where(diagonal, low - high, low) / where(diagonal, low + high, high);
  Pack series = 0.0;
  for (int odd = 37; odd > 0; odd -= 2) series = (1.0 / odd) - (tangent * tangent * series);
  Pack angle = (tangent * series) + where(diagonal, eighth_turn, 0.0);
  angle = where(abs(y) > abs(x), (2 * eighth_turn) - angle, angle);
  angle = where(x < 0.0, (4 * eighth_turn) - angle, angle);
  return where(y < 0.0, -angle, angle);
}

// The principal root.
TWINPATH_NOINLINE ComplexPack complex_sqrt(const ComplexPack& z) {
  const Pack larger = sqrt(at_least(0.5 * (sqrt(z.norm()) + abs(z.real)), 1e-200));
  const Pack smaller = 0.5 * abs(z.imag) / larger;
  const Pack imag = where(z.real < 0.0, larger, smaller);
  return {where(z.real < 0.0, smaller, larger), where(z.imag < 0.0, -imag, imag)};
}

// A result below exp(-100) in size is given no angle, as the sine of a large angle is slow.
TWINPATH_NOINLINE ComplexPack complex_exp(const ComplexPack& z) {
  const Pack size = exp(at_least(z.real, -100.0));
  const Pack angle = where(z.real < -100.0, 0.0, z.imag);
  return {size * cos(angle), size * sin(angle)};
}

// These two keep their relative accuracy near zero.
TWINPATH_NOINLINE ComplexPack complex_expm1(const ComplexPack& z) {
  const Pack half = where(z.real < -100.0, 0.0, 0.5 * z.imag);
  const Pack sine = sin(half);
  const Pack growth = expm1(z.real);
  const Pack swing = 2.0 * (1.0 + growth) * sine;
  return {growth - (swing * sine), swing * cos(half)};
}

TWINPATH_NOINLINE ComplexPack complex_log1p(const ComplexPack& z) {
  const ComplexPack sum = z + 1.0;
  const Pack twice = where(z.norm() < 0.25, log1p(z.norm() + (2.0 * z.real)), log(sum.norm()));
  return {0.5 * twice, angle_of(sum.real, sum.imag)};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
