// An equation's coefficients, in the few rows that the probes read.
#pragma once

#include <cmath>
#include <cstddef>
#include <type_traits>

#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Probes read this many rows for each component: its drift, the size of its noise, and a mix of
// that noise's loadings.
inline constexpr std::size_t coefficients_per_component = 3;

// Spread over (-1, 1) with no pattern that a model is likely to share.
inline double scatter(std::size_t index) {
  return std::sin(1.0 + (2.4 * static_cast<double>(index * index)));
}

// Gives those rows. Sde has kernel(formula), as CompiledSde does.
template <class Sde>
Kernel coefficients_kernel(const Sde& sde) {
  return sde.kernel([](const auto& model, const auto& in) {
    using Real = typename std::decay_t<decltype(in)>::Real;
    const auto drift = model.drift(in.t, in.x);
    const auto diffusion = model.diffusion(in.t, in.x);
    auto rows = shaped_like<Real, coefficients_per_component>(drift);
    for (std::size_t i = 0; i < drift.size(); ++i) {
      Real mix = 0.0;
      for (std::size_t j = 0; j < diffusion[i].size(); ++j) mix += scatter(j) * diffusion[i][j];
      Real* row = &rows[i * coefficients_per_component];
      row[0] = drift[i];
      row[1] = sqrt(dot(diffusion[i], diffusion[i]));
      row[2] = mix;
    }
    return rows;
  });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
