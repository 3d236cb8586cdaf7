// The Ito-Taylor expansion with differences in place of derivatives, after Platen's explicit
// schemes (Kloeden and Platen, 1992), and with ShARK's stages for the drift. A derivative of a root
// is infinite at zero, and a difference over one step's move is not.
//
// Weak order 2 for any noise. Strong order 3/2 for one noise or additive ones, 1 if they commute,
// and otherwise 1/2. It evaluates the drift three times, and the diffusion 2 + 2 d times for d
// noises, or five times for one.
#pragma once

#include <cstddef>

#include "twinpath/schemes/shark.hpp"
#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct PlatenStep {
  static constexpr Orders orders{{0.5, 1, 1.5, 1.5}, {2, 2, 2, 2}, 4};

  template <class Sde, class Input>
  auto operator()(const Sde& sde, const Input& in) const {
    using Real = typename Input::Real;
    const auto diffusion = sde.diffusion(in.t, in.x);
    const auto drift = sde.drift(in.t, in.x);
    const Real middle = in.t + (0.5 * in.h);
    auto centre = in.x;
    for_indices(centre, [&](std::size_t i) { centre[i] += drift[i] * (0.5 * in.h); });
    const auto central = sde.diffusion(middle, centre);
    const auto beside = [&](const auto& move) {
      auto x = centre;
      for_indices(x, [&](std::size_t i) { x[i] += move(i); });
      return sde.diffusion(middle, x);
    };
    auto next = zeros_like(in.x);
    auto nudge = next;
    const Real root = sqrt(in.h);
    const Real inverse_root = 1.0 / maximum(root, Real(1e-100));
    const std::size_t noises = diffusion[0].size();
    for (std::size_t j = 0; j < noises; ++j) {
      const auto up = beside([&](std::size_t i) { return diffusion[i][j] * root; });
      const auto down = beside([&](std::size_t i) { return -(diffusion[i][j] * root); });
      for_indices(diffusion[0], [&](std::size_t k) {
        const Real of_slope = (0.5 * inverse_root) * double_integral(in, j, k);
        const Real of_bend = 0.5 * late_increment(in, k);
        for_indices(next, [&](std::size_t i) {
          const Real rise = difference(up[i][k], central[i][k]);
          const Real fall = difference(down[i][k], central[i][k]);
          next[i] += ((rise - fall) * of_slope) + ((rise + fall) * of_bend);
        });
      });
      if (noises > 1) continue;
      // The triple integral's coefficient is sigma's bend along itself, plus its slope along its
      // own slope.
      const auto further =
          beside([&](std::size_t i) { return difference(up[i][0], down[i][0]) * (0.5 * root); });
      const Real cubic =
          (1.0 / 6) * in.dw[0] * ((in.dw[0] * in.dw[0] * inverse_root * inverse_root) - 3.0);
      for_indices(next, [&](std::size_t i) {
        const Real& here = central[i][0];
        next[i] += (difference(up[i][0], here) + difference(down[i][0], here) +
                    difference(further[i][0], here)) *
                   cubic;
      });
      // The drift feels the double integral too, through its mean over the step.
      const Real mean_integral =
          ((in.dw[0] * (in.dw[0] + (3.0 * area_of(in, 0)))) - in.h) * ((5.0 / 36) * inverse_root);
      for_indices(nudge, [&](std::size_t i) {
        nudge[i] = difference(up[i][0], down[i][0]) * mean_integral;
      });
    }
    const auto staged = shifted_stages(sde, in, diffusion, central, nudge);
    for_indices(next, [&](std::size_t i) { next[i] += staged[i]; });
    return next;
  }

 private:
  // Of W_j dW_k. The Levy area is its mean given the areas, scaled up to the variance that it
  // should have.
  template <class Input>
  static typename Input::Real double_integral(const Input& in, std::size_t j, std::size_t k) {
    constexpr double to_full_variance = 1.2247448713915890;
    if (j == k) return 0.5 * ((in.dw[j] * in.dw[j]) - in.h);
    return (0.5 * in.dw[j] * in.dw[k]) +
           (to_full_variance * ((area_of(in, j) * in.dw[k]) - (in.dw[j] * area_of(in, k))));
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
