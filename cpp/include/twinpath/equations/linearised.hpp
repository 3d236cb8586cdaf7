// An equation linearised about its noiseless path m, which is its expansion to first order in small
// noise:
//
//   dm = b(m) dt,   dY = (b(m) + b'(m) (Y - m)) dt + sigma(m) dB.
//
// Y is Gaussian, with the mean m and a covariance C that solves C' = b' C + C b'^T + sigma sigma^T.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <type_traits>
#include <vector>

#include "twinpath/equations/kernels.hpp"
#include "twinpath/schemes/derivatives.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Storage of half the size, filled from that half of the values.
template <class Value, std::size_t Size>
std::array<Value, Size / 2> second_half(const std::array<Value, Size>& values) {
  std::array<Value, Size / 2> half;
  std::copy(values.begin() + (Size / 2), values.end(), half.begin());
  return half;
}
template <class Value>
std::vector<Value> second_half(const std::vector<Value>& values) {
  return {values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2), values.end()};
}

// Its state is Y, and then m. Stepping m by the same scheme repeats that scheme's error in the
// drift.
template <class Equation>
struct Linearised {
  const Equation& equation;

  template <class Real, class State>
  [[nodiscard]] State drift(const Real& t, const State& x) const {
    const auto mean = second_half(x);
    const auto found =
        drift_along(equation, t, mean, [&](std::size_t i) { return x[i] - mean[i]; });
    State both = x;
    for (std::size_t i = 0; i < mean.size(); ++i) {
      both[i] = found[i].value + found[i].slope;
      both[mean.size() + i] = found[i].value;
    }
    return both;
  }

  template <class Real, class State>
  [[nodiscard]] auto diffusion(const Real& t, const State& x) const {
    const auto rows = equation.diffusion(t, second_half(x));
    auto silent = rows[0];
    for (Real& loading : silent) loading = 0.0;
    auto both = shaped_like<decltype(silent), 2>(rows);
    for (std::size_t i = 0; i < both.size(); ++i) both[i] = i < rows.size() ? rows[i] : silent;
    return both;
  }
};

// Gives it kernels, as Sde does for the equation itself.
template <class Sde>
struct LinearisedSde {
  Sde sde;

  template <std::size_t Noises = 1, class Formula>
  [[nodiscard]] Kernel kernel(const Formula& formula) const {
    return sde.template kernel<2, Noises>([formula](const auto& model, const auto& in) {
      return formula(Linearised<std::decay_t<decltype(model)>>{model}, in);
    });
  }
};

// The ODE of m and then C, row by row, as an equation without noise.
template <class Equation>
struct MomentEquations {
  using State = std::vector<double>;

  const Equation& equation;

  [[nodiscard]] State initial_state() const {
    const auto start = equation.initial_state();
    State moments(start.begin(), start.end());
    moments.resize(start.size() * (1 + start.size()));
    return moments;
  }

  [[nodiscard]] State drift(double t, const State& moments) const {
    auto mean = equation.initial_state();
    const std::size_t size = mean.size();
    std::copy_n(moments.begin(), size, mean.begin());
    const auto index = [&](std::size_t i, std::size_t j) { return ((1 + i) * size) + j; };
    const auto diffusion = equation.diffusion(t, mean);
    State rates(moments.size());
    for (std::size_t j = 0; j < size; ++j) {
      const auto found =
          drift_along(equation, t, mean, [&](std::size_t i) { return moments[index(i, j)]; });
      rates[j] = found[j].value;
      for (std::size_t i = 0; i < size; ++i) {
        rates[index(i, j)] += found[i].slope + dot(diffusion[i], diffusion[j]);
        rates[index(j, i)] += found[i].slope;
      }
    }
    return rates;
  }

  [[nodiscard]] static std::vector<State> diffusion(double /*t*/, const State& /*moments*/) {
    return {};
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
