// SABR and CEV with the shifted asset as numeraire, for beta < 1.
//
// Under that measure no path reaches zero, so coupled paths stay close, and far calls are common.
// With p = 1 / (1 - beta), x = (asset / start)^(1 / p), and s its volatility,
//
//   dx = s dW + (p + 1) s^2 / (2 x) dt,    d log s = (as before) + rho eta p s / x dt.
//
// The new drifts act for half a step on each side of the noise, which gives a Bessel process its
// exact mean and variance.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

#include "twinpath/family/factors.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The state is in LevelRows, with x in place of the log asset, and one row more.
struct NumeraireRows {
  // The factor by which the new drift has moved the volatility so far. It depends on the asset's
  // own noise, so the weight that couples levels must leave it out.
  static constexpr std::size_t pulled = LevelRows::count;
  static constexpr std::size_t count = pulled + 1;
};

template <class Factor>
class NumeraireStep {
 public:
  explicit NumeraireStep(const BuiltinParameters& model)
      : factor_(model),
        correlation_(model.rho),
        power_(1 / (1 - model.beta)),
        scale_(model.lognormal_scale() / power_),
        growth_(model.growth / power_),
        pull_(model.rho * model.log_vol_diffusion() * power_),
        volatility_(std::sqrt(model.v0)) {}

  template <class Input, class Real = typename Input::Real>
  std::array<Real, NumeraireRows::count> operator()(const Input& in) const {
    const Real half = 0.5 * in.h;
    const Real growth = growth_ == 0 ? 1.0 : fast_exp(growth_ * half);
    Real x = growth * in.x[LevelRows::log_asset];
    Real level = in.x[LevelRows::level];
    Real weight = 0.0;  // NOLINT(misc-const-correctness): a random factor sets it.
    const Real pulled = in.x[NumeraireRows::pulled] * drift(x, level, half);
    if constexpr (Factor::random) {
      const FactorStep<Real> step =
          advance_factor(factor_, level, in.h, correlation_.along(in.dw[0], in.dw[1]), in.dw);
      weight = step.weight_across(in.h);
      x = abs(x + (scale_ * ((correlation_.rho * step.martingale) +
                             (weight * correlation_.across(in.dw[0], in.dw[1])))));
      level = step.level;
    } else {
      x = abs(x + ((scale_ * volatility_) * in.dw[0]));
    }
    const Real change = drift(x, level, half);
    return {growth * x, level, weight * reciprocal(pulled), at_least(pulled * change, 1e-100)};
  }

 private:
  // Returns the factor by which it moves the volatility.
  template <class Real>
  TWINPATH_INLINE Real drift(Real& x, Real& level, const Real& time) const {
    const Real s = scale_ * (Factor::random ? level : volatility_);
    const Real push = (power_ + 1) * s * s * time;
    Real change = 1.0;
    if (Factor::random && pull_ != 0) {
      const Real k = (2 * pull_) * s * time * reciprocal(x + fast_sqrt((x * x) + push));
      // The solution is 1 / (1 - k), which a long step must not take to its pole.
      change = pull_ < 0 ? reciprocal(1.0 - k) : 1.0 + k + (k * k);
      level *= change;
    }
    x = fast_sqrt((x * x) + (push * change));
    return change;
  }

  Factor factor_;
  Correlation correlation_;
  // `scale_` takes the factor's volatility to that of x.
  double power_, scale_, growth_, pull_, volatility_;
};

inline bool has_numeraire_step(const BuiltinParameters& model) {
  // Nearer to 1, x would lose the digits of the asset.
  return model.beta < 0.999 && model.factor != FactorKind::reverting && !model.jumps.occur();
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
