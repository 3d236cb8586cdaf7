// The joint transform of the log return and the variance under Heston's and Bates' models, from any
// time and variance, and the contour along which to invert it.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "twinpath/analytic/contour.hpp"
#include "twinpath/analytic/decay.hpp"
#include "twinpath/analytic/heston.hpp"
#include "twinpath/market/accrual.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// log E[exp(s x + w v)] at the end of a period is constant + loading * v at its start, where x is
// the log return.
struct AffineExponent {
  ComplexPack constant, loading;

  [[nodiscard]] ComplexPack from(double v) const { return constant + (v * loading); }
};

struct AffineTransform {
  HestonVariance variance;
  // The jumps in one unit of time.
  JumpLaw jumps;
  // The logarithm of the forward's growth. `over` and `contour` need it flat.
  Accrual growth;

  // A return between two times sees only the mean growth between them.
  [[nodiscard]] AffineTransform between(double from, double to) const {
    return growth.is_flat() ? *this : with_growth(growth.between(from, to) / (to - from));
  }
  [[nodiscard]] AffineTransform with_growth(double rate) const { return {variance, jumps, rate}; }

  // Heston's Riccati equations from a final value, arranged so that no exponential grows. Unlike
  // HestonMoments it runs on packs, and gives up the last digits at extreme parameters.
  [[nodiscard]] TWINPATH_NOINLINE AffineExponent over(double time, const ComplexPack& s,
                                                      const ComplexPack& w = 0.0) const {
    const double kappa = variance.kappa * time;
    const double xi = variance.xi * time;
    const double rho = variance.rho;
    const ComplexPack convexity = s * (s - 1.0);
    const ComplexPack reversion = kappa - ((rho * xi) * s);
    const ComplexPack rate =
        complex_sqrt((kappa * kappa) +
                     (xi * (s * ((xi - (2 * kappa * rho)) - ((xi * (1 - rho) * (1 + rho)) * s)))));
    const ComplexPack lost = -1.0 * complex_expm1(-1.0 * rate);
    const ComplexPack mean = lost / rate;
    // These are equal, and each is used where it does not cancel.
    const ComplexPack by_sum = convexity / (reversion + rate);
    const ComplexPack by_difference = (1 / (xi * xi)) * (reversion - rate);
    const Mask adds = (reversion + rate).norm() > (reversion - rate).norm();
    const ComplexPack steady(where(adds, by_sum.real, by_difference.real),
                             where(adds, by_sum.imag, by_difference.imag));
    const ComplexPack end = (1 / time) * w;
    const ComplexPack pull = (0.5 * xi * xi) * mean;
    const ComplexPack feedback = pull * (steady - end);
    ComplexPack constant =
        ((kappa * variance.theta * time) * (steady - ((2 / (xi * xi)) * complex_log1p(feedback)))) +
        ((drift() * time) * s);
    if (jumps.expected_count > 0) {
      const ComplexPack one_jump =
          complex_expm1(s * (jumps.mean + ((0.5 * jumps.deviation * jumps.deviation) * s)));
      constant = constant + ((jumps.expected_count * time) * one_jump);
    }
    return {constant,
            time * (((0.5 * (convexity * mean)) + (end * (1.0 - lost - (pull * steady)))) /
                    (feedback + 1.0))};
  }

  // The mean of the variance after this time, and its integral, from v.
  [[nodiscard]] double mean_variance(double time, double v) const {
    return variance.theta + ((v - variance.theta) * std::exp(-variance.kappa * time));
  }
  [[nodiscard]] double total_variance(double time, double v) const {
    return time * (variance.theta + ((v - variance.theta) * mean_decay(variance.kappa * time)));
  }

  // What a lognormal asset would need, to be as uncertain at this time.
  [[nodiscard]] double lognormal_variance(double time) const {
    const double square = (jumps.mean * jumps.mean) + (jumps.deviation * jumps.deviation);
    return total_variance(time, variance.v0) + (jumps.expected_count * time * square);
  }

  // For exp(-s edge) times the transform over this time, from any variance of `least` or more.
  // Throws std::domain_error if no lean leaves room, as may be at rho = +-1.
  [[nodiscard]] Contour contour(double edge, double time, double least, double fineness) const {
    constexpr double right_angle = 1.5707963267948966;
    // Less would take thousands of nodes.
    constexpr double least_room = 0.02;
    // A Gaussian factor decays within 45 degrees of the vertical.
    double left = -0.5 * right_angle;
    double right = 0.5 * right_angle;
    const auto keep_within_a_right_angle_of = [&](double lean) {
      left = std::max(left, lean - right_angle);
      right = std::min(right, lean + right_angle);
    };
    // Far out the exponent is linear in s, with a direction that depends on the variance.
    const double distance = edge - (drift() * time);
    const double reach = (least + (variance.kappa * variance.theta * time)) / variance.xi;
    const double across = std::sqrt((1 - variance.rho) * (1 + variance.rho));
    keep_within_a_right_angle_of(std::atan2(variance.rho, across));
    keep_within_a_right_angle_of(std::atan2(distance + (variance.rho * reach), across * reach));
    // exp(mean s + deviation^2 s^2 / 2) rises before it falls, if the path leans toward the mean.
    const auto limit_rise = [&](double mean, double deviation) {
      const double most = std::atan2(deviation, std::abs(mean));
      if (mean > 0) right = std::min(right, most);
      if (mean < 0) left = std::max(left, -most);
    };
    limit_rise(-distance, 2 * std::sqrt(std::max(total_variance(time, least), 0.0)));
    if (jumps.expected_count > 0) limit_rise(jumps.mean, jumps.deviation);
    if (!(right - left >= 2 * least_room)) refuse_inversion();
    return {0.5 * (left + right), 0.5 * (right - left), fineness};
  }

 private:
  [[nodiscard]] double drift() const {
    return growth.flat_rate() -
           (jumps.expected_count *
            std::expm1(jumps.mean + (0.5 * jumps.deviation * jumps.deviation)));
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
