// Philox4x32-8 (Salmon, Moraes, Dror and Shaw, 2011), and the layout of its counter. Its authors
// doubt the seven rounds that their paper accepts, and know of no statistical flaw from eight on.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::uint64_t multiply_low(std::uint64_t a, std::uint64_t b) {
  return (a & 0xFFFFFFFFU) * (b & 0xFFFFFFFFU);
}

// Only the low 32 bits of each word count, going in and coming out; leaving the rest unmasked
// saves a third of the work. The published known answers are for 7 and 10 rounds.
template <class Word, int Rounds = 8>
TWINPATH_INLINE std::array<Word, 4> philox(std::array<Word, 4> counter, std::uint64_t key) {
  std::uint64_t low_key = key;
  std::uint64_t high_key = key >> 32U;
  TWINPATH_UNROLL for (int round = 0; round < Rounds; ++round) {
    const Word first = multiply_low(counter[0], 0xD2511F53U);
    const Word second = multiply_low(counter[2], 0xCD9E8D57U);
    counter = {(second >> 32U) ^ counter[1] ^ low_key, second,
               (first >> 32U) ^ counter[3] ^ high_key, first};
    low_key += 0x9E3779B9U;
    high_key += 0xBB67AE85U;
  }
  return counter;
}

// Each use of randomness has its own part of the counter space.
enum class Use : std::uint8_t { brownian, extremes, jump_sizes, jump_times, scrambling };

struct Stream {
  std::uint64_t seed = 0;
  std::uint32_t level = 0;
  // A pilot's samples are never reused by the estimate that it tunes.
  bool pilot = false;
  // A second, independent set of every use, for noise that lives on another grid.
  bool second = false;

  [[nodiscard]] std::uint64_t tag(Use use) const {
    return (std::uint64_t{level} << 8U) | (pilot ? 0x80U : 0U) | (second ? 0x40U : 0U) |
           static_cast<unsigned>(use);
  }
};

inline constexpr auto lane_numbers = [] {
  std::array<std::uint64_t, block_paths> numbers{};
  for (std::size_t i = 0; i < block_paths; ++i) numbers[i] = i;
  return numbers;
}();

// Which samples a block's lanes hold. Once ended paths have been packed away, they are no longer
// consecutive.
struct BlockSamples {
  using Offsets = std::array<std::uint64_t, block_paths>;

  BlockSamples(std::uint64_t block) : first(block * block_paths) {}
  // The offsets must outlive it, and share no bit with `origin`.
  BlockSamples(std::uint64_t origin, const Offsets& from_origin)
      : first(origin), offsets(&from_origin) {}

  std::uint64_t first;
  const Offsets* offsets = &lane_numbers;
};

// Four random words for each path of a pack: a pure function of seed, level, use, path and index.
TWINPATH_INLINE std::array<WordPack, 4> random_words(const Stream& stream, Use use,
                                                     const BlockSamples& block, At at,
                                                     const WordPack& index) {
  const WordPack paths = WordPack::load(&(*block.offsets)[at.lane]) + block.first;
  return philox<WordPack>({paths, block.first >> 32U, index, stream.tag(use)}, stream.seed);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
