// Euler with each component's drift divided by 1 + h r, so that one which grows faster than
// linearly cannot throw the path to infinity. Strong order 1/2 and weak order 1. It costs one
// evaluation of the drift in dual numbers for each component.
//
// Hutzenthaler, Jentzen and Kloeden (2012) take r = |b|, which is not a rate: it depends on the
// state's units, and all but stops a path whose values are large. Here r_i^2 = sum_j |J_ij J_ji|,
// where J is the drift's Jacobian: the rate at which a component acts on itself, directly or
// through one other. No change of units or of origin in any component alters that.
#pragma once

#include <cstddef>

#include "twinpath/schemes/derivatives.hpp"
#include "twinpath/schemes/euler.hpp"
#include "twinpath/support/limits.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct TamedEulerStep {
  static constexpr Orders orders = EulerStep::orders;

  template <class Sde, class Input>
  auto operator()(const Sde& sde, const Input& in) const {
    using Real = typename Input::Real;
    auto columns = shaped_like<decltype(in.x)>(in.x);
    auto drift = in.x;
    for (std::size_t j = 0; j < in.x.size(); ++j) {
      const auto derivative =
          drift_along(sde, in.t, in.x, [j](std::size_t i) { return i == j ? 1.0 : 0.0; });
      columns[j] = in.x;
      for (std::size_t i = 0; i < in.x.size(); ++i) columns[j][i] = derivative[i].slope;
      drift[j] = derivative[j].value;
    }
    for (std::size_t i = 0; i < in.x.size(); ++i) {
      Real square = 0.0;
      for (std::size_t j = 0; j < in.x.size(); ++j) square += abs(columns[j][i] * columns[i][j]);
      // A drift can be finite at a point where its slope is not.
      const Real rate = where(square < infinity, sqrt(square), 0.0);
      drift[i] = drift[i] / (1.0 + (in.h * rate));
    }
    return move_by(in, drift, sde.diffusion(in.t, in.x));
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
