// The space-time area of a Brownian motion over a step: its mean height above its chord. It is
// independent of the increment, with a twelfth of its variance, so a step draws it as another
// noise.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "twinpath/noise/brownian.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline constexpr double area_per_noise = 0.28867513459481288;

// The integral over a step of a Brownian motion that starts it at `height`.
template <class Real>
TWINPATH_INLINE Real integral_over(const Real& h, const Real& height, const Real& rise,
                                   const Real& area_noise) {
  return h * (height + (0.5 * rise) + (area_per_noise * area_noise));
}

// The reverse, from a height of 0. It gives a coarse step's area from its fine steps' integrals.
template <class Real>
TWINPATH_INLINE Real area_noise_of(const Real& h, const Real& rise, const Real& integral) {
  return ((integral * reciprocal(at_least(h, 1e-200))) - (0.5 * rise)) * (1 / area_per_noise);
}

// Draws areas from a stream of their own, so that a seed gives every scheme the same increments.
class AreaSource {
 public:
  // With no areas it passes the increments through.
  AreaSource(const Stream& increments, std::size_t areas)
      : areas_({increments.seed, increments.level, increments.pilot, true}, areas),
        rows_(2 * areas) {}

  void start(std::uint64_t block) { areas_.start(block); }

  // The increments followed by their areas, valid until the next call.
  const Row* after(const Row* dw, double t, double h) {
    if (rows_.empty()) return dw;
    const std::size_t count = rows_.size() / 2;
    std::copy_n(areas_.next(t, h), count, std::copy_n(dw, count, rows_.begin()));
    return rows_.data();
  }

 private:
  BrownianSource areas_;
  Rows rows_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
