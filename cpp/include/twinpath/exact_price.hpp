// Prices by formula or quadrature, where one is known.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/planning/given_value.hpp"
#include "twinpath/registry/book.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::vector<double> exact_values(const Problem& problem, const RunOptions& options = {}) {
  problem.require_held_to_maturity("exact_price");
  Team team(options);
  std::vector<double> values(count_prices(problem.product->outputs));
  if (!problem.fully_known()) {
    const auto exact = valuation_of(*problem.product, problem.context(), team);
    if (!exact) refuse("no exact price is known for this model and payoff; use price()");
    values = evaluate(*exact, values.size(), team);
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = problem.discount * problem.known[i].value_or(values[i]);
    if (!std::isfinite(values[i])) refuse("the exact price is infinite or NaN");
  }
  return values;
}

// A user's twin_value does not say which payoff and maturity it belongs to, so it is returned as a
// price only if a simulation bears it out.
inline void confirm_given_value(const Problem& problem, const RunOptions& options = {}) {
  if (!problem.model->given_value || problem.fully_known()) return;
  constexpr double checking_paths = 65536;
  Team team(options);
  Planning run(problem, goal_of({}, problem.unit()), 0, team);
  Settings settings;
  settings.control = Twin{};
  if (!check_given_value(run, settings, checking_paths))
    refuse("twin_value cannot be confirmed for a payoff this rare; leave it out, or use price()");
}

template <class ModelTerms>
std::vector<double> confirmed_values(const Problem& problem) {
  if constexpr (!is_builtin_model<ModelTerms>) confirm_given_value(problem);
  return exact_values(problem);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// One price for each strike. Throws std::invalid_argument if there is no formula.
template <class Model, class Option>
std::vector<double> exact_price(const Model& model, const Option& payoff, double maturity) {
  return detail::confirmed_values<Model>(detail::bind_problem(model, payoff, maturity));
}

// Every strike at the first maturity, then at the second, and so on.
template <class Model, class Option>
std::vector<double> exact_price(const Model& model, const Option& payoff,
                                const std::vector<double>& maturities) {
  return detail::confirmed_values<Model>(detail::bind_problem(model, payoff, maturities));
}

// The netted total, if every trade has a formula.
template <class Model>
double exact_price(const Model& model, const Book& book) {
  return detail::exact_values(detail::bind_problem(model, book))[0];
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
