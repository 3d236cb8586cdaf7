// One block of paths on fixed noise, which can be switched off, or steered into the tails.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/diagnostics/probe_noise.hpp"
#include "twinpath/products/readings.hpp"
#include "twinpath/simulation/path_spec.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class StressedPaths {
 public:
  // A unit vector with an entry for each noise in each window of time.
  using Direction = std::vector<double>;

  StressedPaths(const PathSpec& leg, Grid grid, Team& team)
      : leg_(&leg),
        team_(&team),
        grid_(std::move(grid)),
        noises_(leg.dynamics->noises),
        windows_(std::min(block_paths / noises_, static_cast<std::size_t>(grid_.steps()))),
        roots_(windows_),
        normals_(windows_ * noises_) {
    walk(grid_, [&](std::size_t window, const Span& span, std::int64_t /*step*/, const Row* dw) {
      roots_[window] += span.step_size();
      for (std::size_t j = 0; j < noises_; ++j) {
        Row& sum = normals_[(window * noises_) + j];
        assign(sum, [&](At at) { return sum[at] + dw[j][at]; });
      }
    });
    for (double& length : roots_) length = std::sqrt(length);
    for (std::size_t k = 0; k < normals_.size(); ++k)
      assign(normals_[k], [&](At at) { return normals_[k][at] * (1 / roots_[k / noises_]); });
  }

  // What the payoff reads of the paths on any grid, with their noise on (1) or off (0).
  [[nodiscard]] Rows readings(const Grid& grid, double noise_scale) const {
    ReadingsTracker tracker(payoff(), leg_->dynamics->spot(), grid.initial_fixing_weight);
    return tracker.finish(final_state(grid, noise_scale, Rows(normals_.size()), nullptr, &tracker));
  }

  // Each of the next two returns the final state. The model's own jumps are left out, unless asked
  // for.
  // Along the direction, the noise of each lane is deviation(lane), and across it left as it was.
  [[nodiscard]] Rows steered(const Direction& direction) const {
    Row push;
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      push.lanes[lane] = deviation(lane);
      for (std::size_t k = 0; k < direction.size(); ++k)
        push.lanes[lane] -= direction[k] * normals_[k].lanes[lane];
    }
    Rows pushes(direction.size());
    for (std::size_t k = 0; k < direction.size(); ++k)
      assign(pushes[k], [&](At at) { return direction[k] * push[at]; });
    return final_state(grid_, 1, pushes);
  }

  // With one last jump, whose log size is mean + spread * deviation(lane).
  [[nodiscard]] Rows jumped(double mean, double spread) const {
    Row log_size;
    for (std::size_t lane = 0; lane < block_paths; ++lane)
      log_size.lanes[lane] = mean + (spread * deviation(lane));
    return final_state(grid_, 1, Rows(normals_.size()), &log_size);
  }

  static double deviation(std::size_t lane) {
    return spacing * (static_cast<double>(lane) - (0.5 * (block_paths - 1)));
  }
  static double probability(std::size_t lane) {
    return spacing * gaussian_density(deviation(lane));
  }

  // For each of the first components, the noise that moves it most, if any does.
  [[nodiscard]] std::vector<Direction> steepest_directions(std::size_t components) const {
    Rows nudges(normals_.size());
    for (std::size_t k = 0; k < nudges.size(); ++k) nudges[k].lanes[k] = 0.1;
    const Rows moved = final_state(grid_, 0, nudges);
    const Rows still = final_state(grid_, 0, Rows(normals_.size()));
    std::vector<Direction> directions;
    for (std::size_t i = 0; i < components; ++i) {
      Direction slopes(nudges.size());
      for (std::size_t k = 0; k < slopes.size(); ++k)
        slopes[k] = moved[i].lanes[k] - still[i].lanes[k];
      append_unit(slopes, directions);
    }
    return directions;
  }

  // Each noise by itself, evenly through time.
  [[nodiscard]] std::vector<Direction> steady_directions() const {
    std::vector<Direction> directions;
    for (std::size_t j = 0; j < noises_; ++j) {
      Direction steady(normals_.size());
      for (std::size_t window = 0; window < windows_; ++window)
        steady[(window * noises_) + j] = roots_[window];
      append_unit(steady, directions);
    }
    return directions;
  }

  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Payoff& payoff() const { return leg_->payoff; }

 private:
  // The lanes reach six deviations each way.
  static constexpr double spacing = 12.0 / block_paths;

  static void append_unit(Direction direction, std::vector<Direction>& directions) {
    const double length =
        std::sqrt(std::inner_product(direction.begin(), direction.end(), direction.begin(), 0.0));
    if (!std::isnormal(length)) return;
    for (double& entry : direction) entry /= length;
    directions.push_back(std::move(direction));
  }

  template <class Visitor>
  void walk(const Grid& grid, const Visitor& visit) const {
    const auto steps = static_cast<std::size_t>(grid.steps());
    std::size_t done = 0;
    walk_probe_noise(grid, noises_, *team_,
                     [&](const Span& span, std::int64_t step, const Row* dw) {
                       visit(done++ * windows_ / steps, span, step, dw);
                       return true;
                     });
  }

  // `pushes` are in deviations of each window's noise.
  [[nodiscard]] Rows final_state(const Grid& grid, double noise_scale, const Rows& pushes,
                                 const Row* log_jump = nullptr,
                                 ReadingsTracker* tracker = nullptr) const {
    PathBlock path(leg_->stepper);
    path.start();
    Rows noise(noises_);
    walk(grid, [&](std::size_t window, const Span& span, std::int64_t step, const Row* dw) {
      const double h = span.step_size();
      for (std::size_t j = 0; j < noises_; ++j) {
        assign(noise[j], [&](At at) {
          return (noise_scale * dw[j][at]) +
                 ((h / roots_[window]) * pushes[(window * noises_) + j][at]);
        });
      }
      const Row times = filled_row(span.time(step));
      const Row sizes = filled_row(h);
      path.step({&times, &sizes, noise.data()});
      if (tracker != nullptr)
        tracker->observe(path, h / grid.spans.back().end,
                         step + 1 == span.steps ? span.fixing_weight : 0);
    });
    if (log_jump != nullptr) path.jump(*log_jump);
    Rows state(leg_->dynamics->dimension());
    path.natural(state.data());
    return state;
  }

  const PathSpec* leg_;
  Team* team_;
  Grid grid_;
  std::size_t noises_, windows_;
  // Of each window's length.
  std::vector<double> roots_;
  // Each window's increments, scaled to standard normals.
  Rows normals_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
