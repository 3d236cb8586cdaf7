// Euler-Maruyama, x' = x + b h + sigma dW, and its variant in logarithms. Both have strong order
// 1/2 and weak order 1, and cost one evaluation of the coefficients.
#pragma once

#include <cstddef>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/stepping/state.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Input, class Drift, class Diffusion>
auto move_by(const Input& in, const Drift& drift, const Diffusion& diffusion) {
  auto next = in.x;
  for_indices(next, [&](std::size_t i) {
    next[i] += drift[i] * in.h;
    for_indices(diffusion[i], [&](std::size_t j) { next[i] += diffusion[i][j] * in.dw[j]; });
  });
  return next;
}

struct EulerStep {
  static constexpr Orders orders{{0.5, 0.5, 0.5, 1}, {1, 1, 1, 1}, 1};

  template <class Sde, class Input>
  auto operator()(const Sde& sde, const Input& in) const {
    return move_by(in, sde.drift(in.t, in.x), sde.diffusion(in.t, in.x));
  }
};

// Euler on the logarithm of the first component, which must stay positive.
struct LogEulerStep {
  static constexpr Orders orders = EulerStep::orders;

  template <class Sde, class Input>
  auto operator()(const Sde& sde, const Input& in) const {
    const auto drift = sde.drift(in.t, in.x);
    const auto diffusion = sde.diffusion(in.t, in.x);
    auto next = move_by(in, drift, diffusion);
    const auto inverse = 1.0 / in.x[0];
    const auto variance = dot(diffusion[0], diffusion[0]) * inverse * inverse;
    const auto change = ((drift[0] * in.h) + dot(diffusion[0], in.dw)) * inverse;
    next[0] = in.x[0] * exp(change - (0.5 * variance * in.h));
    return next;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
