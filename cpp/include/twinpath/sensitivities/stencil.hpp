// The weights that turn prices at five nearby values of one input into a derivative and its error.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "twinpath/sampling/jobs.hpp"

namespace twinpath::detail {

struct Stencil {
  static constexpr std::size_t size = 5;
  using Weights = std::array<double, size>;

  Stencil(Side side, double step, int order) : offsets{-1, 1, 0, -2, 2} {
    if (side == Side::whole) {
      offsets = {0, step};
      estimate = {-1, 1};
      return;
    }
    if (side != Side::centred) offsets = {0x1p-6, 1, 2, 3, 4};
    for (double& offset : offsets) offset *= side == Side::below ? -step : step;
    estimate = weights_on(side == Side::centred ? 3 : 2 + static_cast<std::size_t>(order), order);
    error = weights_on(size, order);
    for (std::size_t i = 0; i < size; ++i) error[i] = estimate[i] - error[i];
    if (side == Side::centred && order == 1)
      kink = {-1 / step, -1 / step, 1.5 / step, 0.25 / step, 0.25 / step};
  }

  Weights offsets;
  // It is of the second order in the step, and `error` is its gap to the one on all five values.
  Weights estimate{}, error{};
  // A kink near the centre misleads both of those alike. This fourth difference is then the error.
  Weights kink{};

 private:
  // The derivative at 0 of Lagrange's polynomial through the first `count` offsets.
  [[nodiscard]] Weights weights_on(std::size_t count, int order) const {
    Weights weights{};
    for (std::size_t i = 0; i < count; ++i) {
      // The first three coefficients of the product so far.
      std::array<double, 3> series = {1, 0, 0};
      double scale = order;
      for (std::size_t j = 0; j < count; ++j) {
        if (j == i) continue;
        series = {-offsets[j] * series[0], series[0] - (offsets[j] * series[1]),
                  series[1] - (offsets[j] * series[2])};
        scale /= offsets[i] - offsets[j];
      }
      weights[i] = scale * series[static_cast<std::size_t>(order)];
    }
    return weights;
  }
};

}  // namespace twinpath::detail
