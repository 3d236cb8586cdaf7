// A cubic in a standard normal number, which counts only between two bounds. Its mean is exact.
#pragma once

#include <array>
#include <cstddef>

#include "twinpath/hedges/date_steps.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct CutCubic {
  // The constant comes first.
  std::array<Pack, 4> terms;
  Pack lower, upper;

  // Where a function is read to fit it, from -1 to 1 over the likely part of the bounds. They are
  // Gauss and Hermite's points when that is the whole line.
  static constexpr std::array<double, 4> points = {-0.864, -0.275, 0.275, 0.864};

  struct Span {
    Pack middle, half_width;
  };

  static Span likely_part(const Pack& lower, const Pack& upper) {
    constexpr double likely = 2.7;
    const Pack from = at_least(lower, at_most(upper - 1.0, -likely));
    const Pack to = at_most(upper, at_least(lower + 1.0, likely));
    return {0.5 * (from + to), at_least(0.5 * (to - from), 0.05)};
  }

  // The cubic that has these values at the points of the likely part.
  TWINPATH_NOINLINE static CutCubic through(const std::array<Pack, 4>& values, const Pack& lower,
                                            const Pack& upper) {
    const Span span = likely_part(lower, upper);
    const Pack scale = 1.0 / span.half_width;
    std::array<Pack, 4> newton = values;
    for (std::size_t order = 1; order < 4; ++order) {
      for (std::size_t i = 3; i >= order; --i)
        newton[i] = (newton[i] - newton[i - 1]) * scale * (1 / (points[i] - points[i - order]));
    }
    for (std::size_t point = 3; point-- > 0;) {
      const Pack root = span.middle + (points[point] * span.half_width);
      for (std::size_t i = point; i < 3; ++i) newton[i] -= root * newton[i + 1];
    }
    return {newton, lower, upper};
  }

  [[nodiscard]] TWINPATH_INLINE Pack at(const Pack& z) const {
    const Pack cubic = terms[0] + (z * (terms[1] + (z * (terms[2] + (z * terms[3])))));
    return where(z > lower && z < upper, cubic, 0.0);
  }

  [[nodiscard]] TWINPATH_INLINE Pack mean() const {
    const Pack whole = terms[0] + terms[2];
    const auto is_near = [](const Pack& bound) { return any(abs(bound) < normal_reach - 1e-9); };
    const auto mean_below = [&](const Pack& bound) {
      if (!is_near(bound)) return where(bound > 0.0, whole, 0.0);
      const Pack edge = terms[1] + (2.0 * terms[3]) + (bound * (terms[2] + (bound * terms[3])));
      return (whole * normal_cdf(bound)) - (edge * normal_density(bound));
    };
    return mean_below(upper) - mean_below(lower);
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
