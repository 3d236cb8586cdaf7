// The models with a lognormal volatility.
#pragma once

#include "twinpath/models/builtin/asset_model.hpp"

namespace twinpath {

// Hagan's: dF = a (F + shift)^beta dW, da = nu a dZ, a(0) = alpha. The rate only discounts.
struct SABR {
  double forward = 0, alpha = 0, beta = 1, nu = 0, rho = 0;
  double shift = 0, rate = 0;
};

// Tanaka and Yamada's: dS = mu S dt + sqrt(v) S^beta dW, dv = nu v dZ
struct VarianceSABR {
  double spot = 0, v0 = 0, beta = 1, nu = 0, rho = 0;
  double rate = 0, dividend = 0;
};

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <>
struct Builtin<SABR> : BuiltinAsset<SABR, LognormalVol, FactorKind::lognormal_vol> {
  static NumberFields fields(SABR& m) {
    return {{"forward", &m.forward}, {"alpha", &m.alpha}, {"beta", &m.beta}, {"nu", &m.nu},
            {"rho", &m.rho},         {"shift", &m.shift}, {"rate", &m.rate}};
  }
};
TWINPATH_BUILTIN(SABR)

template <>
struct Builtin<VarianceSABR>
    : BuiltinAsset<VarianceSABR, LognormalVol, FactorKind::lognormal_variance> {
  static NumberFields fields(VarianceSABR& m) {
    return {{"spot", &m.spot}, {"v0", &m.v0},     {"beta", &m.beta},        {"nu", &m.nu},
            {"rho", &m.rho},   {"rate", &m.rate}, {"dividend", &m.dividend}};
  }
};
TWINPATH_BUILTIN(VarianceSABR)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
