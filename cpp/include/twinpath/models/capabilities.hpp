// What a model may know of itself beyond its step. Products and planners ask for these, and never
// for the model's name. All values are undiscounted.
#pragma once

#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <tuple>
#include <vector>

#include "twinpath/analytic/option_type.hpp"
#include "twinpath/analytic/strike_strip.hpp"
#include "twinpath/market/accrual.hpp"
#include "twinpath/simd/fast.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The asset plus `shift` starts at `start`, is never negative, and its drift accrues as `growth`.
struct Forward {
  double start = 0, shift = 0;
  Accrual growth;
  // If not, its mean is not the forward: it is a strict local martingale, or it pays cash dividends
  // that it may be unable to.
  bool is_martingale = true;
  bool can_reach_zero = false;

  // The mean of the asset, or of an average of it, that the drift multiplies by this much.
  [[nodiscard]] std::optional<double> mean(double factor) const {
    return is_martingale ? std::optional((start * factor) - shift) : std::nullopt;
  }
};

// The cash dividends up to some time, of an asset that is a true martingale between them.
struct CashDividends {
  struct Payment {
    double time = 0;
    // What the asset must be worth beforehand to pay it all.
    double least_asset = 0;
    // The factor by which the asset's drift takes an amount from just before it to the end.
    double growth = 1;
  };

  std::vector<Payment> payments;
  // The mean that the asset would have if it could always pay.
  double forward = 0;
};

// The shifted asset is lognormal along its forward.
struct LognormalLaw {
  Forward asset;
  // The variance of its logarithm at a time.
  std::function<double(double)> variance;
  // Set if the volatility and the growth are constant.
  std::optional<double> sigma;
};

struct NormalLaw {
  double mean = 0, variance = 0;
};

// The value of an option at a strike, with the cost of one strike in time steps.
struct OptionFormula {
  std::function<double(double strike)> at;
  double cost = 0;
  // Set if many strikes can share the work of a transform.
  std::optional<LogMoments> moments = std::nullopt;
};

// The mean of any function of the final state, with the cost of one in time steps.
struct FinalStateLaw {
  using Function = std::function<double(const double* state)>;

  std::function<double(const Function&)> mean;
  double cost = 0;
  // Set if an option on the first component has a formula besides, with its own cost.
  std::function<double(OptionType, double strike)> option = nullptr;
  double option_cost = 0;
};

// The shifted asset has the volatility sqrt(v) (asset / start)^(beta - 1) and no jumps, where
//   dv = (kappa (theta - v) + creep v) dt + xi v^gamma dZ,
// and Z has the correlation rho with the asset's noise.
struct VarianceDynamics {
  double beta = 1, v0 = 0, kappa = 0, theta = 0, creep = 0, xi = 0, gamma = 0.5, rho = 0;
  // The integral of v to the maturity, with its noise off.
  double total_variance = 0;
  // Whether paths are likely to take the asset, and the variance, to zero by then.
  bool asset_vanishes = false, variance_vanishes = false;
  // Set if a leverage multiplies that volatility: its value at a time and an asset, and what takes
  // the state's second component to v.
  std::function<double(double, double)> leverage;
  double state_scale = 1;

  // The same dynamics, with this much of the leverage counted in v.
  [[nodiscard]] VarianceDynamics scaled(double factor) const {
    VarianceDynamics same = *this;
    for (double* variance : {&same.v0, &same.theta, &same.total_variance, &same.state_scale})
      *variance *= factor * factor;
    same.xi *= std::pow(factor, 2 - (2 * gamma));
    if (leverage)
      same.leverage = [whole = leverage, factor](double t, double s) {
        return whole(t, s) / factor;
      };
    return same;
  }
};

// The asset's mean variance from some time to maturity, as a multiple of the twin's: base + slope
// v, where v is a component of the state at that time, or its square if that is a volatility.
struct VarianceOutlook {
  double base = 1, slope = 0;
  std::size_t component = 0;
  bool is_volatility = false;
};

// The rows of a path's state when its asset is known only in law: the mean, and the variance.
// Under a conditional stepper the first is log(forward / start), and the second is that of the
// asset's logarithm.
struct ConditionalRows {
  static constexpr std::size_t mean = 0, variance = 2, count = 3;
};

// Box and Cox's transform of (asset + shift) / start, or by default the asset itself.
class Coordinate {
 public:
  Coordinate() = default;
  Coordinate(const Forward& forward, double power)
      : start_(forward.start), shift_(forward.shift), power_(power) {}

  template <class R>
  TWINPATH_NOINLINE void from_asset(R& row) const {
    if (start_ == 0) return;
    assign(row, [&](At at) {
      const auto y = fast_log(at_least((row[at] + shift_) * (1 / start_), 1e-130));
      return power_ == 0 ? y : expm1(power_ * y) * (1 / power_);
    });
  }

  template <class R>
  TWINPATH_NOINLINE void to_asset(R& row) const {
    if (start_ == 0) return;
    assign(row, [&](At at) {
      const auto base = power_ * row[at];
      const auto y = power_ == 0 ? row[at] : log1p(base) * (1 / power_);
      return where(base <= -1.0, 0.0, start_ * exp(y)) - shift_;
    });
  }

  // The asset's slope in the coordinate.
  [[nodiscard]] TWINPATH_INLINE Pack asset_per_unit(const Pack& asset) const {
    if (start_ == 0) return 1.0;
    const Pack shifted = at_least(asset + shift_, 1e-30 * start_);
    return power_ == 0 ? shifted : shifted * fast_exp(-power_ * fast_log(shifted * (1 / start_)));
  }

  bool operator<(const Coordinate& other) const {
    return std::tie(start_, shift_, power_) < std::tie(other.start_, other.shift_, other.power_);
  }

 private:
  double start_ = 0, shift_ = 0, power_ = 0;
};

// How an asset moves within a step. Each kernel reads the natural state.
struct LocalDiffusion {
  // The Brownian bridge is drawn in this coordinate, whose noise should not depend on the asset.
  Coordinate coordinate;
  // Whether the coordinate is a Brownian motion with constant drift within each step, which makes
  // the bridge exact.
  bool bridge_is_exact = false;
  // The coordinate's variance per unit time, then the expected change of that variance per unit
  // move of the coordinate, or 0 if it is not known.
  Kernel bridge_variance;
  // The increments, projected on the unit direction that moves the asset.
  Kernel projection;
  // The mean of the asset after an Euler step, then its variance per unit time.
  Kernel forecast;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
