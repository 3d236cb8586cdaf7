// The built-in models as one family: a CEV asset with jumps, times a volatility factor.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "twinpath/analytic/decay.hpp"
#include "twinpath/models/parameters.hpp"
#include "twinpath/noise/laws.hpp"
#include "twinpath/simd/dual.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

enum class FactorKind : std::uint8_t { constant, lognormal_vol, lognormal_variance, reverting };

class AbsorbingStep;

struct BuiltinParameters {
  FactorKind factor = FactorKind::constant;
  // The asset is the quoted spot plus the shift, and starts at `start`.
  double start = 0, shift = 0;
  double growth = 0, rate = 0;
  double v0 = 0, kappa = 0, theta = 0;
  // nu or xi: the paper's epsilon.
  double vol_of_vol = 0, rho = 0;
  Jumps jumps;
  double beta = 1, gamma = 0.5;
  // Set where this is one period of a model under market data: whether they all draw the variance
  // exactly, and the table that they share.
  std::optional<bool> exact_variance;
  std::shared_ptr<const AbsorbingStep> absorbing;

  explicit BuiltinParameters(FactorKind kind) : factor(kind) {}

  // A parameter has one meaning in every model, so its name says where it goes.
  BuiltinParameters(const Parameters& named, FactorKind kind) : factor(kind) {
    const auto get = [&named](const char* name, double otherwise = 0) {
      return named.value_or(name, otherwise);
    };
    shift = get("shift");
    start = get("spot", get("forward")) + shift;
    rate = get("rate");
    if (named.has("spot")) growth = rate - get("dividend");
    const double volatility = get("sigma", get("alpha"));
    v0 = get("v0", volatility * volatility);
    kappa = get("kappa");
    theta = get("theta");
    vol_of_vol = get("xi", get("nu"));
    rho = get("rho");
    jumps = {get("jump_intensity"), get("jump_mean"), get("jump_std")};
    if (!jumps.occur()) jumps = {};
    beta = get("beta", beta);
    gamma = get("gamma", gamma);
  }

  [[nodiscard]] std::size_t dimension() const { return factor == FactorKind::constant ? 1 : 2; }
  [[nodiscard]] double drift() const { return growth - jumps.compensator(); }
  // Turns a volatility into the lognormal one at the start.
  [[nodiscard]] double lognormal_scale() const { return pow(start, beta - 1); }
  // The noise in the logarithm of a lognormal volatility.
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
  // Below this a vol-of-vol changes nothing in double precision, and dividing by it would overflow.
  [[nodiscard]] bool has_random_factor() const { return vol_of_vol > 1e-100; }
  [[nodiscard]] bool has_constant_variance() const {
    return vol_of_vol == 0 && (kappa == 0 || theta == v0);
  }
  [[nodiscard]] bool is_heston() const {
    return factor == FactorKind::reverting && beta == 1 && gamma == 0.5;
  }
  // Below 1, a square-root variance reaches zero. For another gamma it is that of the square-root
  // variance with the same noise at theta, which has no units.
  [[nodiscard]] double feller_ratio() const {
    return 2 * kappa * std::pow(theta, 2 - (2 * gamma)) / (vol_of_vol * vol_of_vol);
  }
  [[nodiscard]] bool has_conditional_density() const {
    return beta == 1 && v0 + (kappa * theta) > 0 && (!has_random_factor() || std::abs(rho) < 1);
  }
  [[nodiscard]] bool is_martingale() const {
    const bool tame = factor == FactorKind::reverting && gamma <= 0.5;
    return beta < 1 || rho <= 0 || vol_of_vol == 0 || tame;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
