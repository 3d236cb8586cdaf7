// Lookbacks as callers write them. One with a strike or a past is an option on the extreme to come.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/payoffs/extreme_option.hpp"
#include "twinpath/payoffs/floating_lookback.hpp"
#include "twinpath/payoffs/vanilla.hpp"
#include "twinpath/products/package.hpp"

namespace twinpath {

// The final value less the continuous minimum; or with a strike, a call on the maximum. `extreme`
// is the one so far.
struct LookbackCall {
  std::optional<Strikes> strike = std::nullopt;
  std::optional<double> extreme = std::nullopt;
  AssetIndex asset = std::nullopt;
};
// The continuous maximum less the final value; or with a strike, a put on the minimum.
struct LookbackPut {
  std::optional<Strikes> strike = std::nullopt;
  std::optional<double> extreme = std::nullopt;
  AssetIndex asset = std::nullopt;
};

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What is locked in already, and an option on going further.
inline ProductPtr fixed_lookback(const OptionTerms& option, std::optional<double> extreme,
                                 const Context& on) {
  const bool up = pays_above(option.type);
  const auto further = [up](double a, double b) { return up ? std::max(a, b) : std::min(a, b); };
  const double reached = further(extreme.value_or(on.model.spot()), on.model.spot());
  std::vector<double> strikes = option.strikes;
  Holdings parts(option.labels(), on);
  for (std::size_t i = 0; i < strikes.size(); ++i) {
    parts.sums[i].constant = intrinsic(option.type, reached, strikes[i]);
    strikes[i] = further(strikes[i], reached);
  }
  parts.add(1, std::make_shared<ExtremeOption>(up, strikes), on);
  parts.is_side_by_side = true;
  return std::make_shared<Package>(parts);
}

// A forward that is struck at the extreme so far, and an option on going further.
inline ProductPtr seasoned_lookback(bool call, double extreme, const Context& on) {
  if (call ? extreme >= on.model.spot() : extreme <= on.model.spot())
    return std::make_shared<FloatingLookback>(call);
  const auto vanilla = [extreme](bool above) {
    return std::make_shared<VanillaProduct>(
        OptionTerms(above ? OptionType::call : OptionType::put, extreme));
  };
  Holdings parts({Label{}}, on);
  parts.add(1, std::make_shared<ExtremeOption>(!call, std::vector{extreme}), on);
  if (const auto mean = on.model.mean_asset(on.maturity)) {
    parts.sums[0].constant += call ? *mean - extreme : extreme - *mean;
  } else {
    parts.add(1, vanilla(call), on);
    parts.add(-1, vanilla(!call), on);
  }
  return std::make_shared<Package>(parts);
}

template <class Terms, bool IsCall>
struct LookbackBinding {
  template <class Fields>
  static Terms read(Fields& fields) {
    Terms terms;
    if (fields.has("strike")) terms.strike = fields.numbers("strike");
    if (fields.has("extreme")) terms.extreme = fields.number("extreme");
    return terms;
  }

  static ProductPtr bind(const Terms& terms) {
    return with_cash_flows(product_of(terms), [terms](const CashFlowWriter& to) {
      const bool up = terms.strike.has_value() == IsCall;
      Symbol extreme = to.watched(up ? Observation::Kind::maximum : Observation::Kind::minimum);
      if (terms.extreme)
        extreme = up ? maximum(extreme, *terms.extreme) : minimum(extreme, *terms.extreme);
      if (terms.strike) {
        to.pay(to.maturity, option_payment(IsCall ? OptionType::call : OptionType::put, extreme,
                                           terms.strike->values[to.output]));
      } else {
        to.pay(to.maturity, (IsCall ? 1.0 : -1.0) * (to.state(to.maturity) - extreme));
      }
      return true;
    });
  }

  static std::shared_ptr<Product> product_of(const Terms& terms) {
    if (terms.extreme) require_finite("extreme", *terms.extreme);
    if (terms.strike) {
      const OptionTerms option(IsCall ? OptionType::call : OptionType::put, *terms.strike);
      return std::make_shared<DeferredProduct>(
          [option, extreme = terms.extreme](const Context& on) {
            return fixed_lookback(option, extreme, on);
          });
    }
    if (!terms.extreme) return std::make_shared<FloatingLookback>(IsCall);
    return std::make_shared<DeferredProduct>([extreme = *terms.extreme](const Context& on) {
      return seasoned_lookback(IsCall, extreme, on);
    });
  }
};

TWINPATH_BUILTIN(LookbackCall, LookbackBinding<LookbackCall, true>)
TWINPATH_BUILTIN(LookbackPut, LookbackBinding<LookbackPut, false>)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
