// The factor dv = kappa (theta - v) dt + xi v^gamma dZ.
//
// Euler-type schemes truncate it fully (Lord, Koekkoek and van Dijk): u may go negative, and every
// coefficient sees max(u, 0). The other schemes draw it from Andersen's quadratic-exponential law.
#pragma once

#include <algorithm>
#include <cstddef>
#include <type_traits>
#include <utility>

#include "twinpath/family/factors.hpp"
#include "twinpath/schemes/quadratic_exponential.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A non-negative law with a given mean and variance, as a function of one normal.
template <class Real>
struct VarianceDraw {
  Real level, mean;
  // (level - mean) / xi, which stays accurate as xi goes to 0.
  Real innovation;
  // variance / mean^2. Up to 1.5 the level is mean * (sqrt(r) + sqrt(1 - r) N)^2, with
  // r = sqrt(1 - psi / 2). Above, it is exponential with an atom at zero.
  Real psi, r;
  // (1 - r) / xi^2
  Real spread;
};

// `SquareRoot` promises that gamma is 1/2, which spares a step the branch.
template <bool SquareRoot = false>
class RevertingVariance {
 public:
  static constexpr std::size_t dimension = 2;
  static constexpr bool random = true;

  explicit RevertingVariance(BuiltinParameters model) : model_(std::move(model)) {}

  [[nodiscard]] double initial() const { return model_.v0; }
  template <class Real>
  [[nodiscard]] Real drift(const Real& u) const {
    return model_.kappa * (model_.theta - at_least(u, 0.0));
  }
  template <class Real>
  [[nodiscard]] Real diffusion(const Real& u) const {
    if (SquareRoot || model_.gamma == 0.5) return model_.vol_of_vol * prepare(u);
    return where(u <= 0.0, 0.0, model_.vol_of_vol * fast_exp(model_.gamma * fast_log(u)));
  }
  template <class Real>
  [[nodiscard]] static Real prepare(const Real& u) {
    return fast_sqrt(u);
  }
  template <class Real>
  [[nodiscard]] static Real volatility(const Real& root) {
    return root;
  }
  template <class Real>
  [[nodiscard]] static Real scaled_volatility(const Real& root, const Real& exponent) {
    return root * fast_exp(exponent);
  }
  template <class Real>
  [[nodiscard]] static Real natural(const Real& u) {
    return at_least(u, 0.0);
  }

  [[nodiscard]] double initial_level() const { return model_.v0; }
  template <class Real>
  [[nodiscard]] static Real natural_of_level(const Real& v) {
    return v;
  }

  // Both integrals are regressed on the variance's innovation, with the coefficients that are exact
  // for an Ornstein-Uhlenbeck process. What that leaves unexplained joins the residual.
  template <class Real>
  [[nodiscard]] FactorStep<Real> advance(const Real& v, const Real& h, const Real& dz) const {
    const Decay<Real> decay = decay_over(h);
    Real rescale;
    const VarianceDraw<Real> next = draw(v, decay, dz, rescale);
    const Real shift = 0.5 * model_.vol_of_vol * decay.regression * decay.span * next.innovation;
    const Real integral =
        at_least((model_.theta * (h - decay.span)) + (v * decay.span) + shift, 0.0);
    return {next.level, integral, decay.regression * next.innovation * rescale,
            (1.0 - (model_.rho * model_.rho * decay.explained)) * integral, next.level * h};
  }

  template <class Real>
  [[nodiscard]] VarianceDraw<Real> draw(const Real& v, const Real& h, const Real& dz) const {
    Real rescale;
    return draw(v, decay_over(h), dz, rescale);
  }

 private:
  template <class Real>
  struct Decay {
    // exp(-kappa h), and its integral over the step.
    Real kept, span;
    Real regression, explained, inverse_root;
  };

  // 1 - exp(-x). The scalar form avoids a library call, which would spill every live register.
  template <class Real>
  static Real lost_fraction(const Real& x) {
    return -expm1(-x);
  }
  static double lost_fraction(double x) {
    double r = -std::min(x, 40.0);
    int halvings = 0;
    for (; r < -0.34; ++halvings) r *= 0.5;
    double series = 0;
    TWINPATH_UNROLL for (const double coefficient : exp_coefficients) {
      series = (series * r) + coefficient;
    }
    double change = r + (r * r * series);
    for (; halvings > 0; --halvings) change *= change + 2;
    return -change;
  }

  template <class Real>
  [[nodiscard]] Decay<Real> decay_at(const Real& h) const {
    const Real reach = at_least(model_.kappa * h, 1e-100);
    const Real lost = lost_fraction(reach);
    const Real fraction = lost * reciprocal(reach);
    const Real regression = 2.0 * reciprocal(2.0 - lost);
    return {1.0 - lost, fraction * h, regression,
            1.0 - at_least(1.0 - (regression * fraction), 0.0),
            reciprocal(sqrt(at_least(h, 1e-200)))};
  }

  // A step is usually the same on every path, and then its constants are worked out once.
  template <class Real>
  [[nodiscard]] Decay<Real> decay_over(const Real& h) const {
    if constexpr (std::is_same_v<Real, Pack>) {
      if (const double step = lanes_of(h)[0]; !any(h != step)) {
        const Decay<double> decay = decay_at(step);
        return {decay.kept, decay.span, decay.regression, decay.explained, decay.inverse_root};
      }
    }
    return decay_at(h);
  }

  // `rescale` turns the innovation of v^gamma dZ into that of sqrt(v) dZ.
  template <class Real>
  [[nodiscard]] VarianceDraw<Real> draw(const Real& v, const Decay<Real>& decay, const Real& dz,
                                        Real& rescale) const {
    const double xi = model_.vol_of_vol;
    const Real inflow = (model_.kappa * model_.theta) * decay.span;
    const Real mean = (v * decay.kept) + inflow;
    Real unit_variance = (mean - (0.5 * inflow)) * decay.span;
    rescale = 1.0;
    if (model_.gamma != 0.5) {
      rescale = exp((0.5 - model_.gamma) * log_positive(at_least(0.5 * (v + mean), 1e-100)));
      unit_variance = unit_variance * reciprocal(rescale * rescale);
    }
    const Real inverse_mean = reciprocal(at_least(mean, 1e-140));
    const Real unit_psi = unit_variance * inverse_mean * inverse_mean;
    const Real psi = (xi * xi) * unit_psi;
    const Real r = rough_sqrt(1.0 - (0.5 * at_most(psi, exponential_psi)));
    const Real spread = 0.5 * unit_psi * reciprocal(1.0 + r);
    const Real normal = dz * decay.inverse_root;
    Real innovation =
        mean * ((2.0 * fast_sqrt(r * spread) * normal) + (xi * spread * ((normal * normal) - 1.0)));
    Real level = at_least(mean + (xi * innovation), 0.0);

    const auto exponential = psi > exponential_psi;
    if (any(exponential)) {
      const Real scale = 0.5 * (psi + 1.0);
      const Real tail = at_least(scale * normal_cdf(-normal), 1e-300);
      const Real drawn = mean * scale * at_least(-log_positive(at_most(tail, 1.0)), 0.0);
      level = where(exponential, drawn, level);
      innovation = where(exponential, (drawn - mean) * (1 / xi), innovation);
    }
    return {level, mean, innovation, psi, r, spread};
  }

  BuiltinParameters model_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
