// The classical fourth-order Runge-Kutta step on the drift alone, for a twin whose noise vanishes.
#pragma once

#include <cstddef>

#include "twinpath/kernel/state.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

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

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
