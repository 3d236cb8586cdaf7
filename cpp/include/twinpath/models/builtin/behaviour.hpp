// What theory says of a built-in model over a horizon: its spread, weak order and time scales.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The variance of v over the horizon, relative to its mean squared, without mean reversion.
inline double variance_wander(const BuiltinParameters& model, double maturity) {
  const double mean = model.integrated_variance(maturity) / maturity;
  if (!(mean > 0)) return 0;
  return std::pow(model.vol_of_vol * std::pow(mean, model.gamma - 1), 2) * maturity;
}

// Within 5 standard deviations, allowing for a volatility that wanders upward.
inline bool reaches_zero(const BuiltinParameters& model, double maturity) {
  const double wander =
      model.factor == FactorKind::reverting
          ? std::sqrt(1 + variance_wander(model, maturity))
          : std::exp(std::min(model.log_vol_diffusion() * std::sqrt(maturity), 50.0));
  return 5 * (1 - model.beta) * std::sqrt(model.lognormal_variance(maturity)) * wander > 1;
}

inline double family_weak_order(const BuiltinParameters& model, Method method, double maturity) {
  const bool moment_matched = method == Method::trapezoidal || method == Method::qe;
  double order = moment_matched ? 2 : 1;
  // A floor at zero has order 0.5 / (1 - beta) in the limit, and less on the way there.
  if (reaches_zero(model, maturity))
    order = moment_matched ? 1 : std::min(1.0, 0.4 / (1 - model.beta));
  if (model.factor != FactorKind::reverting || !model.has_random_factor()) return order;
  if (model.gamma != 0.5) return std::min(order, model.gamma < 0.5 ? 0.75 : 1.0);
  const double feller = model.feller_ratio();
  return feller >= 1 ? order : std::min(order, moment_matched ? 1 : std::max(feller, 0.5));
}

inline double family_resolving_steps(const BuiltinParameters& model, Method method,
                                     double maturity) {
  const bool reverts = model.factor == FactorKind::reverting;
  const double factor_noise = reverts ? variance_wander(model, maturity) / 8
                                      : 4 * std::pow(model.log_vol_diffusion(), 2) * maturity;
  double asset =
      (4 * model.lognormal_variance(maturity)) + (2 * std::abs(model.drift()) * maturity);
  if (method != Method::euler && method != Method::milstein) asset *= 1 - model.beta;
  const double reversion = model.kappa * maturity;
  const double steps = std::max({factor_noise, asset, reversion});
  // Trapezoidal() keeps its accuracy on steps a few times longer. The others are unstable or
  // biased beyond 1 / kappa, so for them that scale is never capped.
  if (method == Method::trapezoidal) return std::min(steps / 2.5, 128.0);
  return std::max(std::min(steps, 256.0), reversion);
}

inline Behaviour family_behaviour(const BuiltinParameters& model, Method method, double maturity) {
  const double deviation = std::sqrt(model.lognormal_variance(maturity));
  const double jump = std::abs(model.jumps.mean) + model.jumps.deviation;
  return {model.start * std::min(1.0, deviation + jump), family_weak_order(model, method, maturity),
          reaches_zero(model, maturity)};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
