// The joint transform of the log return and the variance under Heston's and Bates' models, from any
// time and variance, and a path in the complex plane along which to invert it.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <stdexcept>
#include <utility>

#include "twinpath/analytic/decay.hpp"
#include "twinpath/analytic/heston.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A point s of a path to infinity, and its weight ds / pi. The path is symmetric about the real
// axis, so the integral of f ds / (2 pi i) is the sum of Im(f(s) weight) over its upper half.
struct ContourNode {
  std::complex<double> s, weight;
};

// A hyperbola through s = 1/2 that leans from the vertical, with the trapezoidal rule on it. The
// error falls exponentially in `room`, the angle by which the lean could change and the integrand
// still decay (Boyarchenko and Levendorskii's sinh-acceleration, 2019).
class Contour {
 public:
  Contour(double lean, double room, double fineness)
      : sine_(0.5 * std::sin(lean)), cosine_(0.5 * std::cos(lean)), step_(0.25 * room / fineness) {}

  // It reaches |s| = 1e15, by when any law without an atom has decayed.
  [[nodiscard]] std::size_t most_nodes() const { return static_cast<std::size_t>(36 / step_); }

  [[nodiscard]] ContourNode operator[](std::size_t index) const {
    const double rise = std::exp((static_cast<double>(index) + 0.5) * step_);
    const double even = 0.5 * (rise + (1 / rise));
    const double odd = 0.5 * (rise - (1 / rise));
    const double share = step_ * 0.31830988618379067154;
    return {{0.5 + (sine_ * (even - 1)), cosine_ * odd},
            {share * sine_ * odd, share * cosine_ * even}};
  }

 private:
  double sine_, cosine_, step_;
};

struct AffineTransform {
  using Complex = std::complex<double>;

  HestonVariance variance;
  // Those of one unit of time.
  JumpLaw jumps;
  // Of the forward.
  double growth = 0;

  [[nodiscard]] AffineExponent over(double time, Complex s, Complex w = 0.0) const {
    AffineExponent exponent = HestonMoments(variance, time).solve(s, w / time);
    exponent.loading *= time;

    exponent.constant += (drift() * time) * s;
    if (jumps.expected_count > 0) {
      const Complex one_jump =
          std::exp(s * (jumps.mean + ((0.5 * jumps.deviation * jumps.deviation) * s)));
      exponent.constant += (jumps.expected_count * time) * (one_jump - 1.0);
    }
    return exponent;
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
    // exp(mean s + deviation^2 s^2 / 2) rises before it falls, if the path leans to the mean's
    // side.
    const auto limit_rise = [&](double mean, double deviation) {
      const double most = std::atan2(deviation, std::abs(mean));
      if (mean > 0) right = std::min(right, most);
      if (mean < 0) left = std::max(left, -most);
    };
    limit_rise(-distance, 2 * std::sqrt(std::max(total_variance(time, least), 0.0)));
    if (jumps.expected_count > 0) limit_rise(jumps.mean, jumps.deviation);
    if (!(right - left >= 2 * least_room))
      throw std::domain_error("the model's transform decays too slowly to be inverted");
    return {0.5 * (left + right), 0.5 * (right - left), fineness};
  }

 private:
  [[nodiscard]] double drift() const {
    return growth - (jumps.expected_count *
                     std::expm1(jumps.mean + (0.5 * jumps.deviation * jumps.deviation)));
  }
};

// Calls visit(node), which returns the size of the integrand there, until that is negligible.
template <class Visitor>
void follow_contour(const Contour& contour, const Visitor& visit) {
  int negligible = 0;
  for (std::size_t index = 0; index < contour.most_nodes(); ++index) {
    negligible = visit(contour[index]) < 1e-12 ? negligible + 1 : 0;
    if (negligible == 2) return;
  }
  throw std::domain_error("the model's transform decays too slowly to be inverted");
}

// value(fineness) on ever finer contours, until two agree within 1e-9 of `scale`.
template <class Value>
double converged_inversion(double scale, const Value& value) {
  double last = value(1.0);
  for (const double fineness : {1.5, 2.5, 4.0, 8.0}) {
    const double next = value(fineness);
    if (std::abs(next - std::exchange(last, next)) <= 1e-9 * scale) return next;
  }
  throw std::domain_error("the inversion of the model's transform does not converge");
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
