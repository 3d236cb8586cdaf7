// Kernels from an equation's drift and diffusion. Sde has kernel(formula), as CompiledSde does.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "twinpath/models/capabilities.hpp"
#include "twinpath/schemes/derivatives.hpp"
#include "twinpath/schemes/drift_implicit.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Sde>
Kernel drift_kernel(const Sde& sde) {
  return sde.kernel([](const auto& model, const auto& in) { return model.drift(in.t, in.x); });
}

template <class Sde>
Kernel noise_kernel(const Sde& sde) {
  return sde.kernel([](const auto& model, const auto& in) {
    const auto diffusion = model.diffusion(in.t, in.x);
    auto kick = in.x;
    for (std::size_t i = 0; i < kick.size(); ++i) kick[i] = dot(diffusion[i], in.dw);
    return kick;
  });
}

template <class Sde>
std::vector<Kernel> slope_kernels(const Sde& sde, std::size_t dimension) {
  std::vector<Kernel> columns;
  while (columns.size() < dimension) {
    columns.push_back(sde.kernel([j = columns.size()](const auto& model, const auto& in) {
      const auto drift =
          drift_along(model, in.t, in.x, [j](std::size_t i) { return i == j ? 1.0 : 0.0; });
      auto column = in.x;
      for (std::size_t i = 0; i < column.size(); ++i) column[i] = drift[i].slope;
      return column;
    }));
  }
  return columns;
}

// Only a payoff of the first component is conditioned on its last step.
template <class Sde>
Kernel forecast_kernel(const Sde& sde) {
  return sde.kernel([](const auto& model, const auto& in) {
    const auto loadings = model.diffusion(in.t, in.x)[0];
    return std::array{EulerStep()(model, in)[0], dot(loadings, loadings)};
  });
}

template <class Sde>
LocalDiffusion local_diffusion_from(const Sde& sde, std::size_t asset) {
  LocalDiffusion local;
  local.bridge_variance = sde.kernel([asset](const auto& model, const auto& in) {
    const auto loadings = model.diffusion(in.t, in.x)[asset];
    return std::array<decltype(dot(loadings, loadings)), 2>{dot(loadings, loadings), 0.0};
  });
  local.projection = sde.kernel([asset](const auto& model, const auto& in) {
    const auto loadings = model.diffusion(in.t, in.x)[asset];
    const auto length = sqrt(dot(loadings, loadings));
    return std::array{where(length > 1e-150, dot(loadings, in.dw) / length, in.dw[0])};
  });
  local.forecast = forecast_kernel(sde);
  return local;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
