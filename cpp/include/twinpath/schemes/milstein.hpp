// Milstein without Levy areas: Euler plus 1/2 sum_jk (L_j sigma_k)(dW_j dW_k - [j = k] h), where
// L_j differentiates along column j of the diffusion. Weak order 1. Strong order 1 if the columns
// commute, else 1/2. It costs one evaluation in dual numbers for each noise.
#pragma once

#include <cstddef>

#include "twinpath/schemes/derivatives.hpp"
#include "twinpath/schemes/euler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct MilsteinStep {
  static constexpr Orders orders{{0.5, 1, 1, 1}, {1, 1, 1, 1}, 1.5};

  template <class Sde, class Input>
  auto operator()(const Sde& sde, const Input& in) const {
    const auto diffusion = sde.diffusion(in.t, in.x);
    auto next = move_by(in, sde.drift(in.t, in.x), diffusion);
    for_indices(diffusion[0], [&](std::size_t j) {
      const auto derivative = along_column(sde, in.t, in.x, diffusion, j);
      for_indices(diffusion[0], [&](std::size_t k) {
        const auto product = in.dw[j] * in.dw[k];
        const auto integral = 0.5 * (j == k ? product - in.h : product);
        for_indices(next, [&](std::size_t i) { next[i] += derivative[i][k].slope * integral; });
      });
    });
    return next;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
