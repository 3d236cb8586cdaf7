// A second-order scheme for the built-in models. The factor moves first, and yields the integrals
// of v dt and sqrt(v) dZ over the step; the asset then moves as it would given those.
//
// Weak order 2 for gamma = 1/2 or a lognormal factor, away from zero; exact for a lognormal asset
// with deterministic variance. It costs about two Euler steps.
#pragma once

#include <array>
#include <memory>

#include "twinpath/models/builtin/absorbing_step.hpp"
#include "twinpath/models/builtin/asset.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The state is (log asset, factor level, the weight of the noise that is independent of the
// factor).
template <class Factor>
class TrapezoidalStep {
 public:
  explicit TrapezoidalStep(const BuiltinParameters& family)
      : factor_(family),
        correlation_(family.rho),
        drift_(family.drift()),
        elasticity_(1 - family.beta),
        scale_(family.lognormal_scale()),
        absorbing_(family.beta < 1 ? std::make_shared<AbsorbingStep>(family.beta) : nullptr) {}

  template <class Input>
  std::array<Pack, 3> operator()(const Input& in) const {
    if constexpr (Factor::random) {
      const FactorStep step =
          factor_.advance(in.x[1], in.h, correlation_.along(in.dw[0], in.dw[1]));
      const Pack weight = fast_sqrt(step.residual * reciprocal(at_least(in.h, 1e-200)));
      const Pack noise =
          (correlation_.rho * step.martingale) + (weight * correlation_.across(in.dw[0], in.dw[1]));
      return {move_asset(in.x[0], in.h, step, noise), step.level, weight};
    } else {
      const FactorStep step = factor_.advance(in.x[1], in.h, in.dw[0]);
      return {move_asset(in.x[0], in.h, step, step.martingale), step.level, 0.0};
    }
  }

 private:
  // The drift acts for half a step on each side of the noise.
  [[nodiscard]] Pack move_asset(const Pack& y, const Pack& h, const FactorStep& step,
                                const Pack& noise) const {
    const Pack grown = y + (drift_ * h);
    if (!absorbing_) return grown + noise - (0.5 * step.integral);
    const Pack inverse = where(
        y <= log_floor, 0.0, (elasticity_ * scale_) * fast_exp((-0.5 * elasticity_) * (y + grown)));
    const Pack square = inverse * inverse;
    const Pack change =
        absorbing_->relative_change(step.integral * square, noise * inverse, step.closing * square);
    const Pack moved = grown + (log1p(change) * (1 / elasticity_));
    return where((y <= log_floor) | (change <= -1.0), log_floor, at_least(moved, log_floor));
  }

  Factor factor_;
  Correlation correlation_;
  double drift_, elasticity_, scale_;
  std::shared_ptr<const AbsorbingStep> absorbing_;
};

// For beta = 1 the asset is lognormal given the factor's path, so its own noise need not be drawn.
// The one noise is Z, and the state is (log of the conditional forward, level, conditional
// variance).
template <class Factor>
class ConditionalStep {
 public:
  explicit ConditionalStep(const BuiltinParameters& family)
      : factor_(family), rho_(family.rho), drift_(family.drift()) {}

  template <class Input>
  std::array<Pack, 3> operator()(const Input& in) const {
    const FactorStep step = factor_.advance(in.x[1], in.h, in.dw[0]);
    const Pack change = (rho_ * step.martingale) - (0.5 * (step.integral - step.residual));
    return {in.x[0] + (drift_ * in.h) + change, step.level, in.x[2] + step.residual};
  }

 private:
  Factor factor_;
  double rho_, drift_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
