// What a scheme's formula is given. A state is a std::array when its size is known to the compiler,
// and a std::vector for a model that is defined at run time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/simd/target.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class State, class Noise>
struct StepInput {
  using Real = typename State::value_type;

  Real t, h;
  State x;
  // Independent Brownian increments. A scheme never draws its own.
  Noise dw;
};

// Noises commute if L_j sigma_k = L_k sigma_j, and are additive if sigma does not read the state.
enum class NoiseKind : std::uint8_t { general, commuting, single, additive };

// What a scheme declares of its convergence under each NoiseKind, and its work in Euler steps.
struct Orders {
  std::array<double, 4> strong, weak;
  double work;
};

// Storage of the same size, or a multiple of it, for another kind of number.
template <class To, std::size_t Copies = 1, class From, std::size_t Size>
std::array<To, Copies * Size> shaped_like(const std::array<From, Size>& /*values*/) {
  return {};
}
template <class To, std::size_t Copies = 1, class From>
std::vector<To> shaped_like(const std::vector<From>& values) {
  return std::vector<To>(Copies * values.size());
}

template <class Body, std::size_t... Index>
TWINPATH_INLINE void for_indices(std::index_sequence<Index...> /*indices*/, const Body& body) {
  (body(Index), ...);
}

// Calls body(i) for each index. For an array that is no loop, so its packs stay in registers.
template <class Value, std::size_t Size, class Body>
TWINPATH_INLINE void for_indices(const std::array<Value, Size>& /*values*/, const Body& body) {
  for_indices(std::make_index_sequence<Size>(), body);
}
template <class Value, class Body>
void for_indices(const std::vector<Value>& values, const Body& body) {
  for (std::size_t i = 0; i < values.size(); ++i) body(i);
}

// Over the length of `row`, which may use only the first of the noises.
template <class Coefficients, class Noise>
typename Coefficients::value_type dot(const Coefficients& row, const Noise& dw) {
  auto sum = row[0] * dw[0];
  for_indices(row, [&](std::size_t j) {
    if (j > 0) sum += row[j] * dw[j];
  });
  return sum;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
