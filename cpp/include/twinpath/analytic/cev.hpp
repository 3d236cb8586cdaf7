// The driftless CEV model dF = sigma F^beta dW, absorbed at zero, for 0 <= beta <= 1.
// F^(2 - 2 beta) is a squared Bessel process, so exercise probabilities are noncentral chi-square
// tails (Schroder, 1989).
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/noncentral_gamma.hpp"
#include "twinpath/analytic/option_type.hpp"

namespace twinpath::detail {

// total_variance is sigma^2 T forward^(2 beta - 2), which has no units. The error is below 1e-12
// of the larger of the forward and the value, however close beta is to 1.
inline double cev(OptionType type, double forward, double strike, double beta,
                  double total_variance) {
  if (strike <= 0.0 || forward <= 0.0) return intrinsic(type, forward, strike);
  const double elasticity = 1.0 - beta;
  // Here the local volatility changes by less than a rounding over the whole range of the paths.
  if (elasticity * (std::sqrt(total_variance) + total_variance) < 1e-18) {
    return black(type, forward, strike, total_variance);
  }
  const double order = 0.5 / elasticity;
  const double start = order / elasticity / total_variance;
  // The cap keeps products finite. A strike beyond it is out of reach either way.
  const double log_quotient = std::min(2.0 * elasticity * log_ratio(strike, forward), 500.0);
  const double end = start * std::exp(log_quotient);
  const double distance = start * std::expm1(log_quotient);

  const Tails cash = noncentral_gamma_tails({order, end, start, -distance});
  const double pays = pays_above(type) ? cash.below : cash.above;
  if (is_digital(type)) return pays;
  const Tails asset = noncentral_gamma_tails({order + 1.0, start, end, distance});
  return value_from_exercise(type, forward, strike, pays,
                             pays_above(type) ? asset.above : asset.below);
}

}  // namespace twinpath::detail
