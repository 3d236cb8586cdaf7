// Derivatives of a price, each to a stated accuracy.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <optional>
#include <type_traits>
#include <vector>

#include "twinpath/greeks/exercise_greeks.hpp"
#include "twinpath/registry/greek_problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A program without early exercise does not compile it.
template <class Option, class ModelTerms>
Greeks greeks_of_trades(const ModelTerms& model, const std::vector<BoundTrade>& trades,
                        const GreeksOptions& options) {
  const GreekProblem problem =
      greek_problem(recipe_of(model), trades, std::is_same_v<Option, Book>, {options.by_trade});
  Greeks found;
  if constexpr (is_exercisable<Option>) {
    found = greeks_with_exercise(problem, options);
  } else {
    found = greeks_of(problem, options);
  }
  if (found.converged) found.warning = problem.unit_warning;
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// Every strike at the first maturity, then at the second, and so on. It throws as price() does.
template <class Model, class Option>
Greeks greeks(const Model& model, const Option& payoff, const std::vector<double>& maturities,
              const GreeksOptions& options = {}) {
  const auto trades = detail::trades_of(detail::bind_product<Model>(payoff), maturities);
  return detail::greeks_of_trades<Option>(model, trades, options);
}

template <class Model, class Option>
Greeks greeks(const Model& model, const Option& payoff, double maturity,
              const GreeksOptions& options = {}) {
  return greeks(model, payoff, std::vector{maturity}, options);
}

template <class Model, class Function>
Greeks greeks(const Model& model, const Product<Function>& product,
              const GreeksOptions& options = {}) {
  const detail::BoundTrade trade{"", 1, detail::bind_product<Model>(product), std::nullopt};
  return detail::greeks_of_trades<Product<Function>>(model, {trade}, options);
}

template <class Model, class Option>
Greeks greeks(const Model& model, const Bermudan<Option>& bermudan,
              const GreeksOptions& options = {}) {
  return greeks(model, bermudan, detail::largest(bermudan.dates), options);
}

// Of the netted total, and of each trade.
template <class Model>
Greeks greeks(const Model& model, const Book& book, const GreeksOptions& options = {}) {
  return detail::greeks_of_trades<Book>(model, detail::trades_of(book), options);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
