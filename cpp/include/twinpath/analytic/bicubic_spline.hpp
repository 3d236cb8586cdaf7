// A smooth function of two variables, from its values on a square grid, for a pack of points.
//
// The cubic B-splines approximate rather than interpolate: their coefficients undo the spline's own
// blur to eighth order. The error is of fourth order, but its mean over a cell is of eighth, and it
// is the mean that would bias a price.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/simd/gather.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BicubicSpline {
 public:
  // The samples reach this many nodes beyond each edge.
  static constexpr std::size_t margin = 4;
  static constexpr std::size_t nodes(std::size_t cells) { return cells + 1 + (2 * margin); }

  // samples[i * nodes(y_cells) + j] is the value at x = i - margin and y = j - margin.
  BicubicSpline(std::size_t x_cells, std::size_t y_cells, const std::vector<double>& samples)
      : stride_(nodes(y_cells)),
        last_x_(static_cast<double>(x_cells) - 1e-9),
        last_y_(static_cast<double>(y_cells) - 1e-9),
        coefficients_(sharpened(sharpened(samples, 1), stride_)) {}

  // It is flat beyond the cells, and takes a NaN for 0.
  [[nodiscard]] TWINPATH_NOINLINE Pack operator()(const Pack& x, const Pack& y) const {
    Pack row;
    Pack column;
    const std::array<Pack, 4> down = weights(x, last_x_, row);
    const std::array<Pack, 4> across = weights(y, last_y_, column);
    const Lanes corners = lanes_of(multiply_add(row, static_cast<double>(stride_), column));
    const std::array<Lanes, 4> fractions = {lanes_of(down[0]), lanes_of(down[1]), lanes_of(down[2]),
                                            lanes_of(down[3])};
    const double* origin = coefficients_.data() + ((margin - 1) * (stride_ + 1));
    const std::array<Pack, 4> sums = blend_rows(origin, stride_, corners, fractions);
    return (across[0] * sums[0]) + (across[1] * sums[1]) + (across[2] * sums[2]) +
           (across[3] * sums[3]);
  }

 private:
  static TWINPATH_INLINE std::array<Pack, 4> weights(const Pack& x, double last, Pack& cell) {
    const Pack within = where(x > 1e-9, at_most(x, last), 1e-9);
    cell = as_rounded(as_rounded(as_rounded(within - 0.5) + native::rounding_shift) -
                      native::rounding_shift);
    const Pack t = within - cell;
    const Pack s = 1.0 - t;
    const Pack rising = (1.0 / 6) * t * t * t;
    const Pack falling = (1.0 / 6) * s * s * s;
    return {falling, (2.0 / 3) - (t * t) + (3.0 * rising), (2.0 / 3) - (s * s) + (3.0 * falling),
            rising};
  }

  // 1 - D / 6 + 7 D^2 / 240 - 41 D^3 / 7560, where D is the second difference at this distance.
  // It leaves nonsense in the outer three nodes of the margin, which nothing reads.
  static std::vector<double> sharpened(const std::vector<double>& values, std::size_t distance) {
    constexpr double first = -1.0 / 6;
    constexpr double second = 7.0 / 240;
    constexpr double third = -41.0 / 7560;
    constexpr std::array<double, 3> taps = {first - (4 * second) + (15 * third),
                                            second - (6 * third), third};
    std::vector<double> sharp = values;
    for (std::size_t i = 3 * distance; i + (3 * distance) < values.size(); ++i) {
      for (std::size_t k = 1; k <= taps.size(); ++k)
        sharp[i] += taps[k - 1] *
                    (values[i - (k * distance)] + values[i + (k * distance)] - (2 * values[i]));
    }
    return sharp;
  }

  std::size_t stride_;
  double last_x_, last_y_;
  std::vector<double> coefficients_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
