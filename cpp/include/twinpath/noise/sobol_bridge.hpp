// The Brownian bridge construction, which gives a path's coarsest features the best Sobol
// dimensions.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <numeric>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/random/sobol.hpp"
#include "twinpath/stepping/grid.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Sobol points fix the path at its anchors: the key steps first, then the others, and among each
// the coarsest feature first. A grid with more steps than there are dimensions is filled in between
// evenly spread anchors with pseudo-random numbers. `fractions` may give the variance that each of
// the first noises explains, and a minor one's coarse features then wait for a major one's fine
// ones.
//
// `pauses` cut the grid's steps into legs. Each leg's anchors can be built alone, for any samples.
class SobolBridge {
 public:
  struct Anchor {
    std::int64_t step;
    double time;
  };

  SobolBridge(const Grid& grid, std::size_t noises, const Stream& stream, std::size_t replicates,
              const SobolAxes& axes = {}, std::vector<std::int64_t> keys = {},
              const std::vector<double>& fractions = {},
              const std::vector<std::int64_t>& pauses = {})
      : noises_(noises),
        anchors_(spread_anchors(grid, axes.count() / noises, keys, pauses)),
        normals_(stream, (anchors_.size() - 1) * noises, replicates, axes) {
    std::vector<std::size_t> all(anchors_.size());
    std::iota(all.begin(), all.end(), 0);
    std::vector<std::size_t> leading;
    std::copy_if(all.begin(), all.end(), std::back_inserter(leading), [&](std::size_t i) {
      return i == 0 || i == all.back() ||
             std::binary_search(keys.begin(), keys.end(), anchors_[i].step);
    });
    place({0, all.back(), 0, 0, std::sqrt(anchors_.back().time)});
    bisect(leading, {{0, leading.size() - 1}});
    std::vector<Gap> gaps;
    for (std::size_t i = 1; i < leading.size(); ++i) gaps.emplace_back(leading[i - 1], leading[i]);
    bisect(all, gaps);
    if (!fractions.empty()) sort_by_variance(fractions);
    for (const std::int64_t pause : pauses) add_leg(pause);
    add_leg(grid.steps());
  }

  [[nodiscard]] const std::vector<Anchor>& anchors() const { return anchors_; }

  // Fills positions[anchor * noises + noise] for one leg, and returns that leg's first anchor.
  // Those of anchor 0 stay zero.
  std::size_t build(const BlockSamples& block, std::size_t leg, Rows& positions) const {
    positions.resize(anchors_.size() * noises_);
    normals_.draw(block, legs_[leg].dimensions,
                  [&, rows = positions.data()](std::size_t dimension, At at, const Pack& normal) {
                    const Placement& next = placements_[dimension];
                    const Pack left = rows[next.left][at];
                    rows[next.middle].set(at, left +
                                                  (next.fraction * (rows[next.right][at] - left)) +
                                                  (next.deviation * normal));
                  });
    return legs_[leg].first;
  }

 private:
  using Gap = std::pair<std::size_t, std::size_t>;
  // One for each Sobol dimension, with rows of the positions.
  struct Placement {
    std::size_t left, middle, right;
    double fraction, deviation;
  };

  struct Leg {
    std::size_t first, last;
    // Those that move any of its anchors.
    std::vector<std::size_t> dimensions;
  };

  void add_leg(std::int64_t end) {
    Leg leg{legs_.empty() ? 0 : legs_.back().last, 0, {}};
    while (anchors_[leg.last].step < end) ++leg.last;
    for (std::size_t i = 0; i < placements_.size(); ++i) {
      const Placement& one = placements_[i];
      // The end of the whole path has nothing to its right.
      const bool is_end = one.right < one.middle;
      if (is_end || (one.left / noises_ < leg.last && one.right / noises_ > leg.first))
        leg.dimensions.push_back(i);
    }
    legs_.push_back(std::move(leg));
  }

  void place(const Placement& anchors) {
    for (std::size_t j = 0; j < noises_; ++j) {
      placements_.push_back({(anchors.left * noises_) + j, (anchors.middle * noises_) + j,
                             (anchors.right * noises_) + j, anchors.fraction, anchors.deviation});
    }
  }

  // Places the listed anchors within each gap, whose ends are indices in that list.
  void bisect(const std::vector<std::size_t>& listed, std::vector<Gap> gaps) {
    for (std::size_t i = 0; i < gaps.size(); ++i) {
      const auto [from, to] = gaps[i];
      if (to - from < 2) continue;
      const std::size_t half = (from + to) / 2;
      const std::size_t left = listed[from];
      const std::size_t right = listed[to];
      const double lead = anchors_[listed[half]].time - anchors_[left].time;
      const double fraction = lead / (anchors_[right].time - anchors_[left].time);
      place({left, listed[half], right, fraction, std::sqrt(lead * (1 - fraction))});
      gaps.emplace_back(from, half);
      gaps.emplace_back(half, to);
    }
  }

  // The k-th feature of a Brownian path has about 1 / k^2 of the first one's variance.
  void sort_by_variance(std::vector<double> fractions) {
    fractions.resize(noises_, fractions.back());
    std::vector<std::pair<double, std::size_t>> order;
    for (std::size_t i = 0; i < placements_.size(); ++i) {
      const std::size_t rank = 1 + (i / noises_);
      order.emplace_back(-fractions[i % noises_] / static_cast<double>(rank * rank), i);
    }
    std::sort(order.begin(), order.end());
    const std::vector<Placement> given = placements_;
    for (std::size_t i = 0; i < order.size(); ++i) placements_[i] = given[order[i].second];
  }

  // It drops the keys if they are so many that none stands out.
  static std::vector<Anchor> spread_anchors(const Grid& grid, std::size_t most,
                                            std::vector<std::int64_t>& keys,
                                            const std::vector<std::int64_t>& pauses) {
    constexpr std::size_t most_keys = 16;
    if (keys.size() > std::min(most_keys, most / 2)) keys.clear();
    const std::int64_t steps = grid.steps();
    std::set<std::int64_t> chosen(keys.begin(), keys.end());
    chosen.insert(pauses.begin(), pauses.end());
    const std::int64_t count = std::min(steps, static_cast<std::int64_t>(most - chosen.size()));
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
  std::vector<Leg> legs_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
