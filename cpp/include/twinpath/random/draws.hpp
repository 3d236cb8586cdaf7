// Successive rows of pseudo-random numbers for one block of paths.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "twinpath/random/philox.hpp"
#include "twinpath/simd/box_muller.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Normals for Use::brownian, and uniforms on (0, 1) for Use::extremes.
template <Use Purpose>
class Draws {
 public:
  explicit Draws(const Stream& stream) : stream_(stream) {}

  // It draws none of the first `skipped` rows, nor the rest of their group of four.
  void start(const BlockSamples& block, std::uint64_t skipped = 0) {
    block_ = block;
    drawn_ = (skipped + rows_.size() - 1) / rows_.size() * rows_.size();
  }

  // `count` rows, valid until the next call. The count must divide 4, and never change.
  const Row* next(std::size_t count = 1, double deviation = 1) {
    deviation = std::max(deviation, 1e-140);
    const std::size_t slot = drawn_ % rows_.size();
    if (slot == 0) {
      refill(deviation);
    } else if (deviation != deviation_) {
      rescale(slot, count, deviation / deviation_);
    }
    drawn_ += count;
    return &rows_[slot];
  }

 private:
  TWINPATH_NOINLINE void refill(double deviation) {
    deviation_ = deviation;
    for_each_pack([&, stream = stream_, index = drawn_ / rows_.size()](At at) {
      const auto words = random_words(stream, Purpose, block_, at, index);
      if constexpr (Purpose == Use::brownian) {
        const std::array<Pack, 4> normals = normals_from(words);
        TWINPATH_UNROLL for (std::size_t i = 0; i < 4; ++i) {
          rows_[i].set(at, deviation * normals[i]);
        }
      } else {
        TWINPATH_UNROLL for (std::size_t i = 0; i < 4; ++i) {
          rows_[i].set(at, uniform_from(words[i]));
        }
      }
    });
  }

  TWINPATH_NOINLINE void rescale(std::size_t first, std::size_t count, double factor) {
    for (std::size_t i = first; i < first + count; ++i) {
      assign(rows_[i], [&](At at) { return factor * rows_[i][at]; });
    }
  }

  std::array<Row, 4> rows_{};
  Stream stream_;
  BlockSamples block_ = 0;
  std::uint64_t drawn_ = 0;
  double deviation_ = 1;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
