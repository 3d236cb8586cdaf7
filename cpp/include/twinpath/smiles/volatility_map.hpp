// An out-of-the-money price as a function of its volatility and back, with the errors of both.
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/analytic/black.hpp"
#include "twinpath/smiles/implied.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct VolatilityMap {
  // Its forward and strike include any shift.
  QuotedOption option;
  double forward_error = 0;

  [[nodiscard]] double price(double vol) const {
    const double deviation = std::max(vol, 0.0) * std::sqrt(option.maturity);
    if (!option.normal) {
      return black(option.put ? OptionType::put : OptionType::call, option.forward, option.strike,
                   deviation * deviation);
    }
    const double depth = std::abs(option.forward - option.strike) / deviation;
    if (!(depth < infinity)) return 0;
    return deviation * gaussian_density(depth) * (1 - (depth * mills_ratio(depth)));
  }

  // Noise may take a price outside its bounds, and it is brought back.
  [[nodiscard]] double vol(double price) const {
    const double most = option.normal ? infinity : std::min(option.forward, option.strike);
    return implied_vol_of(std::clamp(price, 0.0, most * (1 - 1e-15)), option);
  }

  // The inverse is far from linear in a wing, so the error bar is read off three errors each way.
  // A price that may be zero says only that the volatility is below some bound.
  [[nodiscard]] ImpliedVol implied(const Estimate& priced) const {
    constexpr double rounding = 1e-15;
    const double value = vol(priced.value);
    const double error = reach * (priced.rmse + (delta(value) * forward_error));
    const double width =
        std::max(vol(priced.value + error) - value, value - vol(priced.value - error));
    return {value, (priced.value > error ? width / reach : width) + (rounding * value)};
  }

  // The error in the price that leaves this one in the volatility, or a step toward it.
  [[nodiscard]] double price_tolerance(const Estimate& priced, double tol) const {
    constexpr double margin = 0.9;
    // A price within a few errors of zero is no guide to its vega. It is first asked for a few
    // times less noise, as the answer could be far too little.
    constexpr double few = 5;
    const double next = priced.value < few * priced.rmse ? priced.rmse / few : 0;
    // It errs low, since a run that falls short is wasted.
    const double value = vol(priced.value - (0.5 * priced.rmse));
    const double room = std::min(price(value) - price(value - (reach * tol)),
                                 price(value + (reach * tol)) - price(value)) /
                        reach;
    return std::max(next, margin * std::max(room - (delta(value) * forward_error), 0.25 * room));
  }

 private:
  static constexpr double reach = 3;

  // The size of the price's slope in the forward, from a move as large as the forward's error.
  [[nodiscard]] double delta(double vol) const {
    if (forward_error == 0) return 0;
    VolatilityMap moved = *this;
    moved.option.forward += option.put ? forward_error : -forward_error;
    return (price(vol) - moved.price(vol)) / forward_error;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
