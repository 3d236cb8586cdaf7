// Asian options as callers write them. One with past fixings is an option on those to come.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <numeric>
#include <optional>
#include <vector>

#include "twinpath/payoffs/average_option.hpp"
#include "twinpath/products/package.hpp"

namespace twinpath {

// On the arithmetic mean at the fixings, or over continuous time if there is no list. `past` holds
// the values of earlier fixings, which count in the mean too.
struct AsianCall {
  Strikes strike;
  Dates fixings = std::nullopt;
  std::vector<double> past = {};  // NOLINT(readability-redundant-member-init)
  AssetIndex asset = std::nullopt;
};
struct AsianPut {
  Strikes strike;
  Dates fixings = std::nullopt;
  std::vector<double> past = {};  // NOLINT(readability-redundant-member-init)
  AssetIndex asset = std::nullopt;
};

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// An option on the fixings to come, in a smaller quantity and at a strike that allows for the past.
inline std::shared_ptr<Product> seasoned_asian(const OptionTerms& option,
                                               const std::vector<double>& fixings,
                                               const std::vector<double>& past) {
  for (const double value : past) require_finite("past", value);
  const double sum = std::accumulate(past.begin(), past.end(), 0.0);
  const auto count = static_cast<double>(past.size() + fixings.size());
  const double fraction = static_cast<double>(fixings.size()) / count;
  std::vector<double> strikes = option.strikes;
  for (double& strike : strikes) {
    const double remaining = (strike - (sum / count)) / fraction;
    if (fraction > 0 && std::abs(remaining) > max_magnitude)
      refuse("strike = ", strike,
             " is too far from the past fixings: to reach it, those to come "
             "would need a mean of more than ",
             max_magnitude, " in size");
    strike = remaining;
  }
  const ProductPtr rest =
      fixings.empty() ? nullptr
                      : std::make_shared<AsianProduct>(OptionTerms(option.type, strikes), fixings);
  return std::make_shared<DeferredProduct>([=](const Context& on) {
    Holdings parts(option.labels(), on);
    if (rest) parts.add(fraction, rest, on);
    for (std::size_t i = 0; !rest && i < parts.sums.size(); ++i)
      parts.sums[i].constant = intrinsic(option.type, sum / count, option.strikes[i]);
    return std::make_shared<Package>(parts);
  });
}

template <class Terms, OptionType Type>
struct AsianBinding {
  template <class Fields>
  static Terms read(Fields& fields) {
    return {fields.numbers("strike"), fields.dates("fixings"), fields.numbers("past")};
  }
  static ProductPtr bind(const Terms& option) {
    const OptionTerms terms(Type, option.strike);
    const auto write = [option](const CashFlowWriter& to) {
      to.pay(to.maturity,
             option_payment(Type, mean_of(option, to), option.strike.values[to.output]));
      return true;
    };
    if (option.past.empty())
      return with_cash_flows(std::make_shared<AsianProduct>(terms, option.fixings), write);
    if (!option.fixings.values)
      refuse("past needs the list of fixings still to come, which may be empty");
    return with_cash_flows(seasoned_asian(terms, *option.fixings.values, option.past), write);
  }

  static Symbol mean_of(const Terms& option, const CashFlowWriter& to) {
    if (!option.fixings.values) return to.watched(Observation::Kind::average);
    Symbol sum = std::accumulate(option.past.begin(), option.past.end(), 0.0);
    for (const double date : *option.fixings.values) sum += to.state(date);
    return sum / static_cast<double>(option.past.size() + option.fixings.values->size());
  }
};

TWINPATH_BUILTIN(AsianCall, AsianBinding<AsianCall, OptionType::call>)
TWINPATH_BUILTIN(AsianPut, AsianBinding<AsianPut, OptionType::put>)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
