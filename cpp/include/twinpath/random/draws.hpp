// Successive rows of pseudo-random numbers for one block of paths.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "twinpath/random/philox.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Standard normals for Use::brownian, and uniforms on (0, 1) for Use::extremes.
template <Use Purpose>
class Draws {
 public:
  explicit Draws(const Stream& stream) : stream_(stream) {}

  void start(std::uint64_t block) {
    block_ = block;
    drawn_ = 0;
  }

  // Valid until the next call.
  const Row& next() {
    const std::size_t slot = drawn_ % rows_.size();
    if (slot == 0) refill();
    ++drawn_;
    return rows_[slot];
  }

 private:
  TWINPATH_NOINLINE void refill() {
    const std::uint64_t index = drawn_ / rows_.size();
    for_each_pack([&](At at) {
      const auto words = random_words(stream_, Purpose, block_, at, index);
      TWINPATH_UNROLL for (std::size_t i = 0; i < 4; i += 2) {
        if constexpr (Purpose == Use::brownian) {
          const NormalPair pair = normal_pair(words[i], words[i + 1]);
          rows_[i].set(at, pair.first);
          rows_[i + 1].set(at, pair.second);
        } else {
          rows_[i].set(at, uniform_from(words[i]));
          rows_[i + 1].set(at, uniform_from(words[i + 1]));
        }
      }
    });
  }

  std::array<Row, 4> rows_{};
  Stream stream_;
  std::uint64_t block_ = 0;
  std::uint64_t drawn_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
