// The volatility factors of the built-in models.
//
// Euler-type schemes step a factor through its drift and diffusion in a working coordinate u.
// The asset reads its volatility from prepare(u), taken before any branch so that a root is shared.
// Second-order schemes call advance(), on its level: the volatility or the variance itself.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

#include "twinpath/models/builtin/parameters.hpp"
#include "twinpath/simd/fast.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// One step of a factor with variance v, driven by the Brownian motion Z.
struct FactorStep {
  Pack level;
  // The integrals of v dt and of sqrt(v) dZ.
  Pack integral, martingale;
  // The variance of the integral of sqrt(v) dW, given the path of Z.
  Pack residual;
  // v at the end of the step, times the step.
  Pack closing;
};

// Splits W and its companion into the factor's noise Z and the noise independent of it.
struct Correlation {
  double rho, complement;

  explicit Correlation(double value)
      : rho(value), complement(std::sqrt((1 - value) * (1 + value))) {}

  [[nodiscard]] Pack along(const Pack& first, const Pack& second) const {
    return (rho * first) + (complement * second);
  }
  [[nodiscard]] Pack across(const Pack& first, const Pack& second) const {
    return (complement * first) - (rho * second);
  }
};

// A step is usually the same on every path, and then its constants are worked out once.
inline bool is_uniform(const Pack& h, double& value) {
  value = lanes_of(h)[0];
  return !any(h != value);
}

class ConstantVol {
 public:
  static constexpr std::size_t dimension = 1;

  explicit ConstantVol(const BuiltinParameters& family) : sigma_(std::sqrt(family.v0)) {}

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

  explicit DeterministicVol(const BuiltinParameters& family) : family_(family) {}

  [[nodiscard]] double initial_level() const { return family_.v0; }
  [[nodiscard]] Pack natural_of_level(const Pack& v) const {
    return family_.factor == FactorKind::lognormal_vol ? sqrt(v) : v;
  }

  [[nodiscard]] FactorStep advance(const Pack& v, const Pack& h, const Pack& dz) const {
    Pack mean = v;
    Pack next = v;
    if (family_.kappa > 0 && family_.theta != family_.v0) {
      const Pack reach = at_least(family_.kappa * h, 1e-100);
      const Pack lost = -expm1(-reach);
      next = v + ((family_.theta - v) * lost);
      mean = at_least(family_.theta + ((v - family_.theta) * lost * reciprocal(reach)), 0.0);
    }
    const Pack integral = mean * h;
    return {next, integral, sqrt(mean) * dz, (1 - (family_.rho * family_.rho)) * integral,
            next * h};
  }

 private:
  BuiltinParameters family_;
};

// SABR's volatility a, whether a itself or a^2 is the martingale. u = log(a / a0), which is a
// Brownian motion with drift, so every scheme steps it exactly.
class LognormalVol {
 public:
  static constexpr std::size_t dimension = 2;
  static constexpr bool random = true;

  explicit LognormalVol(const BuiltinParameters& family)
      : squared_(family.factor == FactorKind::lognormal_variance),
        start_(std::sqrt(family.v0)),
        eta_(family.log_vol_diffusion()),
        drift_((squared_ ? -1.0 : -0.5) * eta_ * eta_),
        unexplained_(1 - (family.rho * family.rho)) {}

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
  [[nodiscard]] Pack natural(const Pack& u) const { return natural_of_level(volatility(u)); }

  [[nodiscard]] double initial_level() const { return start_; }
  [[nodiscard]] Pack natural_of_level(const Pack& a) const { return squared_ ? a * a : a; }

  // Ito's formula turns the stochastic integral into time integrals, taken by the trapezoidal rule.
  // Needs eta > 0.
  [[nodiscard]] FactorStep advance(const Pack& a, const Pack& h, const Pack& dz) const {
    const Pack change = a * expm1((drift_ * h) + (eta_ * dz));
    const Pack next = a + change;
    const Pack closing = next * next * h;
    const Pack integral = 0.5 * ((a * a * h) + closing);
    const double mean_drift = (drift_ / eta_) + (0.5 * eta_);
    const Pack martingale = (change * (1 / eta_)) - ((0.5 * mean_drift) * (a + next) * h);
    return {next, integral, martingale, unexplained_ * integral, closing};
  }

 private:
  bool squared_;
  double start_, eta_, drift_, unexplained_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
