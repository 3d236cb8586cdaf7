// What theory says of a model under market data, from what it says of each period.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>

#include "twinpath/family/behaviour.hpp"
#include "twinpath/family/periods.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// `mean` is the constant model that is like it over `seen`.
inline Behaviour behaviour_over(const Periods& seen, const BuiltinParameters& mean, Method method) {
  const double horizon = seen.back().end;
  Behaviour found = behaviour_of(mean, method, horizon);
  if (mean.factor == FactorKind::reverting) {
    found.has_smooth_factor = true;
    for (const Period& period : seen) {
      BuiltinParameters lognormal = period.model;
      lognormal.beta = 1;
      const Behaviour own = behaviour_of(lognormal, method, period.length());
      found.weak_order = std::min(found.weak_order, own.weak_order);
      found.has_smooth_factor = found.has_smooth_factor && own.has_smooth_factor;
    }
  }
  if (seen.front().leverage) {
    // The step leaves out how the leverage acts together with a power.
    if (mean.beta < 1) found.weak_order = std::min(found.weak_order, 1.0);
    // An exact variance's antithetic path is a derivative, which a ragged table makes explode.
    if (seen.front().model.exact_variance == true) found.has_smooth_factor = false;
    // Paths may see a volatility that the forward does not.
    if (found.spread == 0.0) found.spread.reset();
  }
  return found;
}

// It is empty unless the leverage is all that changes in time.
inline std::optional<VarianceDynamics> levered_dynamics(const Periods& seen,
                                                        const BuiltinParameters& mean) {
  const Period& first = seen.front();
  const auto terms = [](const BuiltinParameters& of) {
    return std::array{of.kappa, of.theta, of.vol_of_vol, of.rho};
  };
  const double horizon = seen.back().end;
  if (!first.leverage ||
      any_period(seen, [&](const Period& one) { return terms(one.model) != terms(first.model); }))
    return std::nullopt;
  VarianceDynamics found = variance_dynamics_of(first.model, horizon);
  found.asset_vanishes = reaches_zero(mean, horizon);
  found.state_scale = std::pow(first.model.lognormal_scale(), 2);
  found.leverage = [seen](double time, double asset) {
    return call(period_at(time, seen).leverage, time, asset);
  };
  return found;
}

// The variance per unit time that paths give the logarithm of their leverage, late in a period. It
// is the mean over a lognormal law with this deviation.
inline double leverage_wander(const Period& period, const Forward& forward, double deviation,
                              double variance_rate) {
  constexpr double reach = 3;
  constexpr double spacing = 2 * reach / (block_paths - 1);
  const auto normal = [](double lane) { return (spacing * lane) - reach; };
  const double time = period.start + (0.5 * period.length());
  Row values;
  for (std::size_t lane = 0; lane < block_paths; ++lane)
    values.lanes[lane] = deviation * normal(static_cast<double>(lane));
  assign(values, [&, centre = forward.start * std::exp(forward.growth.until(time))](At at) {
    return period.leverage->value(time, centre * exp(values[at]));
  });
  double sum = 0;
  for (std::size_t lane = 1; lane < block_paths; ++lane) {
    const double slope = (values.lanes[lane] - values.lanes[lane - 1]) / (deviation * spacing);
    sum += spacing * gaussian_density(normal(static_cast<double>(lane) - 0.5)) * slope * slope;
  }
  return variance_rate * sum;
}

// The steps that a period's leverage calls for, if it has one.
inline double steps_for_leverage(const Period& period, const BuiltinParameters& mean,
                                 const Forward& forward) {
  // A step may add this variance to the logarithm of a leverage, as it may to a volatility's.
  constexpr double log_variance = 0.25;
  if (!period.leverage || period.length() == 0) return 0;
  const double deviation =
      std::sqrt(mean.lognormal_variance(period.start + (0.5 * period.length())));
  const double variance = period.model.lognormal_variance(period.length());
  return deviation > 0 ? leverage_wander(period, forward, deviation, variance) / log_variance : 0;
}

// The bias on such a surface may stall until the steps are far shorter than its narrowest feature.
inline bool is_ragged(const Periods& seen, const BuiltinParameters& mean, const Forward& forward) {
  constexpr double most_steps = 6;
  double steps = 0;
  for (const Period& period : seen) steps += steps_for_leverage(period, mean, forward);
  return steps > most_steps;
}

// A period that one step resolves asks nothing of the others.
inline double resolving_steps_over(const Periods& seen, const BuiltinParameters& mean,
                                   const Forward& forward, Method method) {
  constexpr double most_steps = 256;
  const double horizon = seen.back().end;
  double steps = resolving_steps(mean, method, horizon);
  for (const Period& period : seen) {
    if (period.length() == 0) continue;
    BuiltinParameters model = period.model;
    if (period.leverage && model.factor == FactorKind::constant) model.v0 = mean.v0;
    const double own = std::max(steps_for_leverage(period, mean, forward),
                                resolving_steps(model, method, period.length()));
    const double reversion = method == Method::trapezoidal ? 0 : model.kappa * horizon;
    if (own > 1)
      steps = std::max({steps, reversion, std::min(own * horizon / period.length(), most_steps)});
  }
  return steps;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
