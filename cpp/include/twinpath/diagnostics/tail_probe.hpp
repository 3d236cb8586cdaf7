// A few blocks of paths, sent ahead to find the hazards that a level's samples may not show.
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
  // It refines the grid to resolve the model, and to at least 8 steps.
  TailProbe(const PathSpec& leg, const Grid& grid, std::int64_t resolving_steps, Team& team)
      : leg_(&leg),
        maturity_(grid.spans.back().end),
        components_(leg.payoff.function ? leg.dynamics->dimension() : 1),
        paths_(leg,
               grid.refined(static_cast<int>(1 + ((std::max<std::int64_t>(resolving_steps, 8) - 1) /
                                                  grid.steps())),
                            1),
               team) {}

  [[nodiscard]] const StressedPaths& paths() const { return paths_; }

  // In something that the payoff reads.
  [[nodiscard]] bool sees_noise() const {
    const Rows readings = paths_.readings(paths_.grid(), 1);
    return std::any_of(readings.begin(), readings.end(), [](const Row& row) {
      return any_path([&](At at) { return row[at] != row.lanes[0]; });
    });
  }

  struct Findings {
    Tail tail;
    // The largest discontinuity, or 0.
    double jump = 0;
  };

  // Of a user's payoff. For a built-in one, the tail is the asset's.
  [[nodiscard]] Findings explore() const {
    auto directions = paths_.steepest_directions(components_);
    if (leg_->payoff.function || directions.empty()) {
      for (auto& steady : paths_.steady_directions()) directions.push_back(std::move(steady));
    }
    Findings found;
    const Jumps model = leg_->dynamics->jumps();
    const double expected = model.occur() ? model.intensity * maturity_ : 0;
    // Rare jumps come singly, and frequent ones add up to about a normal one.
    std::vector<Tail::Point> jumps;
    if (expected > 0)
      append(paths_.jumped(model.mean, model.deviation), std::min(expected, 0.1), jumps);
    if (expected > 1) {
      // It gives the asset the right mean, and draws that mean from the right sizes.
      const double growth = model.compensator() * maturity_;
      const double square = model.deviation * model.deviation;
      const double variance = (model.mean * growth) + (square * (growth + expected));
      std::vector<Tail::Point> law;
      append(paths_.jumped(growth - (0.5 * variance), std::sqrt(variance)), 1, law);
      found.tail.add(std::move(law));
    }
    for (const auto& direction : directions) {
      const Rows state = paths_.steered(direction);
      std::vector<Tail::Point> law = jumps;
      append(state, 1, law);
      found.tail.add(std::move(law));
      // Steps beyond four and a half deviations are left to the tail.
      for (std::size_t lane = 8; leg_->payoff.function && lane + 10 <= block_paths; lane += 2) {
        found.jump = std::max(found.jump, jump_between(state, lane, lane + 2));
      }
    }
    return found;
  }

 private:
  [[nodiscard]] Row paid(const Rows& state) const {
    Row value = state[0];
    Rows scratch;
    if (leg_->payoff.function) leg_->payoff.function({}, state.data(), &value, scratch);
    return value;
  }

  void append(const Rows& state, double share, std::vector<Tail::Point>& law) const {
    const Row values = paid(state);
    for (std::size_t lane = 0; lane < block_paths; ++lane)
      law.push_back({values.lanes[lane], share * StressedPaths::probability(lane)});
  }

  // Closing in on the steepest part shrinks a slope's change, and leaves a jump's as it is.
  [[nodiscard]] double jump_between(const Rows& state, std::size_t from, std::size_t to) const {
    Rows line(state.size());
    const auto along = [&](const Row& share) {
      for (std::size_t i = 0; i < line.size(); ++i) {
        const double start = state[i].lanes[from];
        assign(line[i], [&](At at) { return start + (share[at] * (state[i].lanes[to] - start)); });
      }
      return paid(line);
    };
    const Steepest wide = steepest_part({0, 1}, 2, along);
    const double change = steepest_part(wide, 1, along).change;
    const bool rounding = change < 1e-12 * std::abs(paid(line).lanes[0]);
    return change > 0.5 * wide.change && !rounding ? change : 0;
  }

  const PathSpec* leg_;
  double maturity_;
  // Those that the payoff reads.
  std::size_t components_;
  StressedPaths paths_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
