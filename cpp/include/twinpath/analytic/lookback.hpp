// Lookbacks on a lognormal asset, monitored continuously from time 0.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/analytic/barrier.hpp"
#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/analytic/option_type.hpp"

namespace twinpath::detail {

// The mean of the normal density over centre +- radius, to 1e-13.
inline double mean_gaussian_density(double centre, double radius) {
  if (radius > 1e-3) return gaussian_mass(centre - radius, centre + radius) / (2.0 * radius);
  return gaussian_density(centre) * (1.0 + (centre * centre - 1.0) * radius * radius / 6.0);
}

// E[S_T - min S] for a call and E[max S - S_T] for a put: the option struck at the spot, plus what
// the moving strike adds. The usual formula divides the latter by the drift; here it is split into
// two difference quotients, each with a finite limit.
inline double black_lookback(bool call, double spot, double drift, double sigma, double maturity) {
  const double growth = drift * maturity;
  const double deviation = sigma * std::sqrt(maturity);
  const double variance = deviation * deviation;
  const double fixed_strike =
      black(call ? OptionType::call : OptionType::put, std::exp(growth), 1.0, variance);
  if (variance == 0.0) return spot * fixed_strike;

  const double side = call ? -1.0 : 1.0;
  const double trend = growth / deviation;
  const double mean_growth = growth == 0.0 ? 1.0 : std::expm1(growth) / growth;
  const double moving_strike =
      deviation * mean_gaussian_density(0.5 * deviation, std::abs(trend)) +
      side * 0.5 * variance * mean_growth * gaussian_cdf(side * (trend + 0.5 * deviation));
  return spot * (fixed_strike + std::max(0.0, moving_strike));
}

// How far the extreme goes past a level on average: the maximum above it, or the minimum below. The
// spot has not passed it. It is the option struck there, plus Conze and Viswanathan's term.
inline double black_excursion(bool up, double spot, double level, double drift, double sigma,
                              double maturity) {
  if (level <= 0) return 0;
  const double deviation = sigma * std::sqrt(maturity);
  const double option = black(up ? OptionType::call : OptionType::put,
                              spot * std::exp(drift * maturity), level, deviation * deviation);
  if (deviation < 1e-100) return option;
  // In deviations, and mirrored so that the level is below.
  const double side = up ? -1.0 : 1.0;
  const double barrier = side * log_ratio(level, spot) / deviation;
  const auto term = [&](double trend) {
    const BarrierWalk walk{side * (trend - (0.5 * deviation)), barrier};
    const double ends_beyond = gaussian_cdf(barrier - (side * (trend + (0.5 * deviation))));
    const double difference = (level * walk.touches_and_ends_above(barrier)) -
                              (spot * std::exp(trend * deviation) * ends_beyond);
    return side * deviation * difference / (2 * trend);
  };
  // Without drift the term is 0 / 0, so near there it is interpolated.
  constexpr double least_trend = 1e-5;
  const double trend = drift * maturity / deviation;
  if (std::abs(trend) >= least_trend) return option + std::max(term(trend), 0.0);
  const double fraction = 0.5 * (1 + (trend / least_trend));
  return option +
         std::max((fraction * term(least_trend)) + ((1 - fraction) * term(-least_trend)), 0.0);
}

}  // namespace twinpath::detail
