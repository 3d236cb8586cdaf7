// The models with a mean-reverting variance.
#pragma once

#include "twinpath/models/builtin/asset_model.hpp"

namespace twinpath {

// dS = mu S dt + sqrt(v) S dW, dv = kappa (theta - v) dt + xi sqrt(v) dZ
struct Heston {
  double spot = 0, v0 = 0, kappa = 0, theta = 0, xi = 0, rho = 0;
  double rate = 0, dividend = 0;
};

// Heston with Merton's jumps.
struct Bates {
  double spot = 0, v0 = 0, kappa = 0, theta = 0, xi = 0, rho = 0;
  double jump_intensity = 0, jump_mean = 0, jump_std = 0;
  double rate = 0, dividend = 0;
};

// dS = mu S dt + sqrt(v) S^beta dW + jumps, dv = kappa (theta - v) dt + xi v^gamma dZ
struct LocalStochasticVol {
  double spot = 0, v0 = 0, kappa = 0, theta = 0, xi = 0, rho = 0;
  double beta = 1, gamma = 0.5;
  double jump_intensity = 0, jump_mean = 0, jump_std = 0;
  double rate = 0, dividend = 0;
};

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <>
struct Builtin<Heston> : BuiltinAsset<Heston, RevertingVariance, FactorKind::reverting> {
  static NumberFields fields(Heston& m) {
    return {{"spot", &m.spot}, {"v0", &m.v0},   {"kappa", &m.kappa}, {"theta", &m.theta},
            {"xi", &m.xi},     {"rho", &m.rho}, {"rate", &m.rate},   {"dividend", &m.dividend}};
  }
};
TWINPATH_BUILTIN(Heston)

template <>
struct Builtin<Bates> : BuiltinAsset<Bates, RevertingVariance, FactorKind::reverting> {
  static NumberFields fields(Bates& m) {
    return {{"spot", &m.spot},
            {"v0", &m.v0},
            {"kappa", &m.kappa},
            {"theta", &m.theta},
            {"xi", &m.xi},
            {"rho", &m.rho},
            {"jump_intensity", &m.jump_intensity},
            {"jump_mean", &m.jump_mean},
            {"jump_std", &m.jump_std},
            {"rate", &m.rate},
            {"dividend", &m.dividend}};
  }
};
TWINPATH_BUILTIN(Bates)

template <>
struct Builtin<LocalStochasticVol>
    : BuiltinAsset<LocalStochasticVol, RevertingVariance, FactorKind::reverting> {
  static NumberFields fields(LocalStochasticVol& m) {
    return {{"spot", &m.spot},
            {"v0", &m.v0},
            {"kappa", &m.kappa},
            {"theta", &m.theta},
            {"xi", &m.xi},
            {"rho", &m.rho},
            {"beta", &m.beta},
            {"gamma", &m.gamma},
            {"jump_intensity", &m.jump_intensity},
            {"jump_mean", &m.jump_mean},
            {"jump_std", &m.jump_std},
            {"rate", &m.rate},
            {"dividend", &m.dividend}};
  }
};
TWINPATH_BUILTIN(LocalStochasticVol)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
