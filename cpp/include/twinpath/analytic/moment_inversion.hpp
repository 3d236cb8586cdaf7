// Option values from the moments E[(S / forward)^s] of the underlying at complex s.
//
// On a vertical line the integrand oscillates, and may decay as slowly as a power. By Cauchy's
// theorem any path to infinity gives the same value, so this one bends to wherever the integrand is
// smallest, which turns the oscillation into exponential decay.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <initializer_list>
#include <limits>
#include <stdexcept>

#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/option_type.hpp"
#include "twinpath/analytic/quadrature.hpp"

namespace twinpath::detail {

// A path may bend only if the moments are analytic off the real axis.
enum class Route : std::uint8_t { bending, vertical };

// The integral of exp(exponent(s)) / denominator(s) from start - i inf to start + i inf, over
// 2 pi i. The integrand must be real on the real axis and analytic off it, and vary little within
// `first_step` of the start.
template <class Exponent, class Denominator>
double integrate_downhill(const Exponent& exponent, const Denominator& denominator, double start,
                          double first_step, double tolerance, Route route) {
  using Complex = std::complex<double>;
  // Within 45 degrees of the vertical a Gaussian factor still decays. These lean by 30.
  constexpr double rise = 0.86602540378443864676;
  constexpr int max_legs = 400;
  Complex from = start;
  double length = first_step;
  double sum = 0.0;
  for (int leg = 0; leg < max_legs; ++leg) {
    Complex step;
    double lowest = std::numeric_limits<double>::infinity();
    for (const Complex direction : {Complex(0.0, 1.0), Complex(0.5, rise), Complex(-0.5, rise)}) {
      if (route == Route::vertical && direction.real() != 0) continue;
      const double height = exponent(from + length * direction).real();
      if (height < lowest) {
        lowest = height;
        step = length * direction;
      }
    }
    const auto along_leg = [&](double t) {
      const Complex s = from + t * step;
      return (step * std::exp(exponent(s)) / denominator(s)).imag();
    };
    sum += integrate(along_leg, 0.0, 1.0, tolerance);
    from += step;
    length = from.imag();
    if (length * std::exp(lowest) < 0.01 * tolerance * std::abs(denominator(from))) {
      return sum * 0.31830988618379067154;
    }
  }
  throw std::domain_error("the law is too close to having an atom at the strike to be inverted");
}

// log_moment(s) is log E[(S / forward)^s], continued analytically off the real axis. `tolerance`
// is absolute for digitals, and otherwise relative to the smaller of forward and strike.
template <class LogMoment>
double invert_moments(OptionType type, double forward, double strike, const LogMoment& log_moment,
                      double tolerance, Route route = Route::bending) {
  using Complex = std::complex<double>;
  const double moneyness = log_ratio(forward, strike);
  // Moments between 0 and 1 always exist. For a far strike, starting near one end keeps the
  // integrand no larger than the answer's scale.
  const double margin = 1.0 / std::max(2.0, std::abs(moneyness));
  const double start = moneyness > 0.0 ? margin : 1.0 - margin;
  const double unit_power = is_digital(type) || moneyness > 0.0 ? 0.0 : 1.0;
  const auto exponent = [&](Complex s) { return (s - unit_power) * moneyness + log_moment(s); };
  const auto denominator = [&](Complex s) { return is_digital(type) ? s : s * (1.0 - s); };

  // P(S >= strike) for a digital, and otherwise E[min(S, strike)] / min(forward, strike).
  double fraction =
      integrate_downhill(exponent, denominator, start, 0.5 * margin, tolerance, route);
  // Worthless options come out as exactly 0, not as noise of either sign.
  if (fraction < 0.5 * tolerance) fraction = 0.0;
  if (fraction > 1.0 - 0.5 * tolerance) fraction = 1.0;
  if (is_digital(type)) return pays_above(type) ? fraction : 1.0 - fraction;
  return intrinsic(type, forward, strike) + std::min(forward, strike) * (1.0 - fraction);
}

}  // namespace twinpath::detail
