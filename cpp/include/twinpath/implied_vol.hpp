// Black's and Bachelier's implied volatilities, to the precision that a price allows.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <cstddef>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/simd/arithmetic_check.hpp"
#include "twinpath/smiles/implied.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// Throws std::invalid_argument if the price is outside its bounds.
inline double implied_vol(double price, const QuotedOption& option) {
  detail::require_ieee_arithmetic();
  return detail::implied_vol_of(price, option);
}

// One for each option, several times faster than a loop.
inline std::vector<double> implied_vol(const std::vector<double>& prices,
                                       const std::vector<QuotedOption>& options) {
  detail::require_ieee_arithmetic();
  if (prices.size() != options.size())
    detail::refuse("there are ", prices.size(), " prices for ", options.size(), " options");
  std::vector<double> vols(prices.size());
  detail::implied_vols(
      0, vols.size(), [&](std::size_t i) { return std::pair(prices[i], options[i]); }, vols.data());
  return vols;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
