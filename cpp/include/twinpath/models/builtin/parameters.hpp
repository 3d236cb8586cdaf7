// Every built-in model as one family: a CEV asset with jumps, times a volatility factor.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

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

struct BuiltinParameters {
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
  // Below this a vol-of-vol changes nothing in double precision, and dividing by it would overflow.
  [[nodiscard]] bool has_random_factor() const { return vol_of_vol > 1e-100; }
  [[nodiscard]] bool has_constant_variance() const {
    return vol_of_vol == 0 && (kappa == 0 || theta == v0);
  }
  // Below 1, a square-root variance reaches zero. For another gamma it is that of the square-root
  // variance with the same noise at theta, which has no units.
  [[nodiscard]] double feller_ratio() const {
    return 2 * kappa * std::pow(theta, 2 - (2 * gamma)) / (vol_of_vol * vol_of_vol);
  }
  // Otherwise the discounted asset is a strict local martingale, whose mean is below the forward.
  [[nodiscard]] bool is_martingale() const {
    const bool tame = factor == FactorKind::reverting && gamma <= 0.5;
    return beta < 1 || rho <= 0 || vol_of_vol == 0 || tame;
  }
};

}  // namespace twinpath::detail
