// The shifted Runge-Kutta scheme of Foster, dos Reis and Strange (2024), for additive noise. With H
// the space-time area,
//
//   y  = x + sigma H,
//   z  = y + 5/6 (b(y) h + sigma dW),
//   x' = x + (2/5 b(y) + 3/5 b(z)) h + sigma dW.
//
// Strong order 3/2 and weak order 2, for two evaluations of the drift. If sigma reads the state it
// still converges, with Euler's orders. The input's dw holds the increments, and then the areas.
#pragma once

#include <cstddef>

#include "twinpath/noise/area.hpp"
#include "twinpath/stepping/state.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// For finite differences. A Symbol has an overload that gives a constant 0 for two equal nodes.
template <class Real>
Real difference(const Real& a, const Real& b) {
  return a - b;
}

template <class State>
State zeros_like(State values) {
  for_indices(values, [&](std::size_t i) { values[i] = 0.0; });
  return values;
}

template <class Input>
auto area_of(const Input& in, std::size_t noise) {
  return area_per_noise * in.dw[(in.dw.size() / 2) + noise];
}

// The integral of s dW(s) over the step, divided by its length.
template <class Input>
auto late_increment(const Input& in, std::size_t noise) {
  return (0.5 * in.dw[noise]) - area_of(in, noise);
}

// The step, given the diffusion at its start and what that has become half a step later. Neither
// stage is at the end of the step, where a coefficient may be about to jump. The second is moved by
// `nudge`.
template <class Sde, class Input, class Diffusion>
auto shifted_stages(const Sde& sde, const Input& in, const Diffusion& diffusion,
                    const Diffusion& later, const decltype(Input::x)& nudge) {
  using Real = typename Input::Real;
  auto stage = in.x;
  for_indices(stage, [&](std::size_t i) {
    for_indices(diffusion[i], [&](std::size_t j) { stage[i] += diffusion[i][j] * area_of(in, j); });
  });
  const auto first = sde.drift(in.t, stage);
  for_indices(stage, [&](std::size_t i) {
    stage[i] += (5.0 / 6) * ((first[i] * in.h) + dot(diffusion[i], in.dw)) + nudge[i];
  });
  const auto second = sde.drift(Real(in.t + ((5.0 / 6) * in.h)), stage);
  auto next = in.x;
  for_indices(next, [&](std::size_t i) {
    next[i] += (((0.4 * first[i]) + (0.6 * second[i])) * in.h) + dot(diffusion[i], in.dw);
    for_indices(diffusion[i], [&](std::size_t j) {
      next[i] += difference(later[i][j], diffusion[i][j]) * (2.0 * late_increment(in, j));
    });
  });
  return next;
}

struct ShARKStep {
  static constexpr Orders orders{{0.5, 0.5, 0.5, 1.5}, {1, 1, 1, 2}, 2};

  template <class Sde, class Input>
  auto operator()(const Sde& sde, const Input& in) const {
    using Real = typename Input::Real;
    return shifted_stages(sde, in, sde.diffusion(in.t, in.x),
                          sde.diffusion(Real(in.t + (0.5 * in.h)), in.x), zeros_like(in.x));
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
