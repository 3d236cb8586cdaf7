// What to tell a caller whose run failed or fell short.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>

#include "twinpath/products/problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A sentence, with a space before it, on an input that looks as if it were in the wrong unit.
inline std::string likely_slip(const Problem& problem) {
  const auto& family = problem.dynamics->family;
  if (!family) return "";
  // Beyond these no market goes for long, and a percentage typed as a number nearly always lands.
  constexpr double highest_volatility = 3;
  constexpr double highest_rate = 1;
  constexpr double longest_maturity = 100;
  const auto percent = [](const char* names, const char* what, double value) {
    return text(" The likely cause is ", names, ", which gives ", what, " of ",
                std::round(100 * value), "% a year: write 20% as 0.2.");
  };
  const double volatility =
      std::sqrt(family->lognormal_variance(problem.maturity) / problem.maturity);
  if (volatility > highest_volatility) {
    if (family->factor == FactorKind::constant) return percent("sigma", "a volatility", volatility);
    if (family->factor == FactorKind::lognormal_vol)
      return percent("alpha", "a volatility", volatility);
    const bool reverts = family->factor == FactorKind::reverting && family->theta > family->v0;
    return percent(reverts ? "theta" : "v0", "a variance", volatility * volatility);
  }
  if (std::abs(family->rate) >= highest_rate) return percent("rate", "a rate", family->rate);
  if (const double yield = family->rate - family->growth; std::abs(yield) >= highest_rate)
    return percent("dividend", "a yield", yield);
  if (family->log_vol_diffusion() > 5 * highest_volatility) {
    return percent(family->factor == FactorKind::reverting ? "xi" : "nu", "a vol-of-vol",
                   family->vol_of_vol);
  }
  if (problem.maturity > longest_maturity)
    return text(" The likely cause is maturity = ", problem.maturity, ", which is in years.");
  return "";
}

inline constexpr const char* advice_on_domains =
    " Keep roots, logarithms, powers and ratios in their domain at every state and time, maturity "
    "included, as with maximum(x, 0).";

// For a run on the steps that its caller gave.
inline SimulationError on_given_steps(const SimulationError& error, const Dynamics& dynamics) {
  return {
      error.count(),
      text(error.what(), advice_on_domains, " If the step is too long, raise steps",
           dynamics.family ? "."
                           : ", or use TamedEuler() for a drift that grows faster than linearly.")};
}

inline SimulationError on_levels(const SimulationError& error, const Problem& problem) {
  return {error.count(), text(error.what(), likely_slip(problem), advice_on_domains,
                              " If the equation is stiff, give a larger base_steps, as in "
                              "estimator=MLMC(base_steps=...).")};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
