// The laws of the noise that drives an asset and its volatility.
#pragma once

#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Compound Poisson jumps. `mean` and `deviation` describe the normal logarithm of one.
struct Jumps {
  double intensity = 0, mean = 0, deviation = 0;

  [[nodiscard]] bool occur() const { return intensity > 0 && (mean != 0 || deviation > 0); }
  [[nodiscard]] double compensator() const {
    return intensity * expm1(mean + (0.5 * deviation * deviation));
  }
};

// Splits the asset's noise W and its companion into the volatility's noise Z and the noise that is
// independent of Z.
struct Correlation {
  double rho, complement;

  explicit Correlation(double value) : rho(value), complement(sqrt((1 - value) * (1 + value))) {}

  template <class Real>
  [[nodiscard]] Real along(const Real& first, const Real& second) const {
    return (rho * first) + (complement * second);
  }
  template <class Real>
  [[nodiscard]] Real across(const Real& first, const Real& second) const {
    return (complement * first) - (rho * second);
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
