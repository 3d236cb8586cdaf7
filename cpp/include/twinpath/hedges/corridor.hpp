// The range within which a knock-out lives. Either edge may be infinite.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "twinpath/analytic/corridor.hpp"
#include "twinpath/products/monitor.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A level that knocks a payment in or out.
struct Knock {
  double level = 0;
  bool up = false, in = false;

  [[nodiscard]] Monitor survival() const {
    return up ? Monitor::stays_below(level) : Monitor::stays_above(level);
  }
};

struct Corridor {
  double lower = -infinity, upper = infinity;

  // Touching an edge counts as leaving.
  [[nodiscard]] bool holds(double asset) const { return asset > lower && asset < upper; }

  // 1 on a path that is within it, and 0 on one that has left. An infinite edge is never compared.
  template <class Real>
  [[nodiscard]] Real flag(const Real& asset) const {
    const Real above = lower > -infinity ? where(asset > lower, Real(1.0), Real(0.0)) : Real(1.0);
    return upper < infinity ? above * where(asset < upper, Real(1.0), Real(0.0)) : above;
  }

  // Empty if it has two edges.
  [[nodiscard]] std::optional<Knock> single(bool in) const {
    if (lower > -infinity && upper < infinity) return std::nullopt;
    return upper < infinity ? Knock{upper, true, in} : Knock{lower, false, in};
  }

  [[nodiscard]] Monitor survival() const {
    const auto knock = single(false);
    return knock ? knock->survival() : Monitor::stays_between(lower, upper);
  }

  // Whether an option that ends within it is never exercised.
  [[nodiscard]] bool excludes(OptionType type, double strike) const {
    return pays_above(type) ? strike >= upper : strike <= lower;
  }

  // The most that an option pays on an edge.
  [[nodiscard]] double largest_payment(OptionType type, double strike) const {
    return std::max(lower > -infinity ? intrinsic(type, lower, strike) : 0,
                    upper < infinity ? intrinsic(type, upper, strike) : 0);
  }

  // The mean of a knock-in or a knock-out under a constant volatility, from a start within the
  // corridor.
  [[nodiscard]] double black_price(OptionType type, double strike, bool in, const Forward& asset,
                                   double sigma, double maturity) const {
    const double growth = asset.growth.flat_rate();
    if (const auto knock = single(in))
      return black_barrier(type, asset.start, strike + asset.shift, knock->level + asset.shift,
                           knock->up, in, growth, sigma, maturity);
    // A twin never reaches zero, where the model's lower edge may be.
    const double out = black_corridor(type, asset.start, strike + asset.shift,
                                      std::max(lower + asset.shift, 1e-200 * asset.start),
                                      upper + asset.shift, growth, sigma, maturity);
    if (!in) return out;
    return std::max(black(type, asset.start * std::exp(growth * maturity), strike + asset.shift,
                          sigma * sigma * maturity) -
                        out,
                    0.0);
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
