// The mean of the Bessel law, m(order) = z I(order + 1, z) / (2 I(order, z)), for order > -1.
//
// It obeys m(order) = (z / 2)^2 / (order + 1 + m(order + 1)). One such step takes out the pole that
// an order near -1 has next to z = 0, and what is left is a polynomial in z / (z + 4), within 1e-7.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/support/limits.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BesselMean {
 public:
  explicit BesselMean(double order) : order_(order) {
    std::array<double, terms> chebyshev{};
    for (std::size_t node = 0; node < terms; ++node) {
      const double angle = pi * (static_cast<double>(node) + 0.5) / terms;
      const double z = bend * (1 + std::cos(angle)) / (1 - std::cos(angle));
      const double excess = by_recurrence(order + 1, z) - (0.5 * z);
      for (std::size_t k = 0; k < terms; ++k)
        chebyshev[k] +=
            (k == 0 ? 1.0 : 2.0) / terms * excess * std::cos(static_cast<double>(k) * angle);
    }
    // From the highest down, each Chebyshev polynomial is folded into the two below it.
    for (std::size_t power = 0; power < terms; ++power) {
      for (std::size_t k = terms - 1; k >= power + 2; --k) {
        chebyshev[k - 2] -= chebyshev[k];
        chebyshev[k] *= 2;
      }
      coefficients_[terms - 1 - power] = chebyshev[power];
    }
  }

  // unit * m at z = scaled / unit, which stays finite as the unit goes to zero.
  template <class Real>
  [[nodiscard]] TWINPATH_INLINE Real operator()(const Real& scaled, const Real& unit) const {
    const Real x = (scaled - (bend * unit)) * reciprocal(scaled + (bend * unit));
    const Real half = 0.5 * scaled;
    return half * half * reciprocal(half + (unit * (polynomial(x, coefficients_) + (order_ + 1))));
  }

 private:
  static constexpr std::size_t terms = 20;
  static constexpr double bend = 4;

  // Downward the recurrence forgets its start, as exp(-steps^2 / z).
  static double by_recurrence(double order, double z) {
    double mean = 0.5 * z;
    for (auto steps = static_cast<int>(20 + (6 * std::sqrt(z))); steps > 0; --steps)
      mean = 0.25 * z * z / (order + steps + mean);
    return mean;
  }

  double order_;
  std::array<double, terms> coefficients_{};
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
