// Any built-in model, with its type erased.
#pragma once

#include <functional>
#include <type_traits>
#include <utility>

#include "twinpath/family/asset_inputs.hpp"
#include "twinpath/registry/with_market.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Terms, class = void>
inline constexpr bool takes_market = false;
template <class Terms>
inline constexpr bool takes_market<
    Terms, std::void_t<decltype(Builtin<Terms>::in_market(std::declval<Terms>(), Market()))>> =
    true;

template <class Terms, class = void>
inline constexpr bool has_own_inputs = false;
template <class Terms>
inline constexpr bool has_own_inputs<
    Terms, std::void_t<decltype(Builtin<Terms>::parametrise(std::declval<Terms>(), 1))>> = true;

template <class Terms>
Parametrisation parametrise(const WithMarket<Terms>& given, double maturity) {
  return asset_inputs(asset_terms(given), maturity);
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
