// Directional derivatives of an equation's coefficients, each by one evaluation in dual numbers.
#pragma once

#include <cstddef>

#include "twinpath/simd/dual.hpp"
#include "twinpath/stepping/state.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The drift, whose slopes are its derivative along direction(i).
template <class Sde, class Real, class State, class Direction>
auto drift_along(const Sde& model, const Real& t, const State& x, const Direction& direction) {
  auto seeded = shaped_like<Dual<Real>>(x);
  for (std::size_t i = 0; i < x.size(); ++i) seeded[i] = {x[i], direction(i)};
  return model.drift(Dual<Real>(t), seeded);
}

// The diffusion, whose slopes are its derivative along one of its own columns.
template <class Sde, class Real, class State, class Diffusion>
auto along_column(const Sde& sde, const Real& t, const State& x, const Diffusion& diffusion,
                  std::size_t column) {
  auto seeded = shaped_like<Dual<Real>>(x);
  for_indices(x, [&](std::size_t i) { seeded[i] = {x[i], diffusion[i][column]}; });
  return sde.diffusion(Dual<Real>(t), seeded);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
