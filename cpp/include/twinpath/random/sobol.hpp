// Sobol points under a nested (Owen) scrambling, done by hashing as Laine and Karras proposed.
//
// A random linear scrambling has the same variance and costs less, but its errors have such heavy
// tails that a few dozen replicates usually understate them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/random/philox.hpp"
#include "twinpath/random/sobol_table.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Digits are stored lowest bit first, since carries then flow from coarse digits to fine ones.
using Digits = std::uint32_t;
using DigitRow = std::array<Digits, block_paths>;

TWINPATH_INLINE Digits reverse_digits(Digits x) {
  x = ((x >> 1U) & 0x55555555U) | ((x & 0x55555555U) << 1U);
  x = ((x >> 2U) & 0x33333333U) | ((x & 0x33333333U) << 2U);
  x = ((x >> 4U) & 0x0F0F0F0FU) | ((x & 0x0F0F0F0FU) << 4U);
  x = ((x >> 8U) & 0x00FF00FFU) | ((x & 0x00FF00FFU) << 8U);
  return (x >> 16U) | (x << 16U);
}

// Each digit is flipped by a keyed function of the digits before it. Every step is a bijection, so
// the last addition makes each point exactly uniform, and the estimate unbiased.
TWINPATH_INLINE Digits scramble(Digits x, const std::array<Digits, 4>& key) {
  x = (x + key[0]) * (key[1] | 1U);
  x ^= x * 0x9E3779BAU;
  x ^= x * (key[2] << 1U);
  x ^= x * 0x7F4A7C16U;
  return x + key[3];
}

class SobolAxis {
 public:
  explicit SobolAxis(std::size_t dimension) {
    std::array<Digits, 32> odd{};
    odd.fill(1);
    if (dimension > 0) extend(sobol_polynomials.at(dimension - 1), odd);
    for (unsigned bit = 0; bit < 32; ++bit) directions_[bit] = reverse_digits(odd[bit] << (31 - bit));
    for (std::size_t bit = 0, filled = 1; filled < block_paths; ++bit, filled *= 2) {
      for (std::size_t i = 0; i < filled; ++i) first_[filled + i] = first_[i] ^ directions_[bit];
    }
  }

  // Points [64 * block, 64 * block + 64), unscrambled.
  [[nodiscard]] DigitRow points(std::uint64_t block) const {
    Digits offset = 0;
    for (std::size_t bit = 6; block != 0 && bit < directions_.size(); ++bit, block >>= 1U) {
      if ((block & 1U) != 0) offset ^= directions_[bit];
    }
    DigitRow row = first_;
    for (Digits& digits : row) digits ^= offset;
    return row;
  }

 private:
  static void extend(const SobolPolynomial& polynomial, std::array<Digits, 32>& odd) {
    const unsigned coefficients = polynomial.coefficients;
    unsigned degree = 0;
    while ((coefficients >> (degree + 1)) != 0) ++degree;
    for (unsigned i = 0; i < degree; ++i) odd[i] = polynomial.initial[i];
    for (unsigned i = degree; i < odd.size(); ++i) {
      odd[i] = odd[i - degree];
      for (unsigned k = 1; k <= degree; ++k) {
        odd[i] ^= (((coefficients >> (degree - k)) & 1U) * odd[i - k]) << k;
      }
    }
  }

  std::array<Digits, 32> directions_{};
  DigitRow first_{};
};

// Successive blocks of paths go to the replicates in turn, so that all of them grow together.
class SobolNormals {
 public:
  SobolNormals(const Stream& stream, std::size_t dimensions, std::size_t replicates)
      : stream_(stream), replicates_(replicates) {
    axes_.reserve(dimensions);
    for (std::size_t i = 0; i < dimensions; ++i) axes_.emplace_back(i);
  }

  TWINPATH_NOINLINE void draw(std::uint64_t block, std::size_t dimension, Row& normals) const {
    const auto words = philox<std::uint64_t>(
        {block % replicates_, 0, dimension, stream_.tag(Use::scrambling)}, stream_.seed);
    std::array<Digits, 4> key{};
    for (std::size_t i = 0; i < key.size(); ++i) key[i] = static_cast<Digits>(words[i]);
    const DigitRow points = axes_[dimension].points(block / replicates_);
    std::array<std::uint64_t, block_paths> scrambled;
    for (std::size_t i = 0; i < block_paths; ++i) {
      scrambled[i] = reverse_digits(scramble(points[i], key));
    }
    assign(normals,
           [&](At at) { return normal_quantile(uniform_from(WordPack::load(&scrambled[at.lane]))); });
  }

 private:
  Stream stream_;
  std::size_t replicates_;
  std::vector<SobolAxis> axes_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
