// What theory says of a built-in model over a horizon: its spread, weak order and time scales.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/family/exact_variance.hpp"
#include "twinpath/family/parameters.hpp"
#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The variance of v over the horizon, relative to its mean squared, without mean reversion.
inline double variance_wander(const BuiltinParameters& model, double maturity) {
  const double mean = model.integrated_variance(maturity) / maturity;
  if (!(mean > 0)) return 0;
  return std::pow(model.vol_of_vol * std::pow(mean, model.gamma - 1), 2) * maturity;
}

// Whether paths may well take the asset to zero, allowing for a volatility that wanders upward.
inline bool reaches_zero(const BuiltinParameters& model, double maturity) {
  // Fewer than one path in a million goes further than this many standard deviations.
  constexpr double deviations = 5;
  const double wander =
      model.factor == FactorKind::reverting
          ? std::sqrt(1 + variance_wander(model, maturity))
          : std::exp(std::min(model.log_vol_diffusion() * std::sqrt(maturity), 50.0));
  return deviations * (1 - model.beta) * std::sqrt(model.lognormal_variance(maturity)) * wander > 1;
}

inline double weak_order_of(const BuiltinParameters& model, Method method, double maturity) {
  const bool moment_matched = method == Method::trapezoidal || method == Method::qe;
  double order = moment_matched ? 2 : 1;
  // A floor at zero has order 0.5 / (1 - beta) in the limit, and less on the way there.
  if (reaches_zero(model, maturity))
    order = moment_matched ? 1 : std::min(1.0, 0.4 / (1 - model.beta));
  if (model.factor != FactorKind::reverting || !model.has_random_factor()) return order;
  // The variance's law is matched to second order only for a square root, and a lower power takes
  // it to zero more often. Outside Feller's condition, truncation has the order of his ratio.
  if (model.gamma != 0.5) return std::min(order, model.gamma < 0.5 ? 0.75 : 1.0);
  if (method == Method::trapezoidal && has_exact_variance(model)) return order;
  const double feller = model.feller_ratio();
  return feller >= 1 ? order : std::min(order, moment_matched ? 1 : std::max(feller, 0.5));
}

// The steps on which each source of change is modest within one step.
inline double resolving_steps(const BuiltinParameters& model, Method method, double maturity) {
  // A step may add this variance to a logarithm, and this drift.
  constexpr double log_variance = 0.25;
  constexpr double log_drift = 0.5;
  // A reverting variance may wander much further, as it is pulled back.
  constexpr double relative_variance = 8;
  // Trapezoidal() keeps its accuracy on steps this many times longer.
  constexpr double second_order_gain = 2.5;
  // Beyond these, finer levels are a cheaper way to remove the bias than a finer base grid.
  constexpr double most_steps = 256;
  constexpr double most_second_order_steps = 128;

  const double factor = model.factor == FactorKind::reverting
                            ? variance_wander(model, maturity) / relative_variance
                            : std::pow(model.log_vol_diffusion(), 2) * maturity / log_variance;
  double asset = (model.lognormal_variance(maturity) / log_variance) +
                 (std::abs(model.drift()) * maturity / log_drift);
  // The other schemes step the logarithm, which is exact for beta = 1.
  if (method != Method::euler && method != Method::milstein) asset *= 1 - model.beta;
  const double reversion = model.kappa * maturity;
  const double steps = std::max({factor, asset, reversion});
  if (method == Method::trapezoidal)
    return std::min(steps / second_order_gain, most_second_order_steps);
  // The others are unstable or biased beyond 1 / kappa, so that scale is never capped.
  return std::max(std::min(steps, most_steps), reversion);
}

inline Behaviour behaviour_of(const BuiltinParameters& model, Method method, double maturity) {
  const double jump = std::abs(model.jumps.mean) + model.jumps.deviation;
  Behaviour found;
  const double diffusive = std::sqrt(model.lognormal_variance(maturity));
  found.spread = model.start * std::min(1.0, diffusive + jump);
  if (jump > 0)
    found.diffusive_fraction = std::min(diffusive / std::min(1.0, diffusive + jump), 1.0);
  found.weak_order = weak_order_of(model, method, maturity);
  found.absorbs = reaches_zero(model, maturity);
  if (model.factor == FactorKind::reverting) {
    found.has_smooth_factor =
        model.feller_ratio() >= 1 || (method == Method::trapezoidal && has_exact_variance(model));
  } else {
    // Paths near zero must stay close to die together, which the space-time area does for them and
    // the antithetic path does not.
    found.has_smooth_factor = !(found.absorbs && method == Method::trapezoidal);
  }
  found.has_smooth_factor = found.has_smooth_factor && model.has_random_factor();
  return found;
}

inline VarianceOutlook variance_outlook_of(const BuiltinParameters& model, double time,
                                           double maturity) {
  const double twins = model.integrated_variance(maturity) - model.integrated_variance(time);
  if (model.dimension() == 1 || !(twins > 0)) return {};
  const double left = maturity - time;
  const double memory = model.kappa > 0 ? -std::expm1(-model.kappa * left) / model.kappa : left;
  return {model.theta * (left - memory) / twins, memory / twins, 1,
          model.factor == FactorKind::lognormal_vol};
}

inline VarianceDynamics variance_dynamics_of(const BuiltinParameters& model, double maturity) {
  // Below this Feller ratio the variance spends long spells at zero, rather than touching it.
  constexpr double lingering_ratio = 0.25;
  const double scale = std::pow(model.lognormal_scale(), 2);
  const double eta = model.log_vol_diffusion();
  const bool reverts = model.factor == FactorKind::reverting;
  VarianceDynamics found;
  found.beta = model.beta;
  found.v0 = scale * model.v0;
  found.kappa = model.kappa;
  found.theta = scale * model.theta;
  found.creep = model.factor == FactorKind::lognormal_vol ? eta * eta : 0;
  found.gamma = reverts ? model.gamma : 1;
  found.xi = reverts ? model.vol_of_vol * std::pow(scale, 1 - model.gamma) : 2 * eta;
  found.rho = model.rho;
  found.total_variance = model.lognormal_variance(maturity);
  found.asset_vanishes = reaches_zero(model, maturity);
  found.variance_vanishes =
      reverts && model.has_random_factor() &&
      !(model.gamma >= 0.5 && model.feller_ratio() > lingering_ratio && model.theta > 0);
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
