// A second-order scheme for the built-in models. The factor moves first, and yields the integrals
// of v dt and sqrt(v) dZ over the step; the asset then moves as it would given those.
//
// Weak order 2 for gamma = 1/2 or a lognormal factor, away from zero; exact for a lognormal asset
// with deterministic variance. It costs about two Euler steps. The state is in LevelRows.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <utility>

#include "twinpath/analytic/absorbing_step.hpp"
#include "twinpath/family/asset_equation.hpp"
#include "twinpath/family/factors.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The asset's move given the factor's, with its own noise drawn.
class DrawnAsset {
 public:
  explicit DrawnAsset(const BuiltinParameters& model)
      : correlation_(model.rho),
        drift_(model.drift()),
        elasticity_(1 - model.beta),
        scale_(model.lognormal_scale()),
        absorbing_(model.absorbing) {
    if (model.beta < 1 && !absorbing_) absorbing_ = std::make_shared<AbsorbingStep>(model.beta);
  }

  // The increments of Z and of the noise across it.
  template <class Real, std::size_t Noises>
  [[nodiscard]] std::array<Real, 2> split(const std::array<Real, Noises>& dw) const {
    return {correlation_.along(dw[0], dw[1]), correlation_.across(dw[0], dw[1])};
  }

  // The integral of sqrt(v) dW, and the weight in it of the noise across Z.
  template <class Real>
  [[nodiscard]] std::array<Real, 2> noise_of(const Real& h, const FactorStep<Real>& step,
                                             const Real& across) const {
    const Real weight = step.weight_across(h);
    return {(correlation_.rho * step.martingale) + (weight * across), weight};
  }

  template <class Real>
  std::array<Real, LevelRows::count> operator()(const std::array<Real, LevelRows::count>& x,
                                                const Real& t, const Real& h,
                                                const FactorStep<Real>& step,
                                                const Real& across) const {
    const std::array<Real, 2> noise = noise_of(h, step, across);
    return {moved(x[LevelRows::log_asset], t, h, step, noise[0]), step.level, noise[1]};
  }

  // The drift acts for half a step on each side of the noise.
  template <class Real>
  [[nodiscard]] Real moved(const Real& y, const Real& /*t*/, const Real& h,
                           const FactorStep<Real>& step, const Real& noise) const {
    const Real grown = y + (drift_ * h);
    if (!absorbing_) return grown + noise - (0.5 * step.integral);
    const Real inverse = where(
        y <= log_floor, 0.0, (elasticity_ * scale_) * fast_exp((-0.5 * elasticity_) * (y + grown)));
    const Real square = inverse * inverse;
    const Real change =
        absorbing_->relative_change(step.integral * square, noise * inverse, step.closing * square);
    const Real next = grown + (log1p(change) * (1 / elasticity_));
    return where((y <= log_floor) | (change <= -1.0), log_floor, at_least(next, log_floor));
  }

 private:
  Correlation correlation_;
  double drift_;
  double elasticity_;
  double scale_;
  std::shared_ptr<const AbsorbingStep> absorbing_;
};

// For beta = 1 the asset is lognormal given the factor's path, so its own noise need not be drawn.
// The one noise is Z, and the log asset is that of the conditional forward.
class ConditionalAsset {
 public:
  explicit ConditionalAsset(const BuiltinParameters& model)
      : rho_(model.rho), drift_(model.drift()) {}

  template <class Real>
  [[nodiscard]] static std::array<Real, 2> split(const std::array<Real, 1>& dw) {
    return {dw[0], 0.0};
  }

  template <class Real>
  std::array<Real, LevelRows::count> operator()(const std::array<Real, LevelRows::count>& x,
                                                const Real& /*t*/, const Real& h,
                                                const FactorStep<Real>& step,
                                                const Real& /*across*/) const {
    const Real change = (rho_ * step.martingale) - (0.5 * (step.integral - step.residual));
    return {x[LevelRows::log_asset] + (drift_ * h) + change, step.level,
            x[LevelRows::own_noise] + step.residual};
  }

 private:
  double rho_, drift_;
};

template <class Factor, class Asset>
class TrapezoidalStep {
 public:
  TrapezoidalStep(const BuiltinParameters& model, Asset asset)
      : factor_(model), asset_(std::move(asset)) {}

  template <class Input, class Real = typename Input::Real>
  std::array<Real, LevelRows::count> operator()(const Input& in) const {
    if constexpr (Factor::random) {
      const std::array<Real, 2> noise = asset_.split(in.dw);
      return asset_(in.x, in.t, in.h,
                    advance_factor(factor_, in.x[LevelRows::level], in.h, noise[0], in.dw),
                    noise[1]);
    } else {
      const FactorStep<Real> step = factor_.advance(in.x[LevelRows::level], in.h, in.dw[0]);
      return {asset_.moved(in.x[LevelRows::log_asset], in.t, in.h, step, step.martingale),
              step.level, 0.0};
    }
  }

 private:
  Factor factor_;
  Asset asset_;
};

template <class Factor, class Asset>
class ConditionalStep {
 public:
  ConditionalStep(const BuiltinParameters& model, const Asset& asset)
      : factor_(model), asset_(asset) {}

  template <class Input, class Real = typename Input::Real>
  std::array<Real, LevelRows::count> operator()(const Input& in) const {
    return asset_(in.x, in.t, in.h, factor_.advance(in.x[LevelRows::level], in.h, in.dw[0]),
                  Real(0.0));
  }

 private:
  Factor factor_;
  Asset asset_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
