// The models with a constant volatility.
#pragma once

#include "twinpath/models/builtin/asset_model.hpp"

namespace twinpath {

// dS = mu S dt + sigma S dW
struct BlackScholes {
  double spot = 0, sigma = 0;
  double rate = 0, dividend = 0;
};

// dS = mu S dt + sigma S^beta dW
struct CEV {
  double spot = 0, sigma = 0, beta = 1;
  double rate = 0, dividend = 0;
};

// BlackScholes with jumps, whose log size has mean jump_mean and deviation jump_std.
struct Merton {
  double spot = 0, sigma = 0;
  double jump_intensity = 0, jump_mean = 0, jump_std = 0;
  double rate = 0, dividend = 0;
};

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <>
struct Builtin<BlackScholes> : BuiltinAsset<BlackScholes, ConstantVol, FactorKind::constant> {
  static NumberFields fields(BlackScholes& m) {
    return {{"spot", &m.spot}, {"sigma", &m.sigma}, {"rate", &m.rate}, {"dividend", &m.dividend}};
  }
};
TWINPATH_BUILTIN(BlackScholes)

template <>
struct Builtin<CEV> : BuiltinAsset<CEV, ConstantVol, FactorKind::constant> {
  static NumberFields fields(CEV& m) {
    return {{"spot", &m.spot},
            {"sigma", &m.sigma},
            {"beta", &m.beta},
            {"rate", &m.rate},
            {"dividend", &m.dividend}};
  }
};
TWINPATH_BUILTIN(CEV)

template <>
struct Builtin<Merton> : BuiltinAsset<Merton, ConstantVol, FactorKind::constant> {
  static NumberFields fields(Merton& m) {
    return {{"spot", &m.spot},
            {"sigma", &m.sigma},
            {"jump_intensity", &m.jump_intensity},
            {"jump_mean", &m.jump_mean},
            {"jump_std", &m.jump_std},
            {"rate", &m.rate},
            {"dividend", &m.dividend}};
  }
};
TWINPATH_BUILTIN(Merton)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
