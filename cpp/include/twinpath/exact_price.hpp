// Prices by formula or quadrature, where one is known.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/estimators/problem.hpp"
#include "twinpath/sampling/bind.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::vector<double> exact_values(const Problem& problem, const RunOptions& options = {}) {
  Team team(options);
  std::vector<double> values(problem.known.size());
  if (!problem.fully_known()) {
    const auto expected = problem.dynamics->expectation(problem.payoff, problem.maturity, team);
    if (!expected) refuse("no exact price is known for this model and payoff; use price()");
    values = *expected;
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = problem.discount * problem.known[i].value_or(values[i]);
    if (!std::isfinite(values[i])) refuse("the exact price is infinite or NaN");
  }
  return values;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// One price for each strike. Throws std::invalid_argument if there is no formula.
template <class Model, class Option>
std::vector<double> exact_price(const Model& model, const Option& payoff, double maturity) {
  return detail::exact_values(
      {detail::bind_model(model), detail::bind_payoff<Model>(payoff), maturity});
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath
