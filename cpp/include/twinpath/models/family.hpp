// Every built-in model as one family: a CEV asset with jumps, times a volatility factor.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "twinpath/models/builtin.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

struct Jumps {
  double intensity = 0, mean = 0, deviation = 0;

  [[nodiscard]] bool occur() const { return intensity > 0 && (mean != 0 || deviation > 0); }
  [[nodiscard]] double compensator() const {
    return intensity * std::expm1(mean + (0.5 * deviation * deviation));
  }
};

// The mean of exp(-x u) over u in [0, 1].
inline double mean_decay(double x) { return x == 0 ? 1.0 : -std::expm1(-x) / x; }

enum class FactorKind : std::uint8_t { constant, lognormal_vol, lognormal_variance, reverting };

struct Family {
  // The asset is the quoted spot plus the shift, and starts here.
  double start = 0, shift = 0, beta = 1;
  double growth = 0, rate = 0;
  FactorKind factor = FactorKind::constant;
  double v0 = 0, kappa = 0, theta = 0, gamma = 0.5;
  // nu or xi: the paper's epsilon.
  double vol_of_vol = 0, rho = 0;
  Jumps jumps;

  [[nodiscard]] std::size_t dimension() const { return factor == FactorKind::constant ? 1 : 2; }
  [[nodiscard]] double drift() const { return growth - jumps.compensator(); }
  // Turns a volatility into the lognormal one at the start.
  [[nodiscard]] double lognormal_scale() const { return std::pow(start, beta - 1); }
  // Of the logarithm of a lognormal volatility.
  [[nodiscard]] double log_vol_diffusion() const {
    return factor == FactorKind::lognormal_variance ? 0.5 * vol_of_vol : vol_of_vol;
  }
  // The integral of v(t) exp(-decay t) from 0 to the horizon, with the factor's noise off.
  [[nodiscard]] double integrated_variance(double horizon, double decay = 0) const {
    const double slow = mean_decay(decay * horizon);
    const double fast = mean_decay((decay + kappa) * horizon);
    // The difference cancels when kappa is small, and the series does not.
    const double k = kappa * horizon;
    const double reverted =
        decay == 0 && k < 0.02
            ? k / 2 * (1 - (k / 3 * (1 - (k / 4 * (1 - (k / 5 * (1 - (k / 6 * (1 - (k / 7))))))))))
            : std::max(slow - fast, 0.0);
    return horizon * ((v0 * fast) + (theta * reverted));
  }
  [[nodiscard]] double lognormal_variance(double horizon) const {
    return integrated_variance(horizon) * lognormal_scale() * lognormal_scale();
  }
  // Below 1, a square-root variance reaches zero.
  [[nodiscard]] double feller_ratio() const {
    return 2 * kappa * theta / (vol_of_vol * vol_of_vol);
  }
  // Otherwise the discounted asset is a strict local martingale, whose mean is below the forward.
  [[nodiscard]] bool is_martingale() const {
    const bool tame = factor == FactorKind::reverting && gamma <= 0.5;
    return beta < 1 || rho <= 0 || vol_of_vol == 0 || tame;
  }
};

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
Family family_on_spot(const Model& model) {
  require_positive("spot", model.spot);
  require_within("spot", model.spot, 1 / max_magnitude, max_magnitude);
  require_within("rate", model.rate, -100, 100);
  require_within("dividend", model.dividend, -100, 100);
  Family family;
  family.start = model.spot;
  family.rate = model.rate;
  family.growth = model.rate - model.dividend;
  return family;
}

template <class Model>
Family with_constant_vol(const Model& model) {
  Family family = family_on_spot(model);
  family.v0 = checked_scale("sigma", model.sigma) * model.sigma;
  return family;
}

template <class Model>
Family with_reverting_variance(const Model& model) {
  Family family = family_on_spot(model);
  family.factor = FactorKind::reverting;
  family.v0 = checked_scale("v0", model.v0);
  family.kappa = checked_speed("kappa", model.kappa);
  family.theta = checked_scale("theta", model.theta);
  family.vol_of_vol = checked_scale("xi", model.xi);
  family.rho = checked_unit("rho", model.rho, -1);
  return family;
}

template <class Model>
Family with_jumps(Family family, const Model& model) {
  require_within("jump_intensity", model.jump_intensity, 0, 1e4);
  require_within("jump_mean", model.jump_mean, -10, 10);
  require_within("jump_std", model.jump_std, 0, 5);
  const Jumps jumps{model.jump_intensity, model.jump_mean, model.jump_std};
  if (jumps.occur()) family.jumps = jumps;
  return family;
}

template <class Model>
Family with_lognormal_factor(Family family, FactorKind kind, const Model& model) {
  family.factor = kind;
  family.beta = checked_unit("beta", model.beta, 0);
  family.vol_of_vol = checked_speed("nu", model.nu);
  family.rho = checked_unit("rho", model.rho, -1);
  return family;
}

// Each of these checks its model's parameters.
inline Family family_of(const BlackScholes& model) { return with_constant_vol(model); }
inline Family family_of(const Merton& model) { return with_jumps(with_constant_vol(model), model); }
inline Family family_of(const Heston& model) { return with_reverting_variance(model); }
inline Family family_of(const Bates& model) {
  return with_jumps(with_reverting_variance(model), model);
}

inline Family family_of(const CEV& model) {
  Family family = with_constant_vol(model);
  family.beta = checked_unit("beta", model.beta, 0);
  return family;
}

inline Family family_of(const LocalStochasticVol& model) {
  Family family = with_jumps(with_reverting_variance(model), model);
  family.beta = checked_unit("beta", model.beta, 0);
  require_within("gamma", model.gamma, 0, 2);
  family.gamma = model.gamma;
  return family;
}

inline Family family_of(const VarianceSABR& model) {
  Family family = family_on_spot(model);
  family.v0 = checked_scale("v0", model.v0);
  return with_lognormal_factor(family, FactorKind::lognormal_variance, model);
}

inline Family family_of(const SABR& model) {
  require_finite("forward", model.forward);
  require_finite("shift", model.shift);
  require_positive("forward + shift", model.forward + model.shift);
  require_within("forward + shift", model.forward + model.shift, 1 / max_magnitude, max_magnitude);
  require_within("rate", model.rate, -100, 100);
  Family family;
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
