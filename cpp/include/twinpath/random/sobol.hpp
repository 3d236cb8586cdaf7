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

// A point's 32 digits are stored lowest bit first, since carries then flow from coarse digits to
// fine ones. Word i holds point i of a block in its low half, and point i + 32 in its high half.
inline constexpr std::size_t half_block = block_paths / 2;
inline constexpr std::uint64_t both_halves = 0x100000001U;

template <class Word>
TWINPATH_INLINE Word reverse_halves(Word x) {
  std::uint64_t mask = 0x0000FFFF0000FFFFU;
  TWINPATH_UNROLL for (unsigned shift = 16; shift > 0; shift /= 2) {
    x = ((x >> shift) & mask) | ((x << shift) & ~mask);
    mask ^= mask << (shift / 2);
  }
  return x;
}

// Each digit is flipped by a keyed function of the digits before it. Every step is a bijection, so
// the last addition makes each point exactly uniform, and the estimate unbiased.
TWINPATH_INLINE WordPack scramble(WordPack x, const std::array<std::uint32_t, 4>& key) {
  x = multiply_add_halves(x, key[0] | 1U, key[1]);
  x = x ^ multiply_add_halves(x, 0x9E3779BAU, 0);
  x = x ^ multiply_add_halves(x, key[2] << 1U, 0);
  x = x ^ multiply_add_halves(x, 0x7F4A7C16U, 0);
  return multiply_add_halves(x, 1, key[3]);
}

class SobolAxis {
 public:
  explicit SobolAxis(std::size_t dimension) {
    std::array<std::uint32_t, 32> odd{};
    odd.fill(1);
    if (dimension > 0) extend(sobol_polynomials.at(dimension - 1), odd);
    for (unsigned bit = 0; bit < 32; ++bit) {
      directions_[bit] = reverse_halves<std::uint64_t>(odd[bit] << (31 - bit)) * both_halves;
    }
    first_[0] = directions_[5] << 32U;
    for (std::size_t bit = 0, filled = 1; filled < half_block; ++bit, filled *= 2) {
      for (std::size_t i = 0; i < filled; ++i) first_[filled + i] = first_[i] ^ directions_[bit];
    }
  }

  // Points [64 * block, 64 * block + 64) are the first 64, each XORed with this.
  [[nodiscard]] std::uint64_t offset(std::uint64_t block) const {
    std::uint64_t digits = 0;
    for (std::size_t bit = 6; block != 0 && bit < directions_.size(); ++bit, block >>= 1U) {
      digits ^= directions_[bit] * (block & 1U);
    }
    return digits;
  }

  [[nodiscard]] const std::array<std::uint64_t, half_block>& first_points() const { return first_; }

 private:
  static void extend(const SobolPolynomial& polynomial, std::array<std::uint32_t, 32>& odd) {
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

  std::array<std::uint64_t, 32> directions_{};
  std::array<std::uint64_t, half_block> first_{};
};

// Successive blocks of paths go to the replicates in turn, so that all of them grow together.
class SobolNormals {
 public:
  // With a stride of 2, a stream and its second take alternate dimensions of the same points.
  SobolNormals(const Stream& stream, std::size_t dimensions, std::size_t replicates,
               std::size_t stride)
      : stream_(stream), replicates_(replicates) {
    axes_.reserve(dimensions);
    for (std::size_t i = 0; i < dimensions; ++i)
      axes_.emplace_back((i * stride) + (stream.second ? 1 : 0));
  }

  // Calls receive(dimension, at, normals) for each dimension in turn.
  template <class Receiver>
  TWINPATH_FLATTEN void draw(std::uint64_t block, const Receiver& receive) const {
    const std::uint64_t replicate = block % replicates_;
    const std::uint64_t turn = block / replicates_;
    std::array<std::array<std::uint64_t, pack_lanes>, 4> keys{};
    for (std::size_t dimension = 0; dimension < axes_.size(); ++dimension) {
      const std::size_t slot = dimension % pack_lanes;
      if (slot == 0) {
        const WordPack dimensions = WordPack::load(lane_numbers.data()) + dimension;
        const auto words = philox<WordPack>(
            {replicate, 0, dimensions, stream_.tag(Use::scrambling)}, stream_.seed);
        keys = native::reinterpret<decltype(keys)>(words);
      }
      std::array<std::uint32_t, 4> key{};
      TWINPATH_UNROLL for (std::size_t i = 0; i < key.size(); ++i) key[i] =
          static_cast<std::uint32_t>(keys[i][slot]);
      const SobolAxis& axis = axes_[dimension];
      const std::uint64_t offset = axis.offset(turn);
      for (std::size_t lane = 0; lane < half_block; lane += pack_lanes) {
        WordPack points =
            reverse_halves(scramble(WordPack::load(&axis.first_points()[lane]) ^ offset, key));
        for (const std::size_t half : {lane, lane + half_block}) {
          receive(dimension, At{half}, normal_quantile(uniform_from(points)));
          points = points >> 32U;
        }
      }
    }
  }

 private:
  Stream stream_;
  std::size_t replicates_;
  std::vector<SobolAxis> axes_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
