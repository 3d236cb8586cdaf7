// A built-in model with curves, dividends or a surface.
#pragma once

#include <algorithm>
#include <cstddef>
#include <type_traits>
#include <utility>

#include "twinpath/registry/asset_family.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// dS = mu S dt + sigma(t, S) S dW
struct LocalVol {
  double spot = 0;
  Surface sigma;
  double rate = 0, dividend = 0;
};

template <class Model>
struct WithMarket {
  Model model;
  Market market;
};
template <class Model>
WithMarket(Model, Market) -> WithMarket<Model>;

}  // namespace TWINPATH_ABI
}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Terms>
auto asset_terms(const WithMarket<Terms>& given) {
  constexpr bool takes_leverage = std::is_same_v<Terms, LocalStochasticVol>;
  if (!takes_leverage && given.market.leverage)
    refuse("only a LocalStochasticVol takes a leverage");
  auto terms = Builtin<Terms>::in_market(given.model, given.market);
  if constexpr (takes_leverage)
    terms.code.levered_stepper = levered_stepper_of<RevertingVariance<>>;
  return terms;
}

template <class Terms>
struct Builtin<WithMarket<Terms>> {
  static constexpr std::size_t dimension = Builtin<Terms>::dimension;

  static ModelPtr bind(const WithMarket<Terms>& given) { return asset_model(asset_terms(given)); }
};

struct LocalVolBinding {
  static constexpr std::size_t dimension = 1;

  template <class Fields>
  static LocalVol read(Fields& fields) {
    return {fields.number("spot"), fields.surface("sigma"), fields.number("rate"),
            fields.number("dividend")};
  }
  // As templates, these are compiled only by the programs that use this model.
  template <class Terms, class Lognormal = BlackScholes,
            class Factor = typename Builtin<Lognormal>::Factor>
  static AssetTerms in_market(const Terms& model, const Market& market) {
    if (market.sigma) refuse("the sigma of a LocalVol is its Surface, and cannot be a Curve");
    AssetTerms terms =
        Builtin<Lognormal>::in_market({model.spot, 1, model.rate, model.dividend}, market);
    terms.market.leverage = model.sigma;
    terms.is_local_vol = true;
    terms.code.levered_stepper = levered_stepper_of<Factor>;
    return terms;
  }
  template <class Terms>
  static ModelPtr bind(const Terms& terms) {
    return Builtin<WithMarket<Terms>>::bind({terms, {}});
  }
};

TWINPATH_BUILTIN(LocalVol, LocalVolBinding)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
