// Which closed form prices an option under a built-in model, and which simpler model has one.
#pragma once

#include <cmath>
#include <optional>

#include "twinpath/analytic/cev.hpp"
#include "twinpath/analytic/heston.hpp"
#include "twinpath/analytic/jumps.hpp"
#include "twinpath/family/parameters.hpp"
#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// In time steps, for the Fourier inversion of one strike.
inline constexpr double heston_formula_cost = 2e4;

inline HestonVariance heston_variance_of(const BuiltinParameters& model) {
  return {model.v0, model.kappa, model.theta, model.vol_of_vol, model.rho};
}

// `variance` is that of the logarithm, at the volatility that the asset starts with.
inline std::optional<OptionFormula> formula_without_vol_of_vol(OptionType type, double forward,
                                                               double shift, double beta,
                                                               double variance,
                                                               const JumpLaw& jumps) {
  if (beta == 1) {
    return OptionFormula{
        [=](double strike) { return merton(type, forward, strike + shift, variance, jumps); }};
  }
  if (jumps.expected_count > 0) return std::nullopt;
  return OptionFormula{
      [=](double strike) { return cev(type, forward, strike + shift, beta, variance); }};
}

// The model without its vol-of-vol, and without whatever else the formulas need gone. It is empty
// if that changes nothing.
inline std::optional<BuiltinParameters> twin_parameters(const BuiltinParameters& model,
                                                        TwinKind kind, TwinNeeds needs,
                                                        double maturity) {
  const bool whole_path = needs != TwinNeeds::final_value;
  BuiltinParameters twin = model;
  twin.vol_of_vol = 0;
  twin.gamma = 0.5;
  if (twin.factor != FactorKind::reverting) twin.factor = FactorKind::constant;
  if (whole_path) twin.jumps = {};
  if (kind == TwinKind::lognormal || model.factor == FactorKind::constant || model.jumps.occur() ||
      whole_path) {
    const double scale = std::pow(model.lognormal_scale(), 2);
    twin.beta = 1;
    twin.v0 *= scale;
    twin.theta *= scale;
  }
  const bool flatten =
      needs == TwinNeeds::constant_volatility && !twin.has_constant_variance() && maturity > 0;
  if (flatten) twin.v0 = twin.theta = twin.integrated_variance(maturity) / maturity;
  const bool same = model.vol_of_vol == 0 && twin.beta == model.beta &&
                    twin.jumps.occur() == model.jumps.occur() && !flatten;
  return same ? std::nullopt : std::optional(twin);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
