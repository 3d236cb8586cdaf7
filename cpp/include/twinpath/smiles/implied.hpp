// From prices to implied volatilities: the bounds that a price must keep, and its units.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <stdexcept>
#include <utility>

#include "twinpath/interface/smile.hpp"
#include "twinpath/smiles/deviation.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class PriceToInvert {
 public:
  PriceToInvert() = default;

  // A price outside its bounds is refused, unless it may give NaN.
  PriceToInvert(double price, const QuotedOption& option, bool may_give_nan) {
    check(option);
    const double gap = option.forward - option.strike;
    const double intrinsic = std::max(option.put ? -gap : gap, 0.0);
    const double time_value = (price / option.discount) - intrinsic;
    const double smaller = std::min(option.forward, option.strike);
    if (!(time_value > 0 && time_value < (option.normal ? max_magnitude : smaller))) {
      if (is_intrinsic(price, option, intrinsic)) return;
      if (!may_give_nan) refuse_price(price, option, intrinsic);
      scale_ = std::numeric_limits<double>::quiet_NaN();
      return;
    }
    const double unit = option.normal ? std::max(std::abs(gap), time_value) : smaller;
    const bool is_high = !option.normal && time_value > 0.5 * unit;
    scale_ = (option.normal ? unit : 1) / std::sqrt(option.maturity);
    reduced.half = option.normal ? 0 : 0.5;
    reduced.side = is_high ? -1 : 1;
    reduced.fraction = (is_high ? unit - time_value : time_value) / unit;
    reduced.distance = std::abs(gap) / unit;
    if (!option.normal) reduced.distance = std::log1p(reduced.distance);
    keep_in_range(time_value, unit);
  }

  [[nodiscard]] double volatility(double deviation) const { return scale_ * deviation; }

  ReducedPrice<double> reduced;

 private:
  static void check(const QuotedOption& option) {
    const auto is_positive = [](double x) { return x >= 1 / max_magnitude && x <= max_magnitude; };
    if (is_positive(option.maturity) && is_positive(option.discount) &&
        is_positive(option.forward) && is_positive(option.strike))
      return;
    const auto require = [](const char* name, double value) {
      require_positive(name, value);
      require_within(name, value, 1 / max_magnitude, max_magnitude);
    };
    require("maturity", option.maturity);
    require("discount", option.discount);
    for (const auto& [name, value] :
         {std::pair("forward", option.forward), std::pair("strike", option.strike)}) {
      require_finite(name, value);
      if (option.normal) continue;
      if (value <= 0)
        refuse(name, " must be positive for Black's volatility, got ", value,
               ". Add a shift to the forward and the strike, or ask for the normal one");
      require(name, value);
    }
  }

  // A price that is the intrinsic value but for its rounding has a volatility of 0.
  static bool is_intrinsic(double price, const QuotedOption& option, double intrinsic) {
    const double rounding =
        intrinsic > 0 ? 0x1p-50 * std::max(std::abs(option.forward), std::abs(option.strike)) : 0;
    return price / option.discount >= intrinsic - rounding && price / option.discount <= intrinsic;
  }

  [[noreturn]] static void refuse_price(double price, const QuotedOption& option,
                                        double intrinsic) {
    require_finite("price", price);
    const char* kind = option.put ? "put" : "call";
    if (price / option.discount < intrinsic)
      refuse("price ", price, " is below its lower bound, the ", kind,
             "'s discounted intrinsic value of ", option.discount * intrinsic);
    if (option.normal) refuse("price / discount must be below ", max_magnitude);
    refuse("price ", price, " is not below a ", kind, "'s upper bound, the discounted ",
           option.put ? "strike" : "forward", " of ",
           option.discount * (option.put ? option.strike : option.forward));
  }

  void keep_in_range(double time_value, double unit) {
    constexpr double least_fraction = 1e-200;
    // At the money, a price this small is in proportion to the deviation.
    constexpr double linear_fraction = 1e-9;
    if (reduced.distance == 0 && reduced.side > 0 && reduced.fraction < linear_fraction) {
      scale_ *= reduced.fraction / linear_fraction;
      reduced.fraction = linear_fraction;
    }
    reduced.distance = std::max(reduced.distance, 1e-100);
    if (reduced.fraction >= least_fraction) return;
    reduced.log_rest = std::log(time_value / least_fraction) - std::log(unit);
    reduced.fraction = least_fraction;
  }

  double scale_ = 0;
};

inline double implied_vol_of(double price, const QuotedOption& option, bool may_give_nan = false) {
  const PriceToInvert one(price, option, may_give_nan);
  return one.volatility(implied_deviation(one.reduced));
}

// The same a pack at a time. quote(i) gives a price and its option, and a refusal names i.
template <class Quote>
void implied_vols(std::size_t first, std::size_t last, const Quote& quote, double* vols,
                  bool may_give_nan = false) {
  std::array<PriceToInvert, pack_lanes> prices;
  const auto gathered = [&prices](double ReducedPrice<double>::* field) {
    Lanes lanes;
    for (std::size_t lane = 0; lane < lanes.size(); ++lane)
      lanes[lane] = prices[lane].reduced.*field;
    return Pack::load(lanes.data());
  };
  for (; first < last; first += prices.size()) {
    const std::size_t count = std::min(prices.size(), last - first);
    for (std::size_t lane = 0; lane < count; ++lane) {
      try {
        const auto [price, option] = quote(first + lane);
        prices[lane] = {price, option, may_give_nan};
      } catch (const std::invalid_argument& error) {
        refuse("at index ", first + lane, ": ", error.what());
      }
    }
    using One = ReducedPrice<double>;
    const Lanes deviations = lanes_of(implied_deviation(
        ReducedPrice<Pack>{gathered(&One::distance), gathered(&One::fraction),
                           gathered(&One::log_rest), gathered(&One::half), gathered(&One::side)}));
    for (std::size_t lane = 0; lane < count; ++lane)
      vols[first + lane] = prices[lane].volatility(deviations[lane]);
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
