// The scores of the second-order step in the leverage that it reads, for beta = 1.
//
// Given the factor's path, the step is F(N), a quadratic in the noise N. A reading moves it by
// u(N). Shifting the noise across the factor's, which moves N at the rate k and nothing else, has
// the score G. So integrating by parts turns E[f' u] into E[f (u G / (k F') - (u / F')')], for any
// payment f.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <utility>

#include "twinpath/family/exact_kernels.hpp"
#include "twinpath/family/levered_asset.hpp"
#include "twinpath/simd/dual.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class LeveredScores {
 public:
  LeveredScores(const BuiltinParameters& model, std::shared_ptr<const SurfaceStrip> leverage)
      : plain_(model),
        leverage_(std::move(leverage)),
        start_(model.start),
        drift_(model.drift()),
        correlation_(model.has_random_factor() ? model.rho : 0),
        is_correlated_(model.has_random_factor()) {}

  // factor_step(dz) moves the factor.
  template <class Advance>
  void find(const Increment& step, const Row* x, const Row& free_noise, At at,
            const Advance& factor_step, SurfaceScores& found) const {
    const Pack h = (*step.h)[at];
    const Pack own = step.dw[0][at];
    const Pack inverse = reciprocal(at_least(h, 1e-200));
    if (!is_correlated_) {
      const FactorStep<Pack> moved = factor_step(own);
      const Pack shift = free_noise[at] * inverse;
      weigh(step, x, at, moved, {moved.martingale, fast_sqrt(moved.integral * inverse), shift, own},
            found);
      return;
    }
    const std::array<Pack, 2> noises = plain_.split(load_rows<2>(step.dw, at));
    const FactorStep<Pack> moved = factor_step(noises[0]);
    const auto [noise, weight] = plain_.noise_of(h, moved, noises[1]);
    const double unit = 1 / correlation_.complement;
    const Pack shift = (free_noise[at] - ((correlation_.rho * unit) * step.dw[1][at])) * inverse;
    weigh(step, x, at, moved, {noise, unit * weight, shift, own}, found);
  }

 private:
  // N, k, G, and the asset's own increment.
  struct Noise {
    Pack value, rate, score, own;
  };
  using Slope = Dual<Pack>;

  TWINPATH_NOINLINE TWINPATH_FLATTEN void weigh(const Increment& step, const Row* x, At at,
                                                const FactorStep<Pack>& factor, const Noise& noise,
                                                SurfaceScores& found) const {
    const Pack h = (*step.h)[at];
    const Pack time = (*step.t)[at] + (0.5 * h);
    std::size_t read = 0;
    const std::array<Pack, 3> values = LeverageNearby<Pack>::values_at(
        start_ * fast_exp(x[LevelRows::log_asset][at] + ((0.5 * drift_) * h)), factor.integral,
        [&](const Pack& spot) {
          found.spots[read++].set(at, spot);
          return leverage_->value(time, spot);
        },
        [](const Pack& stride) { return stride; });
    const Mask moves = (h > 0.0) & (noise.rate > 0.0) & (x[LevelRows::log_asset][at] > log_floor);
    const Pack per_level = reciprocal(values[0]);
    const Pack shift = noise.score * reciprocal(at_least(noise.rate, 1e-200));
    const FactorStep<Slope> fixed{factor.level, factor.integral, factor.martingale, factor.residual,
                                  factor.closing};
    const auto score = [&](const Pack& middle, const Pack& up, const Pack& down) {
      const LeverageNearby<Slope> nearby(
          {Slope(values[0], middle), Slope(values[1], up), Slope(values[2], down)}, fixed.integral);
      const auto [constant, slope, bend] = nearby.terms(fixed, is_correlated_);
      // The step turns back only on a long step, and then beyond 3.75 deviations.
      const Pack rise = slope.value + (2.0 * bend.value * noise.value);
      const Pack least = 0.25 * slope.value;
      const Pack inverse = reciprocal(at_least(rise, least));
      const Pack move = constant.slope + (noise.value * (slope.slope + (bend.slope * noise.value)));
      const Pack curve = where(rise > least, 2.0 * bend.value * inverse, 0.0);
      return where(
          moves,
          inverse * ((move * (shift + curve)) - slope.slope - (2.0 * bend.slope * noise.value)),
          0.0);
    };
    // The middle reading also sets how far away the other two are.
    found.scores[0].set(at,
                        score(1.0, (values[1] * per_level) - 1.0, (values[2] * per_level) - 1.0));
    found.scores[1].set(at, score(0.0, 1.0, 0.0));
    found.scores[2].set(at, score(0.0, 0.0, 1.0));
    found.even.set(at, where(h > 0.0, ((noise.own * noise.score) - 1.0) * per_level, 0.0));
    found.time.set(at, time);
    found.surface = leverage_.get();
  }

  DrawnAsset plain_;
  std::shared_ptr<const SurfaceStrip> leverage_;
  double start_, drift_;
  Correlation correlation_;
  bool is_correlated_;
};

// The factor moves as it does under second_order_stepper.
template <class Factor>
Scoring levered_scoring(const BuiltinParameters& model,
                        const std::shared_ptr<const SurfaceStrip>& leverage,
                        const VarianceLawPtr& law) {
  const LeveredScores scores(model, leverage);
  const auto stepped_by = [&scores](auto factor) -> Scoring {
    return [scores, factor](const Increment& step, const Row* x, const Row& free_noise,
                            SurfaceScores& found) {
      for_each_pack([&](At at) {
        const auto advance = [&](const Pack& dz) {
          return factor.advance(x[LevelRows::level][at], (*step.h)[at], dz);
        };
        scores.find(step, x, free_noise, at, advance, found);
      });
    };
  };
  if constexpr (Factor::dimension == 2) {
    if (has_exact_variance(model)) {
      return [scores, variance = ExactVariance(model, law)](
                 const Increment& step, const Row* x, const Row& free_noise, SurfaceScores& found) {
        for_each_pack_of_step(variance, *step.h, [&](At at, const auto& constants) {
          const auto advance = [&, v = x[LevelRows::level][at]](const Pack& dz) {
            return variance.between(v, variance.draw(v, constants, dz), constants,
                                    [](const Pack& mean) { return mean; });
          };
          scores.find(step, x, free_noise, at, advance, found);
        });
      };
    }
    if (model.has_random_factor()) return stepped_by(Factor(model));
  }
  return stepped_by(DeterministicVol(model));
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
