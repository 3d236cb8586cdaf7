// Weighted sums of one estimator's samples at nearby inputs, on common random numbers. Every
// control of that estimator comes along, so where the twin's Greeks are known only the rest is
// sampled.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/bumps.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Of the first so many outputs.
inline LevelProgram program_of_outputs(const Problem& problem, const Plan& plan,
                                       std::size_t outputs, std::uint64_t seed) {
  SampleRequest request = pricing_request(problem, plan);
  request.outputs.resize(outputs);
  return program_for(problem, plan, request, seed);
}

// Its quantities are each weighted sum in turn, at every output.
class DifferenceSampling final : public Sampling {
 public:
  DifferenceSampling(const DifferenceJob& job, MovedProblems& problems, const Settings& settings,
                     std::uint64_t seed)
      : Sampling(0, settings.replicates) {
    for (const auto& [moves, weights] : points_of(job)) {
      const std::shared_ptr<const Problem>& problem = problems.at(moves);
      if (settings.control && problem->twin(settings.control->kind)->given_value)
        refuse(
            "twin_value holds at one point, so it cannot give the twin's Greeks. Leave it out, or "
            "the control");
      Point& point = points_.emplace_back(problem, weights, settings, problems.outputs(), seed);
      lead(points_.front().program.base_grid, point.program.base_grid);
      point.program.tilts = points_.front().program.tilts;
      point.program.ending_dates = points_.front().program.ending_dates;
      quantities = weights.size() * point.program.quantities.size();
    }
    for (Point& point : points_) follow(points_.front().program.base_grid, point.program.base_grid);
  }

  [[nodiscard]] double cost(int level) const override {
    return static_cast<double>(points_.size()) * points_.front().program.cost(level);
  }

  [[nodiscard]] std::uint64_t pooled_blocks(int level) const override {
    return points_.front().sampling.pooled_blocks(level);
  }

  void prepare(int level) override {
    for (Point& point : points_) point.sampling.prepare(level);
  }

  Tally sample(const SampleRange& range, Team& team) override {
    std::deque<BlockSampler> samplers;
    for (Point& point : points_)
      samplers.emplace_back(point.program, point.sampling.noise_on(range.level), range, team);
    const std::size_t prices = points_.front().program.quantities.size();
    const auto simulate = [&](std::uint64_t block, Row& failed_lanes) {
      for (BlockSampler& sampler : samplers) sampler.simulate(block, failed_lanes);
    };
    // The weights add up to zero, so taking the first point off each keeps equal samples exact.
    return tally_blocks(range, team, simulate, [&](std::size_t quantity, Row& sum) {
      Row first;
      Row other;
      samplers[0].read(quantity % prices, first);
      sum.fill(0);
      for (std::size_t i = 1; i < points_.size(); ++i) {
        samplers[i].read(quantity % prices, other);
        assign(sum, [&, weight = points_[i].weights[quantity / prices]](At at) {
          return sum[at] + (weight * (other[at] - first[at]));
        });
      }
    });
  }

  // For each quantity, the part that is not sampled, with its rounding as a bias.
  [[nodiscard]] std::vector<Estimate> offsets(Team& team) const {
    constexpr double rounding = 1e-13;
    std::vector<Estimate> sums(quantities, {0, 0, 0, 0.0});
    std::vector<double> first;
    for (const Point& point : points_) {
      const std::vector<double> own = offsets_of(*point.problem, point.plan, team);
      if (first.empty()) first = own;
      const std::size_t prices = point.program.quantities.size();
      for (std::size_t i = 0; i < quantities; ++i) {
        const double weight = point.weights[i / prices];
        sums[i].value += weight * (own[i % prices] - first[i % prices]);
        sums[i].bias = sums[i].rmse += rounding * std::abs(weight * own[i % prices]);
      }
    }
    return sums;
  }

  // Whether some paths jump at one point and not at another.
  [[nodiscard]] bool moves_jumps() const {
    const auto count = [](const Point& point) {
      return point.program.simulated_jumps().count.until(point.program.maturity);
    };
    return count(points_.front()) != count(points_.back());
  }

  // What a discontinuity of 1 between the points can add to a sample.
  [[nodiscard]] double gain() const {
    std::vector<double> sums(points_.front().weights.size());
    for (const Point& point : points_) {
      for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += 0.5 * std::abs(point.weights[i]);
    }
    return largest(sums);
  }

 private:
  struct Point {
    Point(std::shared_ptr<const Problem> moved, std::vector<double> fractions,
          const Settings& settings, std::size_t outputs, std::uint64_t seed)
        : problem(std::move(moved)),
          weights(std::move(fractions)),
          plan(*problem, settings),
          program(program_of_outputs(*problem, plan, outputs, seed)),
          sampling(program) {}

    std::shared_ptr<const Problem> problem;
    std::vector<double> weights;
    Plan plan;
    LevelProgram program;
    ProgramSampling sampling;
  };

  // A span may be far longer at one point than at another, as the first is when today moves.
  static void lead(Grid& first, const Grid& other) {
    for (std::size_t i = 0; first.spans.size() == other.spans.size() && i < first.spans.size();
         ++i) {
      if (other.spans[i].end - other.spans[i].start >
          1.5 * (first.spans[i].end - first.spans[i].start))
        first.spans[i].steps = std::max(first.spans[i].steps, other.spans[i].steps);
    }
  }

  // Step for step, the paths must take the same random numbers.
  static void follow(const Grid& lead, Grid& grid) {
    if (grid.spans.size() != lead.spans.size()) {
      if (grid.end() == lead.end()) grid = lead;
      return;
    }
    for (std::size_t i = 0; i < grid.spans.size(); ++i) grid.spans[i].steps = lead.spans[i].steps;
  }

  std::deque<Point> points_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
