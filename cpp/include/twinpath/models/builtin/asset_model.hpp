// Checks each built-in model's parameters, and writes it as a BuiltinParameters.
#pragma once

#include <type_traits>

#include "twinpath/models/builtin/heston.hpp"
#include "twinpath/models/builtin/parameters.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

inline double checked_scale(const char* name, double value) {
  require_within(name, value, 0, max_magnitude);
  return value;
}

inline double checked_unit(const char* name, double value, double low) {
  require_within(name, value, low, 1);
  return value;
}

inline double checked_speed(const char* name, double value) {
  require_within(name, value, 0, 1e6);
  return value;
}

template <class Model>
BuiltinParameters family_on_spot(const Model& model) {
  require_positive("spot", model.spot);
  require_within("spot", model.spot, 1 / max_magnitude, max_magnitude);
  require_within("rate", model.rate, -100, 100);
  require_within("dividend", model.dividend, -100, 100);
  BuiltinParameters family;
  family.start = model.spot;
  family.rate = model.rate;
  family.growth = model.rate - model.dividend;
  return family;
}

template <class Model>
BuiltinParameters with_constant_vol(const Model& model) {
  BuiltinParameters family = family_on_spot(model);
  family.v0 = checked_scale("sigma", model.sigma) * model.sigma;
  return family;
}

template <class Model>
BuiltinParameters with_reverting_variance(const Model& model) {
  BuiltinParameters family = family_on_spot(model);
  family.factor = FactorKind::reverting;
  family.v0 = checked_scale("v0", model.v0);
  family.kappa = checked_speed("kappa", model.kappa);
  family.theta = checked_scale("theta", model.theta);
  family.vol_of_vol = checked_scale("xi", model.xi);
  family.rho = checked_unit("rho", model.rho, -1);
  return family;
}

template <class Model>
BuiltinParameters with_jumps(BuiltinParameters family, const Model& model) {
  require_within("jump_intensity", model.jump_intensity, 0, 1e4);
  require_within("jump_mean", model.jump_mean, -10, 10);
  require_within("jump_std", model.jump_std, 0, 5);
  const Jumps jumps{model.jump_intensity, model.jump_mean, model.jump_std};
  if (jumps.occur()) family.jumps = jumps;
  return family;
}

template <class Model>
BuiltinParameters with_lognormal_factor(BuiltinParameters family, FactorKind kind,
                                        const Model& model) {
  family.factor = kind;
  family.beta = checked_unit("beta", model.beta, 0);
  family.vol_of_vol = checked_speed("nu", model.nu);
  family.rho = checked_unit("rho", model.rho, -1);
  return family;
}

inline BuiltinParameters family_of(const BlackScholes& model) { return with_constant_vol(model); }
inline BuiltinParameters family_of(const Merton& model) {
  return with_jumps(with_constant_vol(model), model);
}
inline BuiltinParameters family_of(const Heston& model) { return with_reverting_variance(model); }
inline BuiltinParameters family_of(const Bates& model) {
  return with_jumps(with_reverting_variance(model), model);
}

inline BuiltinParameters family_of(const CEV& model) {
  BuiltinParameters family = with_constant_vol(model);
  family.beta = checked_unit("beta", model.beta, 0);
  return family;
}

inline BuiltinParameters family_of(const LocalStochasticVol& model) {
  BuiltinParameters family = with_jumps(with_reverting_variance(model), model);
  family.beta = checked_unit("beta", model.beta, 0);
  require_within("gamma", model.gamma, 0, 2);
  family.gamma = model.gamma;
  return family;
}

inline BuiltinParameters family_of(const VarianceSABR& model) {
  BuiltinParameters family = family_on_spot(model);
  family.v0 = checked_scale("v0", model.v0);
  return with_lognormal_factor(family, FactorKind::lognormal_variance, model);
}

inline BuiltinParameters family_of(const SABR& model) {
  require_finite("forward", model.forward);
  require_finite("shift", model.shift);
  require_positive("forward + shift", model.forward + model.shift);
  require_within("forward + shift", model.forward + model.shift, 1 / max_magnitude, max_magnitude);
  require_within("rate", model.rate, -100, 100);
  BuiltinParameters family;
  family.start = model.forward + model.shift;
  family.shift = model.shift;
  family.rate = model.rate;
  family.v0 = checked_scale("alpha", model.alpha) * model.alpha;
  return with_lognormal_factor(family, FactorKind::lognormal_vol, model);
}

template <class Model, class... Candidates>
inline constexpr bool is_one_of = (std::is_same_v<Model, Candidates> || ...);

template <class Model>
inline constexpr bool is_one_factor_builtin = is_one_of<Model, BlackScholes, CEV, Merton>;

template <class Model>
inline constexpr bool is_builtin =
    is_one_factor_builtin<Model> ||
    is_one_of<Model, SABR, VarianceSABR, Heston, Bates, LocalStochasticVol>;

}  // namespace twinpath::detail
