// The named members of the built-in family. W and Z are Brownian motions with correlation rho,
// mu = rate - dividend, jumps are lognormal and compensated, and zero absorbs the asset.
#pragma once

#include "twinpath/family/asset_terms.hpp"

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

// dS = mu S dt + sqrt(v) S dW, dv = kappa (theta - v) dt + xi sqrt(v) dZ
struct Heston {
  double spot = 0, v0 = 0, kappa = 0, theta = 0, xi = 0, rho = 0;
  double rate = 0, dividend = 0;
};

// BlackScholes with jumps, whose log size has mean jump_mean and deviation jump_std.
struct Merton {
  double spot = 0, sigma = 0;
  double jump_intensity = 0, jump_mean = 0, jump_std = 0;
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

TWINPATH_BUILTIN(BlackScholes, AssetBinding<BlackScholes, FactorKind::constant>)
TWINPATH_BUILTIN(CEV, AssetBinding<CEV, FactorKind::constant>)
TWINPATH_BUILTIN(Merton, AssetBinding<Merton, FactorKind::constant>)
TWINPATH_BUILTIN(SABR, AssetBinding<SABR, FactorKind::lognormal_vol>)
TWINPATH_BUILTIN(VarianceSABR, AssetBinding<VarianceSABR, FactorKind::lognormal_variance>)
TWINPATH_BUILTIN(Heston, AssetBinding<Heston, FactorKind::reverting>)
TWINPATH_BUILTIN(Bates, AssetBinding<Bates, FactorKind::reverting>)
TWINPATH_BUILTIN(LocalStochasticVol, AssetBinding<LocalStochasticVol, FactorKind::reverting>)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
