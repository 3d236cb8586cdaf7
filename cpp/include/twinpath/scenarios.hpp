// What a price gains under other models, each to a stated accuracy.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <map>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "twinpath/greeks/scenario_run.hpp"
#include "twinpath/registry/greek_problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Option, class ModelTerms>
Scenarios scenarios_of_trades(const ModelTerms& model, const std::vector<BoundTrade>& trades,
                              const std::map<std::string, ModelTerms>& changes,
                              const PriceOptions& options) {
  std::vector<std::string> names;
  std::vector<ModelRecipe> recipes;
  for (const auto& [name, changed] : changes) {
    names.push_back(name);
    recipes.push_back(recipe_of(changed));
  }
  return scenarios_of<is_exercisable<Option>>(
      scenario_problem(recipe_of(model), recipes, trades, std::is_same_v<Option, Book>), names,
      options);
}

// It keeps a braced list from deciding a template's argument.
template <class Model>
using Changes = std::map<std::string, std::common_type_t<Model>>;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// `tol` holds for each change and for the price. `rtol` is relative to the largest change, and is
// 1e-2 if neither is given. It throws as price() does.
template <class Model, class Option>
Scenarios scenarios(const Model& model, const Option& payoff, double maturity,
                    const detail::Changes<Model>& changes, const PriceOptions& options = {}) {
  const auto trades = detail::trades_of(detail::bind_product<Model>(payoff), {maturity});
  return detail::scenarios_of_trades<Option>(model, trades, changes, options);
}

template <class Model, class Function>
Scenarios scenarios(const Model& model, const Product<Function>& product,
                    const detail::Changes<Model>& changes, const PriceOptions& options = {}) {
  const detail::BoundTrade trade{"", 1, detail::bind_product<Model>(product), std::nullopt};
  return detail::scenarios_of_trades<Product<Function>>(model, {trade}, changes, options);
}

template <class Model>
Scenarios scenarios(const Model& model, const Book& book, const detail::Changes<Model>& changes,
                    const PriceOptions& options = {}) {
  return detail::scenarios_of_trades<Book>(model, detail::trades_of(book), changes, options);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
