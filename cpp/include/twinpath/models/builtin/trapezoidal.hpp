// A second-order scheme for the built-in models. The factor moves first, and yields the integrals
// of v dt and sqrt(v) dZ over the step; the asset then moves as it would given those.
//
// Weak order 2 for gamma = 1/2 or a lognormal factor, away from zero; exact for a lognormal asset
// with deterministic variance. It costs about two Euler steps. The state is in LevelRows.
#pragma once

#include <array>
#include <memory>

#include "twinpath/models/builtin/absorbing_step.hpp"
#include "twinpath/models/builtin/asset.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Factor, class Number = typename Factor::Number>
class TrapezoidalStep {
 public:
  explicit TrapezoidalStep(const BuiltinParametersOf<Number>& model)
      : factor_(model),
        correlation_(model.rho),
        drift_(model.drift()),
        elasticity_(1 - model.beta),
        scale_(model.lognormal_scale()),
        absorbing_(model.beta < 1 ? std::make_shared<AbsorbingStep>(model.beta) : nullptr) {}

  template <class Input, class Real = typename Input::Real>
  std::array<Real, LevelRows::count> operator()(const Input& in) const {
    if constexpr (Factor::random) {
      const FactorStep<Real> step =
          factor_.advance(in.x[LevelRows::level], in.h, correlation_.along(in.dw[0], in.dw[1]));
      const Real weight = fast_sqrt(step.residual * reciprocal(at_least(in.h, 1e-200)));
      const Real noise =
          (correlation_.rho * step.martingale) + (weight * correlation_.across(in.dw[0], in.dw[1]));
      return {move_asset(in.x[LevelRows::log_asset], in.h, step, noise), step.level, weight};
    } else {
      const FactorStep<Real> step = factor_.advance(in.x[LevelRows::level], in.h, in.dw[0]);
      return {move_asset(in.x[LevelRows::log_asset], in.h, step, step.martingale), step.level, 0.0};
    }
  }

 private:
  // The drift acts for half a step on each side of the noise.
  template <class Real>
  [[nodiscard]] Real move_asset(const Real& y, const Real& h, const FactorStep<Real>& step,
                                const Real& noise) const {
    const Real grown = y + (drift_ * h);
    if (!absorbing_) return grown + noise - (0.5 * step.integral);
    const Real inverse = where(
        y <= log_floor, 0.0, (elasticity_ * scale_) * fast_exp((-0.5 * elasticity_) * (y + grown)));
    const Real square = inverse * inverse;
    const Real change =
        absorbing_->relative_change(step.integral * square, noise * inverse, step.closing * square);
    const Real moved = grown + (log1p(change) * (1 / elasticity_));
    return where((y <= log_floor) | (change <= -1.0), log_floor, at_least(moved, log_floor));
  }

  Factor factor_;
  Correlation<Number> correlation_;
  Number drift_;
  double elasticity_;
  Number scale_;
  std::shared_ptr<const AbsorbingStep> absorbing_;
};

// For beta = 1 the asset is lognormal given the factor's path, so its own noise need not be drawn.
// The one noise is Z, and the log asset is that of the conditional forward.
template <class Factor, class Number = typename Factor::Number>
class ConditionalStep {
 public:
  explicit ConditionalStep(const BuiltinParametersOf<Number>& model)
      : factor_(model), rho_(model.rho), drift_(model.drift()) {}

  template <class Input, class Real = typename Input::Real>
  std::array<Real, LevelRows::count> operator()(const Input& in) const {
    const FactorStep<Real> step = factor_.advance(in.x[LevelRows::level], in.h, in.dw[0]);
    const Real change = (rho_ * step.martingale) - (0.5 * (step.integral - step.residual));
    return {in.x[LevelRows::log_asset] + (drift_ * in.h) + change, step.level,
            in.x[LevelRows::own_noise] + step.residual};
  }

 private:
  Factor factor_;
  Number rho_, drift_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
