// Prices by simulation, to a stated accuracy.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <optional>
#include <vector>

#include "twinpath/exercise/exercise_run.hpp"
#include "twinpath/planning/price_problem.hpp"
#include "twinpath/registry/book.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A program without early exercise does not compile it.
template <class Option>
Result price_of(const Problem& problem, const PriceOptions& options) {
  if constexpr (is_exercisable<Option>) {
    return with_unit_warning(price_with_exercise(problem, options), problem);
  } else {
    return with_unit_warning(price_problem(problem, options), problem);
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// Throws std::invalid_argument for a bad argument, and SimulationError for a path that is not
// finite.
template <class Model, class Option>
Result price(const Model& model, const Option& payoff, double maturity,
             const PriceOptions& options = {}) {
  return detail::price_of<Option>(detail::bind_problem(model, payoff, maturity), options);
}

// On the same paths. by_strike holds every strike at the first maturity, then at the second, and so
// on.
template <class Model, class Option>
Result price(const Model& model, const Option& payoff, const std::vector<double>& maturities,
             const PriceOptions& options = {}) {
  return detail::price_of<Option>(detail::bind_problem(model, payoff, maturities), options);
}

template <class Model, class Function>
Result price(const Model& model, const Product<Function>& product,
             const PriceOptions& options = {}) {
  return detail::price_of<Product<Function>>(detail::bind_problem(model, product, std::nullopt),
                                             options);
}

template <class Model, class Option>
Result price(const Model& model, const Bermudan<Option>& bermudan,
             const PriceOptions& options = {}) {
  return detail::price_of<Bermudan<Option>>(detail::bind_problem(model, bermudan, std::nullopt),
                                            options);
}

template <class Model>
Result price(const Model& model, const Book& book, const PriceOptions& options = {}) {
  return detail::price_of<Book>(detail::bind_problem(model, book), options);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
