// Brownian increments for a block of paths, step after step.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/kernel/grid.hpp"
#include "twinpath/random/draws.hpp"
#include "twinpath/random/sobol.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Sobol points fix the path at its anchors: the key steps first, then the others, coarsest feature
// first. A grid with more steps than there are dimensions is filled in between evenly spread
// anchors with pseudo-random numbers.
class SobolBridge {
 public:
  struct Anchor {
    std::int64_t step;
    double time;
  };

  SobolBridge(const Grid& grid, std::size_t noises, const Stream& stream, std::size_t replicates,
              const SobolAxes& axes = {}, std::vector<std::int64_t> keys = {})
      : noises_(noises),
        anchors_(spread_anchors(grid, axes.count() / noises, keys)),
        normals_(stream, (anchors_.size() - 1) * noises, replicates, axes) {
    // Key steps are taken in the order of time, as what is decided on one may end the product.
    std::vector<std::pair<std::size_t, std::size_t>> gaps;
    for (std::size_t i = 1; i < anchors_.size(); ++i) {
      if (i + 1 < anchors_.size() &&
          !std::binary_search(keys.begin(), keys.end(), anchors_[i].step))
        continue;
      const std::size_t left = gaps.empty() ? 0 : gaps.back().second;
      place({left, i, 0, 0, std::sqrt(anchors_[i].time - anchors_[left].time)});
      gaps.emplace_back(left, i);
    }
    for (std::size_t i = 0; i < gaps.size(); ++i) {
      const auto [left, right] = gaps[i];
      if (right - left < 2) continue;
      const std::size_t middle = (left + right) / 2;
      const double lead = anchors_[middle].time - anchors_[left].time;
      const double share = lead / (anchors_[right].time - anchors_[left].time);
      place({left, middle, right, share, std::sqrt(lead * (1 - share))});
      gaps.emplace_back(left, middle);
      gaps.emplace_back(middle, right);
    }
  }

  [[nodiscard]] const std::vector<Anchor>& anchors() const { return anchors_; }

  // Fills positions[anchor * noises + noise]. Those of anchor 0 stay zero.
  void build(std::uint64_t block, Rows& positions) const {
    positions.resize(anchors_.size() * noises_);
    normals_.draw(
        block, [&, rows = positions.data()](std::size_t dimension, At at, const Pack& normal) {
          const Placement& next = placements_[dimension];
          const Pack left = rows[next.left][at];
          rows[next.middle].set(
              at, left + (next.share * (rows[next.right][at] - left)) + (next.deviation * normal));
        });
  }

 private:
  // One for each Sobol dimension, with rows of the positions.
  struct Placement {
    std::size_t left, middle, right;
    double share, deviation;
  };

  void place(const Placement& anchors) {
    for (std::size_t j = 0; j < noises_; ++j) {
      placements_.push_back({(anchors.left * noises_) + j, (anchors.middle * noises_) + j,
                             (anchors.right * noises_) + j, anchors.share, anchors.deviation});
    }
  }

  // It drops the keys if they are so many that none stands out.
  static std::vector<Anchor> spread_anchors(const Grid& grid, std::size_t most,
                                            std::vector<std::int64_t>& keys) {
    constexpr std::size_t most_keys = 16;
    if (keys.size() > std::min(most_keys, most / 2)) keys.clear();
    const std::int64_t steps = grid.steps();
    const std::int64_t count = std::min(steps, static_cast<std::int64_t>(most - keys.size()));
    std::set<std::int64_t> chosen(keys.begin(), keys.end());
    for (std::int64_t i = 0; i <= count; ++i) chosen.insert(i * steps / count);
    std::vector<Anchor> anchors;
    auto span = grid.spans.begin();
    std::int64_t before = 0;
    for (const std::int64_t step : chosen) {
      while (step > before + span->steps) before += (span++)->steps;
      anchors.push_back({step, span->time(step - before)});
    }
    return anchors;
  }

  std::size_t noises_;
  std::vector<Anchor> anchors_;
  SobolNormals normals_;
  std::vector<Placement> placements_;
};

class BrownianSource {
 public:
  // Pseudo-random throughout if `bridge` is null. With no noises it gives one row of zeros.
  BrownianSource(const Stream& stream, std::size_t noises, const SobolBridge* bridge = nullptr)
      : normals_(stream),
        noises_(noises),
        bridge_(bridge),
        remainders_(noises),
        dw_(std::max<std::size_t>(noises, 1)) {}

  void start(std::uint64_t block) {
    normals_.start(block);
    step_ = 0;
    anchor_ = 0;
    if (bridge_ != nullptr) bridge_->build(block, positions_);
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
      const double share = std::min(h / (target.time - t), 1.0);
      const double deviation = std::sqrt(h * (1 - share));
      for_each_pack([&, &normal = *normals_.next()](At at) {
        const Pack increment = (share * remainder[at]) + (deviation * normal[at]);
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
