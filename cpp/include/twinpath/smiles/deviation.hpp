// The total deviation s at which an out-of-the-money option has a given price.
//
// With x the distance of the strike, h = x / s, t = s / 2 and R Mills' ratio, Black's price over
// the smaller of forward and strike is
//   c = phi(h - t) (R(h - t) - R(h + t)),  and  1 - c = phi(h - t) (R(t - h) + R(h + t)).
// The normal model's is the limit of small t. The logarithm of the smaller of the two is concave in
// s, never underflows, and has derivatives that cost nothing more, so Householder's method of order
// four solves for it. Each lane of a pack stops by itself, so no answer depends on its neighbours.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A price within its bounds, with its units taken out.
template <class Real>
struct ReducedPrice {
  // x, then c or 1 - c. The second is kept from underflow by putting a part in `log_rest`.
  Real distance = 1.0, fraction = 0.25, log_rest = 0.0;
  // t / s: a half for Black's model, and 0 for the normal one.
  Real half = 0.5;
  // -1 if the fraction is 1 - c.
  Real side = 1.0;
};

namespace deviation_search {

using detail::any;
using detail::log1p;
using detail::polynomial;
using std::log1p;
inline bool any(bool condition) { return condition; }
template <std::size_t Terms>
double polynomial(double x, const std::array<double, Terms>& coefficients) {
  double sum = 0;
  for (const double coefficient : coefficients) sum = (sum * x) + coefficient;
  return sum;
}

// Within 3 ulp from -1 up. No root lies below, and a step that strays there is pushed back.
template <class Real>
TWINPATH_NOINLINE Real mills(const Real& given) {
  const Real z = maximum(given, Real(-1.0));
  const Real inverse = 1.0 / (z + 4.0);
  return inverse * polynomial((z - 4.0) * inverse, mills_coefficients);
}

// (R(h - t) - R(h + t)) / 2t by Taylor's series in t, for t < 1/2 and h t < 1/2. Its terms are
// the integrals of u^k exp(-h u - u^2 / 2) over positive u, which obey a recurrence.
template <class Real>
TWINPATH_NOINLINE Real mills_slope(const Real& h, const Real& t, const Real& ratio) {
  Real even = ratio;
  Real odd = 1.0 - (h * ratio);
  const Real first = odd;
  Real rest = 0.0;
  Real weight = 1.0;
  for (int k = 1; k < 22; k += 2) {
    even = (static_cast<double>(k) * even) - (h * odd);
    odd = ((k + 1.0) * odd) - (h * even);
    weight *= t * t * (1.0 / ((k + 1.0) * (k + 2.0)));
    rest += weight * odd;
  }
  return first + rest;
}

template <class Real>
TWINPATH_NOINLINE Real first_guess(const ReducedPrice<Real>& price) {
  const Real x = price.distance;
  // A fit to the normal model's inverse, within 2%. Black's deviation is larger.
  const Real depth = log1p(x * exp(price.half * x) / price.fraction) - price.log_rest;
  const Real low = x / depth * sqrt(6.2831853071795865 + (depth * depth / ((2.0 * depth) + 13.0)));
  if (!any(price.side < 0.0)) return low;
  const Real reach = sqrt(maximum(-1.6 * log(2.0 * price.fraction), Real(0.0)));
  return where(price.side < 0.0, reach + sqrt((reach * reach) + (2.0 * x) + 1.0), low);
}

// The step toward the root, as a fraction of s.
template <class Real>
TWINPATH_NOINLINE Real relative_step(const ReducedPrice<Real>& price, const Real& s) {
  const Real h = price.distance / s;
  const Real t = price.half * s;
  const auto cancels = price.side > 0.0 && t < 0.5 && h * t < 0.5;
  const Real nearer = mills(where(cancels, h, price.side * (h - t)));
  Real span = nearer;
  if (any(!cancels)) span -= price.side * mills(h + t);
  if (any(cancels)) span = where(cancels, s * mills_slope(h, t, nearer), span);
  const Real excess = log(0.39894228040143268 * span / price.fraction) -
                      (price.log_rest + (0.5 * (h - t) * (h - t)));
  const Real slope = price.side * s / span;
  const Real newton = -excess / slope;
  const Real bend = (h * h) - (t * t) - slope;
  const Real twist = (bend * (bend - slope)) - (3.0 * h * h) - (t * t);
  const Real gain =
      (1.0 + (0.5 * bend * newton)) / (1.0 + (newton * (bend + (twist * newton * (1.0 / 6)))));
  // Far from the root only Newton's step can be trusted.
  return where(abs(bend * newton) < 0.7, gain * newton, newton);
}

}  // namespace deviation_search

template <class Real>
Real implied_deviation(const ReducedPrice<Real>& price) {
  using deviation_search::any;
  // The error after a step is about its fourth power, or at the largest distances 1e4 times that.
  constexpr double last_step = 1e-5;
  constexpr int most_steps = 40;
  Real s = deviation_search::first_guess(price);
  Real step = 1.0;
  for (int taken = 0; taken < most_steps && any(abs(step) > last_step); ++taken) {
    step = where(abs(step) > last_step, deviation_search::relative_step(price, s), Real(0.0));
    s += s * step;
  }
  return s;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
