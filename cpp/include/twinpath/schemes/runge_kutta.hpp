// The classical fourth-order Runge-Kutta step, for the accurate path of a twin.
#pragma once

#include <cstddef>

#include "twinpath/schemes/shark.hpp"
#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// On the drift alone.
struct RungeKuttaStep {
  template <class Sde, class Input>
  auto operator()(const Sde& sde, const Input& in) const {
    using Real = typename Input::Real;
    const auto slope_after = [&](const Real& h, const auto& slope) {
      auto x = in.x;
      for (std::size_t i = 0; i < x.size(); ++i) x[i] += h * slope[i];
      return sde.drift(Real(in.t + h), x);
    };
    const auto first = sde.drift(in.t, in.x);
    const auto second = slope_after(0.5 * in.h, first);
    const auto third = slope_after(0.5 * in.h, second);
    const auto fourth = slope_after(in.h, third);
    auto next = in.x;
    for (std::size_t i = 0; i < next.size(); ++i) {
      next[i] += (1.0 / 6) * in.h * (first[i] + (2.0 * (second[i] + third[i])) + fourth[i]);
    }
    return next;
  }
};

// The same along the parabola that has each noise's increment and space-time area (Foster, Lyons
// and Oberhauser, 2020). Where the noise is additive and the drift linear in it, the strong order
// is 2.
struct ParabolicStep {
  template <class Sde, class Input>
  struct Forced {
    using Real = typename Input::Real;
    const Sde& sde;
    const Input& in;

    template <class State>
    [[nodiscard]] State drift(const Real& t, const State& x) const {
      const Real inverse = 1.0 / maximum(in.h, Real(1e-200));
      const Real lean = 6.0 - (12.0 * (t - in.t) * inverse);
      // The last stage stops just short, where a coefficient may be about to jump.
      const Real time = t - (1e-9 * (t - in.t));
      const auto diffusion = sde.diffusion(time, x);
      State slope = sde.drift(time, x);
      for (std::size_t i = 0; i < x.size(); ++i) {
        for (std::size_t j = 0; j < diffusion[i].size(); ++j)
          slope[i] += diffusion[i][j] * ((in.dw[j] + (lean * area_of(in, j))) * inverse);
      }
      return slope;
    }
  };

  template <class Sde, class Input>
  auto operator()(const Sde& sde, const Input& in) const {
    return RungeKuttaStep()(Forced<Sde, Input>{sde, in}, in);
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
