// Andersen's QE scheme for Heston's model (2008), with central weights and his martingale
// correction. The variance is a function of its own normal, so levels couple through increments.
// The state is (log asset, variance, the weight of the noise that is independent of the variance).
#pragma once

#include <array>

#include "twinpath/models/builtin/reverting_variance.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class QuadraticExponentialStep {
 public:
  explicit QuadraticExponentialStep(const BuiltinParameters& family)
      : factor_(family), correlation_(family.rho), family_(family), drift_(family.drift()) {}

  template <class Input>
  std::array<Pack, 3> operator()(const Input& in) const {
    const double rho = correlation_.rho;
    const double xi = family_.vol_of_vol;
    const Pack& v = in.x[1];
    const VarianceDraw next = factor_.draw(v, in.h, correlation_.along(in.dw[0], in.dw[1]));
    // Andersen's A = K2 + K4 / 2, times xi.
    const Pack loading = rho + ((0.5 * rho * (family_.kappa - (0.5 * rho * xi))) * in.h);
    const Pack weight = correlation_.complement * sqrt(0.5 * (v + next.level));
    const Pack own =
        (weight * correlation_.across(in.dw[0], in.dw[1])) - (0.5 * weight * weight * in.h);
    const Pack shared = (loading * next.innovation) - log_moment(next, loading, in.h);
    const Pack y = in.x[0] + (drift_ * in.h) + shared + own;
    return {y, next.level, weight};
  }

 private:
  // log E[exp(loading * innovation)]. With rho > 0 and a long step it may not exist, and then the
  // uncorrected value stands in, as Andersen suggests.
  [[nodiscard]] Pack log_moment(const VarianceDraw& draw, const Pack& loading,
                                const Pack& h) const {
    const double xi = family_.vol_of_vol;
    const Pack scaled = loading * draw.mean;
    const Pack tilt = 2.0 * xi * scaled * draw.spread;
    Pack moment = (2.0 * scaled * scaled * draw.r * draw.spread * reciprocal(1.0 - tilt)) -
                  (0.5 * (tilt + log1p(-tilt)));
    Pack divergence = tilt;
    const Mask exponential = draw.psi > exponential_psi;
    if (any(exponential)) {
      const Pack exponent = scaled * (1 / xi);
      const Pack far_tilt = 0.5 * exponent * (draw.psi + 1.0);
      moment = where(exponential, log1p(exponent * reciprocal(1.0 - far_tilt)) - exponent, moment);
      divergence = where(exponential, far_tilt, divergence);
    }
    return where(divergence < 1.0, moment, (0.5 * family_.rho * family_.rho) * draw.mean * h);
  }

  RevertingVariance factor_;
  Correlation correlation_;
  BuiltinParameters family_;
  double drift_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
