// What kind of noise an equation has, from its diffusion at a few points.
#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/equations/coefficients.hpp"
#include "twinpath/schemes/derivatives.hpp"
#include "twinpath/stepping/state.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Judged at points around the start. It decides which scheme is tried and which order is reported,
// but never whether a scheme is right.
template <class Sde>
NoiseKind kind_of_noise(const Sde& model) {
  const auto start = model.initial_state();
  bool is_additive = true;
  std::size_t noises = 0;
  for (std::size_t point = 0; point < 16; ++point) {
    auto x = start;
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double move = scatter((point * x.size()) + i) * static_cast<double>(point) / 8;
      x[i] = x[i] == 0 ? move : x[i] * std::exp(move);
    }
    const double t = static_cast<double>(point) / 8;
    const auto diffusion = model.diffusion(t, x);
    is_additive = is_additive && diffusion == model.diffusion(t, start);
    noises = diffusion[0].size();
    std::vector<decltype(along_column(model, t, x, diffusion, 0))> along;
    for (std::size_t j = 0; j < noises; ++j) {
      along.push_back(along_column(model, t, x, diffusion, j));
      for (std::size_t pair = 0; pair < j * x.size(); ++pair) {
        const double one = along[j][pair / j][pair % j].slope;
        const double other = along[pair % j][pair / j][j].slope;
        if (std::abs(one - other) > 1e-9 * (std::abs(one) + std::abs(other)))
          return NoiseKind::general;
      }
    }
  }
  if (is_additive) return NoiseKind::additive;
  return noises == 1 ? NoiseKind::single : NoiseKind::commuting;
}

// A component whose noise vanishes at zero more slowly than it does itself, like a square root.
struct Root {
  std::size_t component;
  // Whether paths are likely to get there within the horizon.
  bool is_reached;
  // Twice the inflow over the variance, next to zero. From 1 up, no path gets there.
  double feller_ratio;
};

// Judged with the other components at the start.
template <class Sde>
std::vector<Root> roots_of(const Sde& model, double horizon) {
  // Between these two shares of the start, a power of 3/4 changes by this factor.
  constexpr double low_fraction = 1e-4;
  constexpr double lower_fraction = 1e-8;
  constexpr double steepest_change = 1e-3;
  // A path goes further than this many deviations too seldom to bias a price.
  constexpr double deviations = 3;
  std::vector<Root> roots;
  const auto start = model.initial_state();
  for (std::size_t i = 0; i < start.size(); ++i) {
    auto x = start;
    const auto noise_at = [&](double value) {
      x[i] = value;
      const auto row = model.diffusion(0.0, x)[i];
      return std::sqrt(dot(row, row));
    };
    if (noise_at(0) != 0) continue;
    const double inflow = model.drift(0.0, x)[i];
    const double scale = start[i] > 0 ? start[i] : 1;
    const double low = noise_at(lower_fraction * scale);
    if (!(low > steepest_change * noise_at(low_fraction * scale))) continue;
    // Zero is reached if Feller's condition fails and the start is within reach of it.
    const double ratio = 2 * inflow * lower_fraction * scale / (low * low);
    roots.push_back(
        {i, ratio < 1 && start[i] <= deviations * noise_at(start[i]) * std::sqrt(horizon), ratio});
  }
  return roots;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
