// The range within which a knock-out lives. Either edge may be infinite.
#pragma once

#include <algorithm>
#include <optional>

#include "twinpath/analytic/corridor.hpp"
#include "twinpath/products/knock.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Corridor {
  double lower = -infinity, upper = infinity;

  static Corridor within(const Knock& knock) {
    return knock.up ? Corridor{-infinity, knock.level} : Corridor{knock.level, infinity};
  }

  // Touching an edge counts as leaving.
  [[nodiscard]] bool holds(double asset) const { return asset > lower && asset < upper; }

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

  // The mean of a knock-out under a constant volatility, from a start within the corridor.
  [[nodiscard]] double black_knock_out(OptionType type, double strike, const Forward& asset,
                                       double sigma, double maturity) const {
    if (const auto knock = single(false))
      return black_barrier(type, asset.start, strike + asset.shift, knock->level + asset.shift,
                           knock->up, false, asset.growth.flat_rate(), sigma, maturity);
    // A twin never reaches zero, where the model's lower edge may be.
    return black_corridor(type, asset.start, strike + asset.shift,
                          std::max(lower + asset.shift, 1e-200 * asset.start), upper + asset.shift,
                          asset.growth.flat_rate(), sigma, maturity);
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
