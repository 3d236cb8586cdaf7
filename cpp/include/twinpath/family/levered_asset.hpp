// The second-order step of an asset whose volatility is multiplied by a leverage L(t, S). A local
// volatility is the case of a constant factor.
//
// Let the factor give the noise N, with variance I. The log asset moves by a N + c (N^2 - I) and a
// constant that keeps its mean exact. c gives it the right skew, and a the right variance, to
// second order. They come from L at the forward and about a deviation to each side, and never from
// its slope, so a kink or a ragged table does no harm on a long step.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <utility>

#include "twinpath/family/trapezoidal.hpp"
#include "twinpath/market/surface_strip.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Real>
struct LeverageNearby {
  // With this reach, in deviations, and this weight on the two sides, the mean of L^2 over the
  // step is right both where L is smooth and where the path starts on a kink.
  static constexpr double reach = 0.94, side_weight = 0.25 / (reach * reach);

  LeverageNearby(const std::array<Real, 3>& values, const Real& integral)
      : middle(values[0]),
        up(values[1]),
        down(values[2]),
        variance(at_least(integral, 1e-24)),
        square(middle * middle),
        mean_square(square + (side_weight * ((up * up) + (down * down) - (2.0 * square)))),
        skew((0.25 / reach) * (up - down) * fast_sqrt(variance)) {}

  // read(spot) gives L. local(stride) scales a move by the rest of the asset's own volatility,
  // which is its power where beta < 1.
  template <class Read, class Local>
  static std::array<Real, 3> values_at(const Real& spot, const Real& integral, const Read& read,
                                       const Local& local) {
    const Real centre = read(spot);
    const Real stride =
        spot * at_most(local(reach * centre * fast_sqrt(at_least(integral, 1e-24))), 0.9);
    return {centre, read(spot + stride), read(spot - stride)};
  }

  // The log asset moves by this polynomial in the noise, beyond its drift. The constant is first.
  [[nodiscard]] std::array<Real, 3> terms(const FactorStep<Real>& step, bool is_correlated) const {
    // The fourth moment of the asset exists while the quadratic term is below 1/8.
    constexpr double most_skew = 0.1;
    const Real tilt = at_most(at_least(skew, -most_skew), most_skew);
    const Real rest = 1.0 - (2.0 * tilt);
    const Real inverse = reciprocal(variance * rest);
    const Real bend = tilt * rest * inverse;
    const Real linear = mean_square - (2.0 * tilt * (square + bend));
    // The series of log(rest) / 2, within 1e-5 at the largest skew.
    const Real half_log =
        -tilt * (1.0 + (tilt * (1.0 + (tilt * ((4.0 / 3) + (tilt * (2.0 + (3.2 * tilt))))))));
    Real slope = fast_sqrt(linear);
    if (is_correlated) {
      // The leverage acts more in the part of the step where the factor is high. Times the noise,
      // this estimates the area between the noise and its variance, whose mean is of the order of
      // rho xi h^2.
      const Real area = 0.5 * (step.closing - step.integral);
      slope -= area * ((2.0 * middle * bend) +
                       (2.0 * side_weight * (up + down - (2.0 * middle)) * rest * inverse));
    }
    return {half_log - (0.5 * linear * step.integral * variance * inverse), slope, bend};
  }

  Real middle, up, down, variance, square, mean_square, skew;
};

class LeveredAsset {
 public:
  LeveredAsset(const BuiltinParameters& model, std::shared_ptr<const SurfaceStrip> leverage)
      : plain_(model),
        leverage_(std::move(leverage)),
        start_(model.start),
        drift_(model.drift()),
        beta_(model.beta),
        scale_(model.lognormal_scale()),
        is_correlated_(model.has_random_factor()) {}

  template <class Real, std::size_t Noises>
  [[nodiscard]] std::array<Real, 2> split(const std::array<Real, Noises>& dw) const {
    return plain_.split(dw);
  }

  template <class Real>
  std::array<Real, LevelRows::count> operator()(const std::array<Real, LevelRows::count>& x,
                                                const Real& t, const Real& h,
                                                const FactorStep<Real>& step,
                                                const Real& across) const {
    const auto [noise, weight] = plain_.noise_of(h, step, across);
    return {moved(x[LevelRows::log_asset], t, h, step, noise), step.level, weight};
  }

  template <class Real>
  [[nodiscard]] TWINPATH_NOINLINE TWINPATH_FLATTEN Real moved(const Real& y, const Real& t,
                                                              const Real& h,
                                                              const FactorStep<Real>& step,
                                                              const Real& noise) const {
    const Real time = t + (0.5 * h);
    const Real centre = y + ((0.5 * drift_) * h);
    const auto values = LeverageNearby<Real>::values_at(
        start_ * fast_exp(centre), step.integral,
        [&](const Real& spot) { return leverage_->value(time, spot); },
        [&](const Real& stride) {
          return beta_ < 1 ? stride * (scale_ * fast_exp((beta_ - 1) * centre)) : stride;
        });
    const LeverageNearby<Real> nearby(values, step.integral);
    if (beta_ == 1) {
      const auto [constant, slope, bend] = nearby.terms(step, is_correlated_);
      return y + (drift_ * h) + (noise * (slope + (bend * noise))) + constant;
    }
    const Real bend = nearby.skew * ((noise * noise * reciprocal(nearby.variance)) - 1.0);
    const FactorStep<Real> levered{step.level, nearby.mean_square * step.integral, 0.0, 0.0,
                                   nearby.mean_square * step.closing};
    return plain_.moved(y, t, h, levered, (fast_sqrt(nearby.mean_square) * noise) + bend);
  }

 private:
  DrawnAsset plain_;
  std::shared_ptr<const SurfaceStrip> leverage_;
  double start_, drift_, beta_, scale_;
  bool is_correlated_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
