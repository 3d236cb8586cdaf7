// The built-in models' parameters, with their ranges, and the slips that stay within them.
#pragma once

#include <cmath>
#include <cstddef>
#include <string>
#include <type_traits>

#include "twinpath/models/family/parameters.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Calls visit(name, field, low, high) for each field of a model's struct. A parameter has one
// meaning and one range in every model, so it is declared only here, and found by its name.
template <class Terms, class Visitor>
void for_each_parameter(Terms& terms, const Visitor& visit) {
  std::size_t found = 0;
  const auto offer = [&](const char* name, auto field_of, [[maybe_unused]] double low,
                         [[maybe_unused]] double high) {
    if constexpr (std::is_invocable_v<decltype(field_of), Terms&>) {
      visit(name, *field_of(terms), low, high);
      ++found;
    }
  };
#define TWINPATH_PARAMETER(name, low, high) \
  offer(#name, [](auto& held) -> decltype(&held.name) { return &held.name; }, low, high)
  TWINPATH_PARAMETER(spot, 1 / max_magnitude, max_magnitude);
  TWINPATH_PARAMETER(forward, -max_magnitude, max_magnitude);
  TWINPATH_PARAMETER(shift, -max_magnitude, max_magnitude);
  TWINPATH_PARAMETER(rate, -100, 100);
  TWINPATH_PARAMETER(dividend, -100, 100);
  TWINPATH_PARAMETER(sigma, 0, max_magnitude);
  TWINPATH_PARAMETER(alpha, 0, max_magnitude);
  TWINPATH_PARAMETER(v0, 0, max_magnitude);
  TWINPATH_PARAMETER(kappa, 0, 1e6);
  TWINPATH_PARAMETER(theta, 0, max_magnitude);
  TWINPATH_PARAMETER(xi, 0, max_magnitude);
  TWINPATH_PARAMETER(nu, 0, 1e6);
  TWINPATH_PARAMETER(rho, -1, 1);
  TWINPATH_PARAMETER(beta, 0, 1);
  TWINPATH_PARAMETER(gamma, 0, 2);
  TWINPATH_PARAMETER(jump_intensity, 0, 1e4);
  TWINPATH_PARAMETER(jump_mean, -10, 10);
  TWINPATH_PARAMETER(jump_std, 0, 5);
#undef TWINPATH_PARAMETER
  if (found * sizeof(double) != sizeof(Terms))
    refuse("the model has a field that for_each_parameter does not declare");
}

template <class Terms>
Parameters<> checked_parameters(const Terms& terms) {
  Parameters<> named;
  for_each_parameter(terms, [&named](const char* name, double value, double low, double high) {
    if (low > 0) require_positive(name, value);
    require_within(name, value, low, high);
    named.add(name, value);
  });
  if (named.has("forward")) {
    const double start = named["forward"] + named.value_or("shift", 0);
    require_positive("forward + shift", start);
    require_within("forward + shift", start, 1 / max_magnitude, max_magnitude);
  }
  return named;
}

inline std::string likely_slip_in(const BuiltinParameters& model, double maturity) {
  // Beyond these no market goes for long, and a percentage typed as a number nearly always lands.
  constexpr double highest_volatility = 3;
  constexpr double highest_vol_of_vol = 15;
  constexpr double highest_rate = 1;
  constexpr double longest_maturity = 100;
  const auto percent = [](const char* name, const char* what, double value) {
    return text(" The likely cause is ", name, ", which gives ", what, " of ",
                std::round(100 * value), "% a year: write 20% as 0.2.");
  };
  const bool reverts = model.factor == FactorKind::reverting;
  const double volatility = std::sqrt(model.lognormal_variance(maturity) / maturity);
  if (volatility > highest_volatility) {
    if (model.factor == FactorKind::constant) return percent("sigma", "a volatility", volatility);
    if (model.factor == FactorKind::lognormal_vol)
      return percent("alpha", "a volatility", volatility);
    return percent(reverts && model.theta > model.v0 ? "theta" : "v0", "a variance",
                   volatility * volatility);
  }
  if (std::abs(model.rate) >= highest_rate) return percent("rate", "a rate", model.rate);
  if (const double yield = model.rate - model.growth; std::abs(yield) >= highest_rate)
    return percent("dividend", "a yield", yield);
  if (model.log_vol_diffusion() > highest_vol_of_vol)
    return percent(reverts ? "xi" : "nu", "a vol-of-vol", model.vol_of_vol);
  if (maturity > longest_maturity)
    return text(" The likely cause is maturity = ", maturity, ", which is in years.");
  return "";
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
