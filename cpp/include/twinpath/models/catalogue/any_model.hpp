// Any built-in model, with its type erased.
#pragma once

#include <functional>
#include <optional>
#include <type_traits>
#include <utility>

#include "twinpath/models/catalogue/with_market.hpp"
#include "twinpath/models/market/taped_asset.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Terms, class = void>
inline constexpr bool takes_market = false;
template <class Terms>
inline constexpr bool takes_market<Terms, std::void_t<decltype(Builtin<Terms>::takes_market)>> =
    true;

template <class Terms, class = void>
inline constexpr bool has_own_inputs = false;
template <class Terms>
inline constexpr bool has_own_inputs<
    Terms, std::void_t<decltype(Builtin<Terms>::parametrise(std::declval<Terms>(), 1))>> = true;

inline Parametrisation parametrise_asset(const AssetTerms& terms,
                                         const std::function<ModelPtr(const AssetTerms&)>& bind,
                                         double maturity) {
  Parametrisation found = asset_inputs(terms, bind, maturity);
  found.taped = [=](Method method, const Places& places) {
    return TapedAsset::of(terms, *bind(terms), maturity, method, places);
  };
  return found;
}

template <class Terms>
Parametrisation parametrise(const WithMarket<Terms>& given, double maturity) {
  if constexpr (std::is_same_v<Terms, LocalVol>) {
    const LocalVol& model = given.model;
    AssetTerms terms{checked_parameters(BlackScholes{model.spot, 1, model.rate, model.dividend}),
                     FactorKind::constant, given.market, true};
    terms.market.leverage = model.sigma;
    const auto bind = [](AssetTerms moved) {
      const LocalVol local{moved.named["spot"],
                           std::exchange(moved.market.leverage, std::nullopt).value_or(0),
                           moved.named["rate"], moved.named["dividend"]};
      return Builtin<WithMarket<Terms>>::bind({local, moved.market});
    };
    return parametrise_asset(terms, bind, maturity);
  } else {
    const auto bind = [](const AssetTerms& moved) {
      return Builtin<WithMarket<Terms>>::bind(
          {Builtin<Terms>::terms_of(moved.named), moved.market});
    };
    return parametrise_asset({checked_parameters(given.model), Builtin<Terms>::kind, given.market},
                             bind, maturity);
  }
}

template <class Terms>
Parametrisation parametrise(const Terms& terms, double maturity) {
  if constexpr (takes_market<Terms>) {
    return parametrise(WithMarket<Terms>{terms, {}}, maturity);
  } else if constexpr (has_own_inputs<Terms>) {
    return Builtin<Terms>::parametrise(terms, maturity);
  } else {
    return named_parameters(Builtin<Terms>::bind(terms), maturity);
  }
}

struct AnyModel : ModelRecipe {
  template <class Terms, class = decltype(Builtin<Terms>::dimension)>
  AnyModel(const Terms& terms)
      : ModelRecipe{[terms] { return Builtin<Terms>::bind(terms); },
                    [terms](double maturity) { return detail::parametrise(terms, maturity); }} {}
  explicit AnyModel(ModelRecipe terms) : ModelRecipe(std::move(terms)) {}
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
