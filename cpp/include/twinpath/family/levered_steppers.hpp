// Binds each scheme, and the bridge, to a period that has a leverage.
#pragma once

#include <cmath>
#include <type_traits>

#include "twinpath/family/levered_asset.hpp"
#include "twinpath/family/levered_scores.hpp"
#include "twinpath/family/periods.hpp"
#include "twinpath/family/steppers.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// An equation as one step sees it: with the leverage's tangent where the step starts.
template <class Equation, class Value, bool InLogarithms>
struct LeveredEquation {
  const Equation& plain;
  Value from, leverage, slope;

  template <class Real, class State>
  [[nodiscard]] State drift(const Real& t, const State& x) const {
    State rates = plain.drift(t, x);
    if constexpr (InLogarithms) {
      const Real volatility = plain.diffusion(t, x)[0][0];
      rates[0] += 0.5 * volatility * volatility * (1.0 - (leverage * leverage));
    }
    return rates;
  }

  template <class Real, class State>
  [[nodiscard]] auto diffusion(const Real& t, const State& x) const {
    auto rows = plain.diffusion(t, x);
    if constexpr (std::is_same_v<Real, Value>) {
      rows[0][0] *= leverage;
    } else {
      rows[0][0] *= Real(leverage) + (Real(slope) * (x[0] - Real(from)));
    }
    return rows;
  }
};

template <class Step, template <bool> class Coordinate, class Factor>
Kernel levered_kernel(const Period& period) {
  // A constant factor is a local volatility's, whose beta is 1.
  using Asset = Coordinate<Factor::dimension == 1>;
  using Equation = AssetEquation<Asset, Factor>;
  return step_kernel<Factor::dimension, Factor::dimension>(
      [plain = Equation(period.model), surface = period.leverage,
       start = period.model.start](const auto& in) {
        constexpr bool in_logarithms = std::is_same_v<Asset, LogAsset<Factor::dimension == 1>>;
        using Real = typename std::decay_t<decltype(in)>::Real;
        const Real spot = in_logarithms ? start * fast_exp(in.x[0]) : plain.asset.quoted(in.x[0]);
        const Real slope = std::is_same_v<Step, MilsteinStep> ? surface->slope(in.t, spot) : 0.0;
        const LeveredEquation<Equation, Real, in_logarithms> levered{
            plain, in.x[0], surface->value(in.t, spot), slope};
        auto next = Step()(levered, in);
        next[0] = Asset::absorb(in.x[0], next[0]);
        return next;
      });
}

template <class Factor>
Stepper levered_stepper_of(const Period& period, Method method, VarianceLawPtr& law) {
  if (method == Method::qe) refuse("QE() cannot take a surface; Trapezoidal() can");
  Stepper stepper = method == Method::trapezoidal
                        ? second_order_stepper<TrapezoidalStep, Factor, 2>(
                              period.model, law, LeveredAsset(period.model, period.leverage))
                        : stepper_of<Factor>(period.model, method, law);
  if (method == Method::euler) stepper.step = levered_kernel<EulerStep, PlainAsset, Factor>(period);
  if (method == Method::milstein)
    stepper.step = levered_kernel<MilsteinStep, PlainAsset, Factor>(period);
  if (method == Method::log_euler)
    stepper.step = levered_kernel<EulerStep, LogAsset, Factor>(period);
  // With a correlation nearer 1, too little of the noise is the asset's own.
  if (method == Method::trapezoidal && period.model.beta == 1 && std::abs(period.model.rho) <= 0.99)
    stepper.scorings = {levered_scoring<Factor>(period.model, period.leverage, law)};
  stepper.exact = false;
  return stepper;
}

inline LocalDiffusion levered(LocalDiffusion local, const Period& period) {
  local.bridge_is_exact = false;
  local.bridge_variance = [plain = local.bridge_variance, surface = period.leverage,
                           start = period.model.start, beta = period.model.beta](
                              const auto& step, const auto* x, auto* out, auto& scratch) {
    plain(step, x, out, scratch);
    for_each_pack<RowBehind<decltype(out)>>([&](At at) {
      const auto spot = x[0][at];
      const auto leverage = surface->value((*step.t)[at], spot);
      // The slope is in the bridge's coordinate.
      auto slope = surface->slope((*step.t)[at], spot);
      slope *= beta == 1 ? spot : start * fast_exp(beta * fast_log(at_least(spot / start, 1e-130)));
      out[1].set(at, leverage * ((leverage * out[1][at]) + (2.0 * slope * out[0][at])));
      out[0].set(at, leverage * leverage * out[0][at]);
    });
  };
  local.forecast = [plain = local.forecast, surface = period.leverage](
                       const auto& step, const auto* x, auto* out, auto& scratch) {
    RowBehind<decltype(out)> leverage;
    RowBehind<decltype(out)> dw;
    assign(leverage, [&](At at) { return surface->value((*step.t)[at], x[0][at]); });
    assign(dw, [&](At at) { return leverage[at] * (*step.dw)[at]; });
    plain({step.t, step.h, &dw}, x, out, scratch);
    assign(out[1], [&](At at) { return leverage[at] * leverage[at] * out[1][at]; });
  };
  return local;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
