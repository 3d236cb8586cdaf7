// Brownian increments for a block of paths, step after step.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "twinpath/noise/sobol_bridge.hpp"
#include "twinpath/random/draws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BrownianSource {
 public:
  // Pseudo-random throughout if `bridge` is null. With no noises it gives one row of zeros.
  BrownianSource(const Stream& stream, std::size_t noises, const SobolBridge* bridge = nullptr)
      : normals_(stream),
        noises_(noises),
        bridge_(bridge),
        remainders_(noises),
        dw_(std::max<std::size_t>(noises, 1)) {}

  // At the start of one of the bridge's legs, which comes after so many steps.
  void start(const BlockSamples& block, std::size_t leg = 0, std::int64_t steps = 0) {
    // Each leg may leave some of its last four normals unused.
    normals_.start(block, (static_cast<std::uint64_t>(steps) * noises_) + (4 * leg));
    step_ = steps;
    if (bridge_ != nullptr) anchor_ = bridge_->build(block, leg, positions_);
  }

  // The increments over [t, t + h], the next step of the grid. Valid until the next call.
  const Row* next(double t, double h) {
    if (noises_ == 0) return dw_.data();
    if (bridge_ != nullptr) {
      next_between_anchors(t, h, dw_.data());
    } else if (noises_ <= 2) {
      return normals_.next(noises_, std::sqrt(h));
    } else {
      for (Row& row : dw_) row = *normals_.next(1, std::sqrt(h));
    }
    return dw_.data();
  }

 private:
  TWINPATH_NOINLINE void next_between_anchors(double t, double h, Row* dw) {
    const bool leaves = step_ == bridge_->anchors()[anchor_].step;
    if (leaves) ++anchor_;
    const SobolBridge::Anchor target = bridge_->anchors()[anchor_];
    const bool arrives = ++step_ == target.step;
    for (std::size_t j = 0; j < noises_; ++j) {
      Row& remainder = arrives && leaves ? dw[j] : remainders_[j];
      if (leaves) {
        const Row* end = &positions_[(anchor_ * noises_) + j];
        assign(remainder,
               [end, begin = end - noises_](At at) { return (*end)[at] - (*begin)[at]; });
      }
      if (arrives) {
        if (!leaves) dw[j] = remainder;
        continue;
      }
      const double fraction = std::min(h / (target.time - t), 1.0);
      const double deviation = std::sqrt(h * (1 - fraction));
      for_each_pack([&, &normal = *normals_.next()](At at) {
        const Pack increment = (fraction * remainder[at]) + (deviation * normal[at]);
        dw[j].set(at, increment);
        remainder.set(at, remainder[at] - increment);
      });
    }
  }

  Draws<Use::brownian> normals_;
  std::size_t noises_;
  const SobolBridge* bridge_;
  Rows positions_, remainders_, dw_;
  std::int64_t step_ = 0;
  std::size_t anchor_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
