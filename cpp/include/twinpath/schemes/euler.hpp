// Euler-Maruyama, x' = x + b h + sigma dW, and two variants. All have strong order 1/2 and weak
// order 1, and cost one evaluation of the coefficients.
#pragma once

#include <cstddef>

#include "twinpath/schemes/state.hpp"
#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Input, class Drift, class Diffusion>
auto move_by(const Input& in, const Drift& drift, const typename Input::Real& h,
             const Diffusion& diffusion) {
  auto next = in.x;
  for_indices(next, [&](std::size_t i) {
    next[i] += drift[i] * h;
    for_indices(diffusion[i], [&](std::size_t j) { next[i] += diffusion[i][j] * in.dw[j]; });
  });
  return next;
}

struct EulerStep {
  template <class Model, class Input>
  auto operator()(const Model& model, const Input& in) const {
    return move_by(in, model.drift(in.t, in.x), in.h, model.diffusion(in.t, in.x));
  }
};

// The drift is divided by 1 + h |b| (Hutzenthaler, Jentzen and Kloeden, 2012), so that one which
// grows faster than linearly cannot throw the path to infinity.
struct TamedEulerStep {
  template <class Model, class Input>
  auto operator()(const Model& model, const Input& in) const {
    const auto drift = model.drift(in.t, in.x);
    const auto tamed = in.h / (1.0 + (in.h * sqrt(dot(drift, drift))));
    return move_by(in, drift, tamed, model.diffusion(in.t, in.x));
  }
};

// Euler on the logarithm of the first component, which must stay positive.
struct LogEulerStep {
  template <class Model, class Input>
  auto operator()(const Model& model, const Input& in) const {
    const auto drift = model.drift(in.t, in.x);
    const auto diffusion = model.diffusion(in.t, in.x);
    auto next = move_by(in, drift, in.h, diffusion);
    const auto inverse = 1.0 / in.x[0];
    const auto variance = dot(diffusion[0], diffusion[0]) * inverse * inverse;
    const auto change = ((drift[0] * in.h) + dot(diffusion[0], in.dw)) * inverse;
    next[0] = in.x[0] * exp(change - (0.5 * variance * in.h));
    return next;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
