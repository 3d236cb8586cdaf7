// The built-in models' parameters, with their ranges, and the unit errors that stay within them.
#pragma once

#include <cmath>
#include <cstddef>
#include <string>
#include <type_traits>

#include "twinpath/family/parameters.hpp"
#include "twinpath/models/unit_errors.hpp"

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
Parameters checked_parameters(const Terms& terms) {
  Parameters named;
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

inline std::string likely_unit_error_in(const BuiltinParameters& model, double maturity) {
  // Beyond these no market goes for long, and a percentage typed as a number nearly always lands.
  constexpr double highest_volatility = 3;
  constexpr double highest_variance = 2.5;
  constexpr double highest_vol_of_vol = 15;
  constexpr double largest_jump = 2;
  const bool reverts = model.factor == FactorKind::reverting;
  const double variance = model.lognormal_variance(maturity) / maturity;
  if (model.factor == FactorKind::constant || model.factor == FactorKind::lognormal_vol) {
    const char* name = model.factor == FactorKind::constant ? "sigma" : "alpha";
    if (std::sqrt(variance) > highest_volatility)
      return likely_percentage(name, "a volatility", std::sqrt(variance));
  } else if (variance > highest_variance) {
    return likely_percentage(reverts && model.theta > model.v0 ? "theta" : "v0", "a variance",
                             variance);
  }
  const double yield = model.rate - model.growth;
  if (std::abs(yield) >= highest_likely_rate && std::abs(model.rate) < highest_likely_rate)
    return likely_percentage("dividend", "a yield", yield);
  if (model.log_vol_diffusion() > highest_vol_of_vol)
    return likely_percentage(reverts ? "xi" : "nu", "a vol-of-vol", model.vol_of_vol);
  if (model.jumps.occur() && std::abs(model.jumps.mean) > largest_jump)
    return likely_percentage("jump_mean", "a mean log return", model.jumps.mean, " for each jump");
  if (model.jumps.occur() && model.jumps.deviation > largest_jump)
    return likely_percentage("jump_std", "a standard deviation", model.jumps.deviation,
                             " for each jump");
  return likely_unit_error_in_discount(model.rate, maturity);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
