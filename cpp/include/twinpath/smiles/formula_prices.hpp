// The prices of one maturity's quotes, where the model has a formula.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/models/model.hpp"
#include "twinpath/smiles/chain.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// `accuracy` is relative to the forward. It is empty if there is no formula.
inline std::optional<std::vector<Estimate>> formula_prices(const Model& model, const Chain& chain,
                                                           const Batch& indices, double accuracy,
                                                           Team& team) {
  // A closed form keeps its digits in the wings, but for the terms that a sum leaves out.
  constexpr double closed_form_error = 1e-12;
  constexpr double neglected_terms = 1e-16;
  constexpr double inversion_error = 1e-10;
  const double maturity = chain.maturities[indices.front()];
  check_horizon(model, maturity);
  const auto put = model.option_formula(OptionType::put, maturity);
  const auto call = model.option_formula(OptionType::call, maturity);
  if (!put || !call) return std::nullopt;
  team.poll();
  const double forward = chain.forwards[indices.front()];
  const std::vector<double> strikes = picked(chain.strikes, indices);
  if (put->moments && *std::min_element(strikes.begin(), strikes.end()) > 0) {
    if (auto shared = StrikeStrip(*put->moments, forward, strikes).prices(accuracy)) return shared;
  }
  const double least_error = model.lognormal_law() ? 1e-300 : neglected_terms * std::abs(forward);
  std::vector<Estimate> prices;
  for (const std::size_t i : indices) {
    team.poll();
    const double strike = chain.strikes[i];
    const double price = chain.is_put(i) ? put->at(strike) : call->at(strike);
    const double error = put->moments ? inversion_error * std::min(forward, std::abs(strike))
                                      : (closed_form_error * price) + least_error;
    prices.push_back({price, error, 0, error});
  }
  return prices;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
