// Which asset of several a built-in payoff is written on. The payoffs know nothing of this: one
// that is priced alone gets that asset's own model, and a book shows each trade its own asset.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <type_traits>
#include <variant>

#include "twinpath/sampling/problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Terms, class = void>
inline constexpr bool has_asset = false;
template <class Terms>
inline constexpr bool has_asset<Terms, std::void_t<decltype(Terms::asset)>> = true;

template <class Terms, class = void>
inline constexpr bool wraps_option = false;
template <class Terms>
inline constexpr bool wraps_option<Terms, std::void_t<decltype(Terms::option)>> = true;

// A barrier watches the asset of its option.
template <class Terms>
AssetIndex asset_named_by([[maybe_unused]] const Terms& terms) {
  if constexpr (has_asset<Terms>) {
    return terms.asset;
  } else if constexpr (wraps_option<Terms>) {
    return std::visit([](const auto& option) { return option.asset; }, terms.option);
  } else {
    return std::nullopt;
  }
}

template <class Terms, class = void>
inline constexpr Dates Terms::* dates_field = nullptr;
template <class Terms>
inline constexpr Dates Terms::* dates_field<Terms, decltype(void(&Terms::dates))> = &Terms::dates;
template <class Terms>
inline constexpr Dates Terms::* dates_field<Terms, decltype(void(&Terms::fixings))> =
    &Terms::fixings;

template <class Terms>
ProductPtr bind_on_one_asset(const Terms& terms) {
  // The product is new, so nothing else sees it change.
  const auto product = std::const_pointer_cast<Product>(Builtin<Terms>::bind(terms));
  product->is_on_one_asset = true;
  product->asset = asset_named_by(terms);
  if (product->asset) require_count("asset", *product->asset, 0, max_assets - 1);
  if constexpr (dates_field<Terms> != nullptr) {
    if (const Dates& dates = terms.*dates_field<Terms>; dates.values) {
      product->aged = [terms, given = *dates.values](double elapsed) {
        Terms later = terms;
        later.*dates_field<Terms> = dates_after(elapsed, given);
        return bind_on_one_asset(later);
      };
    }
  }
  return product;
}

// It is 0 for a product that reads the whole state. It refuses one that leaves the choice open.
inline std::size_t chosen_asset(const Product& product, const Model& model) {
  const auto assets = static_cast<std::int64_t>(model.basket.size());
  if (product.is_on_one_asset && !product.asset && assets > 1)
    refuse("the model has ", assets,
           " assets, so say which one this payoff is on: give it asset = 0 to ", assets - 1,
           ", as in Put(100, asset=0). Write a payoff on several as a Terminal or a Product");
  const std::int64_t asset = product.asset.value_or(0);
  if (asset > 0 && assets == 0)
    refuse("asset = ", asset,
           " needs a MultiAsset. A Terminal or a Product can read any component of another model");
  if (asset > 0) require_count("asset", asset, 0, assets - 1);
  return static_cast<std::size_t>(asset);
}

// One trade alone. On its asset's own model it has all of that model's formulas and hedges.
inline Problem trade_problem(const ModelPtr& model, const ProductPtr& product,
                             std::optional<double> maturity) {
  const std::size_t asset = chosen_asset(*product, *model);
  const ModelPtr own = product->is_on_one_asset ? model->marginal(asset) : nullptr;
  return {own ? own : model, product, maturity};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
