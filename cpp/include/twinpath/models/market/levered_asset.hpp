// The second-order step of an asset whose volatility is multiplied by a leverage L(t, S). A local
// volatility is the case of a constant factor.
//
// Let the factor give the noise N, with variance I. The log asset moves by a N + c (N^2 - I) and a
// constant that keeps its mean exact. c gives it the right skew, and a the right variance, to
// second order. They come from L at the forward and about a deviation to each side, and never from
// its slope, so a kink or a ragged table does no harm on a long step.
#pragma once

#include <array>
#include <memory>
#include <utility>

#include "twinpath/market/surface_strip.hpp"
#include "twinpath/models/builtin/trapezoidal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class LeveredAsset {
 public:
  LeveredAsset(const BuiltinParameters& model, std::shared_ptr<const SurfaceStrip> leverage)
      : plain_(model),
        leverage_(std::move(leverage)),
        start_(model.start),
        drift_(model.drift()),
        beta_(model.beta),
        scale_(model.lognormal_scale()),
        is_correlated_(model.has_random_factor() && model.rho != 0) {}

  template <std::size_t Noises>
  [[nodiscard]] std::array<Pack, 2> split(const std::array<Pack, Noises>& dw) const {
    return plain_.split(dw);
  }

  std::array<Pack, LevelRows::count> operator()(const std::array<Pack, LevelRows::count>& x,
                                                const Pack& t, const Pack& h,
                                                const FactorStep<Pack>& step,
                                                const Pack& across) const {
    const auto [noise, weight] = plain_.noise_of(h, step, across);
    return {moved(x[LevelRows::log_asset], t, h, step, noise), step.level, weight};
  }

  [[nodiscard]] TWINPATH_NOINLINE Pack moved(const Pack& y, const Pack& t, const Pack& h,
                                             const FactorStep<Pack>& step,
                                             const Pack& noise) const {
    // With this reach, in deviations, and this weight on the two sides, the mean of L^2 over the
    // step is right both where L is smooth and where the path starts on a kink.
    constexpr double reach = 0.94;
    constexpr double side_weight = 0.25 / (reach * reach);
    // The fourth moment of the asset exists while the quadratic term is below 1/8.
    constexpr double most_skew = 0.1;
    const Pack time = t + (0.5 * h);
    const Pack centre = y + ((0.5 * drift_) * h);
    const Pack spot = start_ * fast_exp(centre);
    const Pack middle = leverage_->value(time, spot);
    const Pack variance = at_least(step.integral, 1e-24);
    const Pack deviation = fast_sqrt(variance);
    Pack stride = reach * middle * deviation;
    if (beta_ < 1) stride *= scale_ * fast_exp((beta_ - 1) * centre);
    stride = spot * at_most(stride, 0.9);
    const Pack up = leverage_->value(time, spot + stride);
    const Pack down = leverage_->value(time, spot - stride);

    const Pack square = middle * middle;
    const Pack mean_square = square + (side_weight * ((up * up) + (down * down) - (2.0 * square)));
    Pack skew = (0.25 / reach) * (up - down) * deviation;
    if (beta_ < 1) {
      const Pack bend = skew * ((noise * noise * reciprocal(variance)) - 1.0);
      const FactorStep<Pack> levered{step.level, mean_square * step.integral, 0.0, 0.0,
                                     mean_square * step.closing};
      return plain_.moved(y, t, h, levered, (fast_sqrt(mean_square) * noise) + bend);
    }
    skew = at_most(at_least(skew, -most_skew), most_skew);
    const Pack rest = 1.0 - (2.0 * skew);
    const Pack inverse = reciprocal(variance * rest);
    const Pack bend = skew * rest * inverse;
    const Pack linear = mean_square - (2.0 * skew * (square + bend));
    // The series of log(rest) / 2, within 1e-5 at the largest skew.
    const Pack half_log =
        -skew * (1.0 + (skew * (1.0 + (skew * ((4.0 / 3) + (skew * (2.0 + (3.2 * skew))))))));
    Pack next = y + (drift_ * h);
    if (is_correlated_) {
      // The leverage acts more in the part of the step where the factor is high. This estimates the
      // area between the noise and its variance, whose mean is of the order of rho xi h^2.
      const Pack area = 0.5 * noise * (step.closing - step.integral);
      next -= area * ((2.0 * middle * bend) +
                      (2.0 * side_weight * (up + down - (2.0 * middle)) * rest * inverse));
    }
    return next + (noise * (fast_sqrt(linear) + (bend * noise))) + half_log -
           (0.5 * linear * step.integral * variance * inverse);
  }

 private:
  DrawnAsset<double> plain_;
  std::shared_ptr<const SurfaceStrip> leverage_;
  double start_, drift_, beta_, scale_;
  bool is_correlated_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
