// Korobov's lattice rules: point j has the coordinates j a^d / n, modulo 1. Under an independent
// uniform shift of each coordinate, every point is uniform, so the rule is unbiased.
#pragma once

#include <cstddef>
#include <cstdint>

#include "twinpath/support/limits.hpp"

namespace twinpath::detail {

// The a with the least worst-case error on smooth periodic functions (Sloan and Joe's P2), for a
// power of two of points. The first `leading` coordinates count most.
inline std::uint64_t korobov_multiplier(std::uint64_t points, std::size_t leading) {
  // The weight of each leading coordinate, and of the few that follow.
  constexpr double major = 6;
  constexpr double minor = 0.05;
  constexpr std::size_t followers = 4;
  std::uint64_t best = 1;
  double least = infinity;
  for (std::uint64_t a = 1; 2 * a < points; a += 2) {
    double error = 0;
    for (std::uint64_t j = 0; j < points; ++j) {
      double product = 1;
      std::uint64_t index = j;
      for (std::size_t d = 0; d < leading + followers; ++d, index = index * a % points) {
        const double x = static_cast<double>(index) / static_cast<double>(points);
        product *= 1 + ((d < leading ? major : minor) * ((x * (x - 1)) + (1.0 / 6)));
      }
      error += product;
    }
    // Multipliers that tie but for rounding must be ranked alike by every compiler.
    if (error < least * (1 - 1e-10)) {
      least = error;
      best = a;
    }
  }
  return best;
}

}  // namespace twinpath::detail
