// Steers a block of paths into the tails, to find the hazards that a level's samples may not show.
// A product that declares its scale is taken to have the asset's tail. Any other is tried, and
// searched for jumps unless it declares its smoothness.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/diagnostics/stressed_paths.hpp"
#include "twinpath/kernel/steepest.hpp"
#include "twinpath/statistics/tail.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TailProbe {
 public:
  TailProbe(const StressedPaths& paths, const std::vector<std::size_t>& outputs)
      : paths_(&paths),
        seeks_jumps_(paths.product().shape.smoothness == Smoothness::unknown),
        tries_product_(seeks_jumps_ || paths.product().shape.scale == Scale::unknown) {
    auto directions =
        paths.steepest_directions([this](const StressedPaths::Ending& end) { return read(end); });
    if (tries_product_ || directions.empty()) {
      for (auto& steady : paths.steady_directions()) directions.push_back(std::move(steady));
    }
    for (std::size_t i = 0; i < (tries_product_ ? outputs.size() : 1); ++i)
      explore(directions, outputs[i]);
  }

  Tail tail;
  // The largest discontinuity that was found, or 0.
  double jump = 0;

 private:
  // Discontinuities beyond four and a half deviations, in this many lanes at each end, are left to
  // the tail.
  static constexpr std::size_t outer_lanes = 8;
  // A single jump is given at most this probability, so that it stays in the tail of the law.
  static constexpr double most_jump_share = 0.1;

  void explore(const std::vector<StressedPaths::Direction>& directions, std::size_t output) {
    const JumpProcess& jumps = paths_->jumps();
    const double horizon = paths_->grid().end();
    const double expected = jumps.count.until(horizon);
    // Rare jumps come singly, and frequent ones add up to about a normal one.
    std::vector<Tail::Point> single;
    // A product with dates may see only an early jump, or only a late one.
    const std::int64_t last = paths_->grid().steps() - 1;
    std::vector<std::int64_t> steps = {last};
    if (tries_product_ && !paths_->product().dates.empty()) steps.push_back(0);
    for (std::size_t i = 0; expected > 0 && i < steps.size(); ++i) {
      append(read(paths_->jumped(steps[i], jumps.mean, jumps.deviation)), output,
             std::min(expected, most_jump_share) / static_cast<double>(steps.size()), single);
    }
    if (expected > 1) {
      // It gives the asset the right mean, and draws that mean from the right sizes.
      const double growth = jumps.growth_until(horizon);
      const double square = jumps.deviation * jumps.deviation;
      const double variance = (jumps.mean * growth) + (square * (growth + expected));
      std::vector<Tail::Point> law;
      append(read(paths_->jumped(last, growth - (0.5 * variance), std::sqrt(variance))), output, 1,
             law);
      tail.add(std::move(law));
    }
    for (const auto& direction : directions) {
      const Rows readings = read(paths_->steered(direction));
      std::vector<Tail::Point> law = single;
      append(readings, output, 1, law);
      tail.add(std::move(law));
      for (std::size_t lane = outer_lanes; seeks_jumps_ && lane + 2 + outer_lanes <= block_paths;
           lane += 2)
        jump = std::max(jump, jump_between(readings, output, lane, lane + 2));
    }
  }

  [[nodiscard]] Rows read(const StressedPaths::Ending& end) const {
    return tries_product_ ? end.readings : Rows{end.asset};
  }

  [[nodiscard]] Row paid(const Rows& readings, std::size_t output) const {
    return tries_product_ ? paths_->pay(readings, output) : readings[0];
  }

  void append(const Rows& readings, std::size_t output, double share,
              std::vector<Tail::Point>& law) const {
    const Row values = paid(readings, output);
    for (std::size_t lane = 0; lane < block_paths; ++lane)
      law.push_back({values.lanes[lane], share * StressedPaths::probability(lane)});
  }

  // Closing in on the steepest part shrinks a slope's change, and leaves a jump's as it is.
  [[nodiscard]] double jump_between(const Rows& readings, std::size_t output, std::size_t from,
                                    std::size_t to) const {
    Rows line(readings.size());
    const auto along = [&](const Row& share) {
      for (std::size_t i = 0; i < line.size(); ++i) {
        const double start = readings[i].lanes[from];
        assign(line[i],
               [&](At at) { return start + (share[at] * (readings[i].lanes[to] - start)); });
      }
      return paid(line, output);
    };
    const Steepest wide = steepest_part({0, 1}, 2, along);
    const double change = steepest_part(wide, 1, along).change;
    const bool rounding = change < 1e-12 * std::abs(paid(line, output).lanes[0]);
    return change > 0.5 * wide.change && !rounding ? change : 0;
  }

  const StressedPaths* paths_;
  bool seeks_jumps_, tries_product_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
