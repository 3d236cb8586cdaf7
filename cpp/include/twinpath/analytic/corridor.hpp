// Two continuously monitored barriers on a lognormal asset, by the method of images.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/analytic/barrier.hpp"

namespace twinpath::detail {

// A Brownian motion that starts at 0, between the edges, and ends at mean + Z.
struct CorridorWalk {
  double mean, lower, upper;

  // P(never touches an edge, and ends between from and to).
  [[nodiscard]] double ends_between(double from, double to) const {
    // In a narrower corridor it survives with a probability below 1e-50.
    constexpr double narrowest = 0.2;
    // An image further away than this adds less than 1e-30.
    constexpr double reach = 12;
    const double width = upper - lower;
    from = std::max(from, lower);
    to = std::min(to, upper);
    if (from >= to || width < narrowest) return 0;
    double mass = gaussian_mass(from - mean, to - mean);
    for (int k = 0; 2 * (k - 1) * width < reach; ++k) {
      const double shift = k * width;
      mass += image(-shift - width, from, to) + image(shift + width, from, to) -
              image(lower - shift, from, to) - image(upper + shift, from, to);
    }
    return std::max(mass, 0.0);
  }

 private:
  // The mass that the reflection in this level, which is beyond an edge, puts between from and to.
  [[nodiscard]] double image(double level, double from, double to) const {
    const double side = level < 0 ? 1 : -1;
    const BarrierWalk walk{side * mean, side * level};
    return side *
           (walk.touches_and_ends_above(side * from) - walk.touches_and_ends_above(side * to));
  }
};

// A knock-out on dS = drift S dt + sigma S dW, which starts between two positive levels.
inline double black_corridor(OptionType type, double spot, double strike, double lower,
                             double upper, double drift, double sigma, double maturity) {
  const double growth = drift * maturity;
  const double forward = spot * std::exp(growth);
  const double deviation = sigma * std::sqrt(maturity);
  if (deviation < 1e-100)
    return forward > lower && forward < upper ? intrinsic(type, forward, strike) : 0;
  const auto scaled = [&](double asset) {
    return log_ratio(std::clamp(asset, lower, upper), spot) / deviation;
  };
  const auto exercise = [&](double mean_log_return) {
    const CorridorWalk walk{mean_log_return / deviation, scaled(lower), scaled(upper)};
    return pays_above(type) ? walk.ends_between(scaled(strike), walk.upper)
                            : walk.ends_between(walk.lower, scaled(strike));
  };
  const double convexity = 0.5 * deviation * deviation;
  return value_from_exercise(type, forward, strike, exercise(growth - convexity),
                             exercise(growth + convexity));
}

}  // namespace twinpath::detail
