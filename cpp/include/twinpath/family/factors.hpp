// The volatility factors of the built-in models. Each steps any kind of Real.
//
// Euler-type schemes step a factor through its drift and diffusion in a working coordinate u.
// The asset reads its volatility from prepare(u), taken before any branch so that a root is shared.
// Second-order schemes call advance(), on its level: the volatility or the variance itself.
#pragma once

#include <array>
#include <cstddef>
#include <type_traits>

#include "twinpath/family/parameters.hpp"
#include "twinpath/noise/space_time_area.hpp"
#include "twinpath/simd/fast.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// One step of a factor with variance v, driven by the Brownian motion Z.
template <class Real>
struct FactorStep {
  Real level;
  // The integrals of v dt and of sqrt(v) dZ.
  Real integral, martingale;
  // The variance of the integral of sqrt(v) dW, given the path of Z.
  Real residual;
  // v at the end of the step, times the step.
  Real closing;

  // The weight of the noise across Z that gives it the residual variance over a step of length h.
  [[nodiscard]] TWINPATH_INLINE Real weight_across(const Real& h) const {
    return fast_sqrt(residual * reciprocal(at_least(h, 1e-200)));
  }
};

// The state of the schemes that step a factor's level.
struct LevelRows {
  static constexpr std::size_t log_asset = 0, level = 1;
  // The weight that the last step gave the noise which is independent of the factor. Where that
  // noise is not drawn, it is the variance that it has added so far.
  static constexpr std::size_t own_noise = 2;
  static constexpr std::size_t count = 3;
};

class ConstantVol {
 public:
  static constexpr std::size_t dimension = 1;

  explicit ConstantVol(const BuiltinParameters& model) : sigma_(sqrt(model.v0)) {}

  template <class Real>
  [[nodiscard]] static Real prepare(const Real& u) {
    return u;
  }
  template <class Real>
  [[nodiscard]] Real volatility(const Real& /*u*/) const {
    return sigma_;
  }
  // volatility(u) * exp(exponent)
  template <class Real>
  [[nodiscard]] Real scaled_volatility(const Real& /*u*/, const Real& exponent) const {
    return sigma_ * fast_exp(exponent);
  }

 private:
  double sigma_;
};

// v(t) = theta + (v0 - theta) exp(-kappa t), which kappa = 0 makes constant. Its step is exact.
class DeterministicVol {
 public:
  static constexpr bool random = false;

  explicit DeterministicVol(const BuiltinParameters& model)
      : model_(model), moves_(model.kappa > 0 && model.theta != model.v0) {}

  [[nodiscard]] double initial_level() const { return model_.v0; }
  template <class Real>
  [[nodiscard]] Real natural_of_level(const Real& v) const {
    return model_.factor == FactorKind::lognormal_vol ? sqrt(v) : v;
  }

  template <class Real>
  [[nodiscard]] FactorStep<Real> advance(const Real& v, const Real& h, const Real& dz) const {
    // A constant volatility may differ from the last period's.
    Real mean = model_.factor == FactorKind::constant ? Real(model_.v0) : v;
    Real next = mean;
    if (moves_) {
      const Real reach = at_least(model_.kappa * h, 1e-100);
      const Real lost = -expm1(-reach);
      next = v + ((model_.theta - v) * lost);
      mean = at_least(model_.theta + ((v - model_.theta) * lost * reciprocal(reach)), 0.0);
    }
    const Real integral = mean * h;
    return {next, integral, sqrt(mean) * dz, (1 - (model_.rho * model_.rho)) * integral, next * h};
  }

 private:
  BuiltinParameters model_;
  bool moves_;
};

// SABR's volatility a, whether a itself or a^2 is the martingale. u = log(a / a0), which is a
// Brownian motion with drift, so every scheme steps it exactly.
class LognormalVol {
 public:
  static constexpr std::size_t dimension = 2;
  static constexpr bool random = true;

  explicit LognormalVol(const BuiltinParameters& model)
      : squared_(model.factor == FactorKind::lognormal_variance),
        start_(sqrt(model.v0)),
        eta_(model.log_vol_diffusion()),
        drift_((squared_ ? -1.0 : -0.5) * eta_ * eta_),
        mean_drift_((squared_ ? -0.5 : 0.0) * eta_),
        unexplained_(1 - (model.rho * model.rho)) {}

  [[nodiscard]] static double initial() { return 0; }
  template <class Real>
  [[nodiscard]] Real drift(const Real& /*u*/) const {
    return drift_;
  }
  template <class Real>
  [[nodiscard]] Real diffusion(const Real& /*u*/) const {
    return eta_;
  }
  template <class Real>
  [[nodiscard]] static Real prepare(const Real& u) {
    return u;
  }
  template <class Real>
  [[nodiscard]] Real volatility(const Real& u) const {
    return start_ * fast_exp(u);
  }
  template <class Real>
  [[nodiscard]] Real scaled_volatility(const Real& u, const Real& exponent) const {
    return start_ * fast_exp(u + exponent);
  }
  template <class Real>
  [[nodiscard]] Real natural(const Real& u) const {
    return natural_of_level(volatility(u));
  }

  [[nodiscard]] double initial_level() const { return start_; }
  template <class Real>
  [[nodiscard]] Real natural_of_level(const Real& a) const {
    return squared_ ? a * a : a;
  }

  // Ito's formula turns the stochastic integral into time integrals, taken by the trapezoidal rule.
  // Needs eta > 0.
  template <class Real>
  [[nodiscard]] FactorStep<Real> advance(const Real& a, const Real& h, const Real& dz) const {
    const Real change = a * expm1((drift_ * h) + (eta_ * dz));
    const Real next = a + change;
    const Real closing = next * next * h;
    const Real integral = 0.5 * ((a * a * h) + closing);

    const Real martingale = (change * (1 / eta_)) - ((0.5 * mean_drift_) * (a + next) * h);
    return {next, integral, martingale, unexplained_ * integral, closing};
  }

  // Given the space-time area of Z as well, the integrals are taken by Simpson's rule.
  template <class Real>
  [[nodiscard]] FactorStep<Real> advance(const Real& a, const Real& h, const Real& dz,
                                         const Real& area) const {
    const Real move = (drift_ * h) + (eta_ * dz);
    const Real change = a * expm1(move);
    const Real next = a + change;
    // The variance that log a has left at the middle of the step, and the root mean square there.
    const Real spread = (eta_ * eta_ * (1.0 / 16)) * h;
    const Real middle = a * fast_exp((0.5 * move) + ((1.5 * eta_) * area) + spread);
    const Real sixth = (1.0 / 6) * h;
    const Real integral = sixth * ((a * a) + (4.0 * middle * middle) + (next * next));
    const Real linear = sixth * (a + (middle * (4.0 - (2.0 * spread))) + next);
    const Real martingale = (change * (1 / eta_)) - (mean_drift_ * linear);
    return {next, integral, martingale, unexplained_ * integral, next * next * h};
  }

 private:
  bool squared_;
  // The drift of a itself is `mean_drift_` times eta a.
  double start_, eta_, drift_, mean_drift_, unexplained_;
};

// A factor's step on the noises of a step, the third of which is for the space-time area.
template <class Factor, class Real, std::size_t Noises>
FactorStep<Real> advance_factor(const Factor& factor, const Real& level, const Real& h,
                                const Real& dz, const std::array<Real, Noises>& dw) {
  if constexpr (Noises > area_row) {
    return factor.advance(level, h, dz, area_per_noise * dw[area_row]);
  } else {
    return factor.advance(level, h, dz);
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
