// Sobol points under a nested (Owen) scrambling, done by hashing as Laine and Karras proposed.
//
// A random linear scrambling has the same variance and costs less, but its errors have such heavy
// tails that a few dozen replicates usually understate them.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "twinpath/random/philox.hpp"
#include "twinpath/random/sobol_table.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A point's 32 digits are stored lowest bit first, since carries then flow from coarse digits to
// fine ones. Word i serves lane i of a block with its low half, and lane i + 32 with its high half.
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

// Joe and Kuo's direction numbers for one dimension, in both halves of each word.
inline std::array<std::uint64_t, 32> sobol_directions(std::size_t dimension) {
  std::array<std::uint32_t, 32> odd{};
  odd.fill(1);
  if (dimension > 0) {
    const SobolPolynomial& polynomial = sobol_polynomials.at(dimension - 1);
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
  std::array<std::uint64_t, 32> directions{};
  for (unsigned bit = 0; bit < 32; ++bit) {
    directions[bit] = reverse_halves<std::uint64_t>(odd[bit] << (31 - bit)) * both_halves;
  }
  return directions;
}

inline std::uint64_t sobol_point(const std::array<std::uint64_t, 32>& directions,
                                 std::uint64_t index) {
  std::uint64_t digits = 0;
  for (std::size_t bit = 0; index != 0 && bit < directions.size(); ++bit, index >>= 1U) {
    digits ^= directions[bit] * (index & 1U);
  }
  return digits;
}

// The dimensions that one source of noise takes, of the points that several share.
struct SobolAxes {
  std::size_t first = 0, stride = 1;

  [[nodiscard]] std::size_t count() const { return (sobol_dimensions - first) / stride; }
};

// Sample i is point i / replicates of replicate i % replicates, so all replicates grow together
// from a single block. Their number divides 32.
class SobolNormals {
 public:
  SobolNormals(const Stream& stream, std::size_t dimensions, std::size_t replicates,
               const SobolAxes& taken)
      : axes_(dimensions), replicates_(replicates) {
    for (std::size_t i = 0; i < dimensions; ++i) {
      Axis& axis = axes_[i];
      const std::size_t dimension = taken.first + (i * taken.stride);
      axis.directions = sobol_directions(dimension);
      for (std::size_t lane = 0; lane < half_block; lane += replicates) {
        const std::uint64_t low = sobol_point(axis.directions, lane / replicates);
        const std::uint64_t high = sobol_point(axis.directions, (lane + half_block) / replicates);
        std::fill_n(&axis.first_points[lane], replicates, (low >> 32U) | (high << 32U));
      }
      for (std::size_t lane = 0; lane < half_block; lane += pack_lanes) {
        const WordPack replicate = WordPack::load(&lane_numbers[lane]) & (replicates - 1);
        const auto words =
            philox<WordPack>({replicate, 0, dimension, stream.tag(Use::scrambling)}, stream.seed);
        const std::array<WordPack, 4> keys = {words[0] | 1U, words[1], words[2] << 1U, words[3]};
        for (std::size_t k = 0; k < keys.size(); ++k) {
          ((keys[k] & 0xFFFFFFFFU) | (keys[k] << 32U)).store(&axis.keys[k][lane]);
        }
      }
    }
  }

  // Calls receive(dimension, at, normals) for each dimension in turn. Lane i must hold a sample of
  // replicate i % replicates.
  template <class Receiver>
  void draw(const BlockSamples& block, const Receiver& receive) const {
    std::vector<std::size_t> all(axes_.size());
    std::iota(all.begin(), all.end(), 0);
    draw(block, all, receive);
  }

  // The same for some of the dimensions.
  template <class Receiver>
  TWINPATH_FLATTEN void draw(const BlockSamples& block, const std::vector<std::size_t>& dimensions,
                             const Receiver& receive) const {
    const std::vector<WordRow> bits =
        block.offsets == &lane_numbers ? std::vector<WordRow>() : bits_of_points(*block.offsets);
    for (const std::size_t dimension : dimensions) {
      const Axis& axis = axes_[dimension];
      const std::uint64_t offset = sobol_point(axis.directions, block.first / replicates_);
      for (std::size_t lane = 0; lane < half_block; lane += pack_lanes) {
        WordPack digits = bits.empty() ? WordPack::load(&axis.first_points[lane]) : WordPack(0);
        for (std::size_t bit = 0; bit < bits.size(); ++bit)
          digits = digits ^ (WordPack::load(&bits[bit][lane]) & axis.directions[bit]);
        WordPack points = reverse_halves(axis.scramble(digits ^ offset, lane));
        for (const std::size_t half : {lane, lane + half_block}) {
          receive(dimension, At{half}, normal_quantile(uniform_from(points)));
          points = points >> 32U;
        }
      }
    }
  }

 private:
  using WordRow = std::array<std::uint64_t, half_block>;

  // For each bit of a point's number, the halves of the words that serve a lane where it is set.
  [[nodiscard]] TWINPATH_NOINLINE std::vector<WordRow> bits_of_points(
      const BlockSamples::Offsets& offsets) const {
    const std::uint64_t highest = *std::max_element(offsets.begin(), offsets.end());
    std::vector<WordRow> bits;
    for (std::uint64_t bit = replicates_; bit <= highest; bit *= 2) {
      WordRow& mask = bits.emplace_back();
      for (std::size_t lane = 0; lane < half_block; ++lane) {
        mask[lane] = ((offsets[lane] & bit) != 0 ? 0xFFFFFFFFU : 0U) |
                     ((offsets[lane + half_block] & bit) != 0 ? ~std::uint64_t{0xFFFFFFFFU} : 0U);
      }
    }
    return bits;
  }

  struct alignas(64) Axis {
    // The points of any block are those of the first, XORed with its own first point.
    WordRow first_points{};
    // The first is odd and the third even.
    std::array<WordRow, 4> keys{};
    std::array<std::uint64_t, 32> directions{};

    // Each digit is flipped by a keyed function of the digits before it. Every step is a bijection,
    // so the last addition makes each point exactly uniform, and the estimate unbiased.
    [[nodiscard]] WordPack scramble(WordPack x, std::size_t lane) const {
      const auto key = [&](std::size_t k) { return WordPack::load(&keys[k][lane]); };
      x = multiply_add_halves(x, key(0), key(1));
      x = x ^ multiply_add_halves(x, 0x9E3779BAU * both_halves, 0);
      x = x ^ multiply_add_halves(x, key(2), 0);
      x = x ^ multiply_add_halves(x, 0x7F4A7C16U * both_halves, 0);
      return multiply_add_halves(x, both_halves, key(3));
    }
  };

  std::vector<Axis> axes_;
  std::size_t replicates_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
