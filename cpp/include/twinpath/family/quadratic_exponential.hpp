// Andersen's QE scheme for Heston's model (2008), with central weights and his martingale
// correction. The variance is a function of its own normal, so levels couple through increments.
// Its weak order is at most 2, and its strong order 1/2. The state is in LevelRows.
#pragma once

#include <array>

#include "twinpath/family/reverting_variance.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class QuadraticExponentialStep {
 public:
  explicit QuadraticExponentialStep(const BuiltinParameters& model)
      : factor_(model), correlation_(model.rho), model_(model), drift_(model.drift()) {}

  template <class Input, class Real = typename Input::Real>
  std::array<Real, LevelRows::count> operator()(const Input& in) const {
    const double rho = correlation_.rho;
    const double xi = model_.vol_of_vol;
    const Real& v = in.x[LevelRows::level];
    const VarianceDraw<Real> next = factor_.draw(v, in.h, correlation_.along(in.dw[0], in.dw[1]));
    // Andersen's A = K2 + K4 / 2, times xi.
    const Real loading = rho + ((0.5 * rho * (model_.kappa - (0.5 * rho * xi))) * in.h);
    const Real weight = correlation_.complement * sqrt(0.5 * (v + next.level));
    const Real own =
        (weight * correlation_.across(in.dw[0], in.dw[1])) - (0.5 * weight * weight * in.h);
    const Real shared = (loading * next.innovation) - log_moment(next, loading, in.h);
    const Real y = in.x[LevelRows::log_asset] + (drift_ * in.h) + shared + own;
    return {y, next.level, weight};
  }

 private:
  // log E[exp(loading * innovation)]. With rho > 0 and a long step it may not exist, and then the
  // uncorrected value stands in, as Andersen suggests.
  template <class Real>
  [[nodiscard]] Real log_moment(const VarianceDraw<Real>& draw, const Real& loading,
                                const Real& h) const {
    const double xi = model_.vol_of_vol;
    const Real scaled = loading * draw.mean;
    const Real tilt = 2.0 * xi * scaled * draw.spread;
    Real moment = (2.0 * scaled * scaled * draw.r * draw.spread * reciprocal(1.0 - tilt)) -
                  (0.5 * (tilt + log1p(-tilt)));
    Real divergence = tilt;
    const auto exponential = draw.psi > exponential_psi;
    if (any(exponential)) {
      const Real exponent = scaled * (1 / xi);
      const Real far_tilt = 0.5 * exponent * (draw.psi + 1.0);
      moment = where(exponential, log1p(exponent * reciprocal(1.0 - far_tilt)) - exponent, moment);
      divergence = where(exponential, far_tilt, divergence);
    }
    return where(divergence < 1.0, moment, (0.5 * model_.rho * model_.rho) * draw.mean * h);
  }

  RevertingVariance<> factor_;
  Correlation correlation_;
  BuiltinParameters model_;
  double drift_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
