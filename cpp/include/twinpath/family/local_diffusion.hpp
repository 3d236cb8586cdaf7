// How a built-in model's asset moves within a step.
#pragma once

#include "twinpath/family/parameters.hpp"
#include "twinpath/models/capabilities.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline LocalDiffusion local_diffusion_of(const BuiltinParameters& model, const Forward& forward) {
  const auto variance = [model](const auto* x, At at) -> decltype(x[0][at]) {
    if (model.factor == FactorKind::constant) return model.v0;
    return model.factor == FactorKind::lognormal_vol ? x[1][at] * x[1][at]
                                                     : at_least(x[1][at], 0.0);
  };
  LocalDiffusion local;
  local.coordinate = Coordinate(forward, 1 - model.beta);
  local.bridge_is_exact = model.beta == 1 && model.has_constant_variance();
  local.bridge_variance = [variance, model, scale = model.lognormal_scale()](
                              const auto& /*step*/, const auto* x, auto* out, auto& /*scratch*/) {
    const bool reverts = model.factor == FactorKind::reverting;
    const double power = reverts ? model.gamma - 0.5 : 0.5;
    const double skew =
        model.rho * scale * (reverts ? model.vol_of_vol : 2 * model.log_vol_diffusion());
    for_each_pack<RowBehind<decltype(out)>>([&](At at) {
      const auto v = variance(x, at);
      out[0].set(at, (scale * scale) * v);
      if (!model.has_random_factor() || power == 0) {
        out[1].set(at, skew);
      } else {
        out[1].set(at, skew * (power == 0.5 ? fast_sqrt(v)
                                            : fast_exp(power * fast_log(at_least(v, 1e-300)))));
      }
    });
  };
  local.projection = [](const auto& step, const auto* /*x*/, auto* out, auto& /*scratch*/) {
    *out = *step.dw;
  };
  local.forecast = [variance, model, drift = model.drift()](const auto& step, const auto* x,
                                                            auto* out, auto& /*scratch*/) {
    for_each_pack<RowBehind<decltype(out)>>([&](At at) {
      const auto asset = x[0][at] + model.shift;
      const auto volatility =
          where(asset <= 0.0, 0.0, sqrt(variance(x, at)) * exp(model.beta * log_positive(asset)));
      out[0].set(at, x[0][at] + (drift * asset * (*step.h)[at]) + (volatility * (*step.dw)[at]));
      out[1].set(at, volatility * volatility);
    });
  };
  return local;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
