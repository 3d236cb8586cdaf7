// The ranges of the built-in models' parameters, and the slips that stay within them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>

#include "twinpath/models/builtin/parameters.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline void check_parameters(const Parameters<>& named) {
  struct Range {
    std::string_view name;
    double low, high;
  };
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): the compiler counts the entries.
  constexpr Range ranges[] = {{"spot", 1 / max_magnitude, max_magnitude},
                              {"forward", -max_magnitude, max_magnitude},
                              {"shift", -max_magnitude, max_magnitude},
                              {"rate", -100, 100},
                              {"dividend", -100, 100},
                              {"sigma", 0, max_magnitude},
                              {"alpha", 0, max_magnitude},
                              {"v0", 0, max_magnitude},
                              {"theta", 0, max_magnitude},
                              {"xi", 0, max_magnitude},
                              {"kappa", 0, 1e6},
                              {"nu", 0, 1e6},
                              {"rho", -1, 1},
                              {"beta", 0, 1},
                              {"gamma", 0, 2},
                              {"jump_intensity", 0, 1e4},
                              {"jump_mean", -10, 10},
                              {"jump_std", 0, 5}};
  if (named.has("spot")) require_positive("spot", named.value_or("spot", 0));
  for (std::size_t i = 0; i < named.names.size(); ++i) {
    const auto* range = std::find_if(std::begin(ranges), std::end(ranges), [&](const Range& known) {
      return known.name == named.names[i];
    });
    if (range == std::end(ranges))
      refuse("the built-in steps have no parameter '", named.names[i], "'");
    require_within(named.names[i].c_str(), named.values[i], range->low, range->high);
  }
  if (!named.has("forward")) return;
  const double start = named.value_or("forward", 0) + named.value_or("shift", 0);
  require_positive("forward + shift", start);
  require_within("forward + shift", start, 1 / max_magnitude, max_magnitude);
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
