// Sentences on an input that looks as if it were in the wrong unit. Each has a space before it.
#pragma once

#include <cmath>
#include <string>

#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

// No market goes beyond this for long, and a percentage typed as a number nearly always does.
inline constexpr double highest_likely_rate = 1;

inline std::string likely_percentage(const char* name, const char* what, double value,
                                     const char* period = " a year") {
  return text(" The likely cause is ", name, ", which gives ", what, " of ",
              std::round(100 * value), "%", period, ": write 20% as 0.2.");
}

// It is empty if both are plausible.
inline std::string likely_unit_error_in_discount(double rate, double maturity) {
  constexpr double longest_maturity = 100;
  if (std::abs(rate) >= highest_likely_rate) return likely_percentage("rate", "a rate", rate);
  if (maturity > longest_maturity)
    return text(" The likely cause is maturity = ", maturity, ", which is in years.");
  return "";
}

}  // namespace twinpath::detail
