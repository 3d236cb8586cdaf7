// Fits a RidgeSum by Levenberg and Marquardt's method. The ridges' directions, centres and widths
// are unknowns too, so the basis goes where the target bends. After each step the weights in which
// the sum is linear are solved for again (variable projection), which lets steps be far longer.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/random/draws.hpp"
#include "twinpath/statistics/normal_equations.hpp"
#include "twinpath/statistics/ridge_sum.hpp"
#include "twinpath/statistics/samples.hpp"
#include "twinpath/support/team.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Each fit starts from the last, so a target that has changed little takes a step or two.
class RidgeFit {
 public:
  // The first `trimmed` features may lose their far tails.
  RidgeFit(Samples blocks, std::size_t ridges, std::size_t trimmed, const Stream& stream,
           Team& team)
      : samples(std::move(blocks)),
        normals_(stream),
        sum_(samples[0].rows.size() - 1, ridges),
        trimmed_(trimmed),
        team_(&team) {}

  // It leaves the samples standardised.
  const RidgeSum& fit(int most_steps) {
    for (std::size_t i = 0; i < sum_.features; ++i)
      sum_.limits[i] = limits_of(samples, i, i < trimmed_);
    for (SampleBlock& block : samples) sum_.confine(block.rows.data());
    std::vector<std::pair<double, double>> units;
    for (std::size_t i = 0; i < sum_.features; ++i) {
      const double centre = mean_of([i](const Rows& x, At at) { return x[i][at]; });
      units.emplace_back(centre,
                         standardise(i, centre, range_of(samples, i).width() / widest_range));
      sum_.substitute(i, centre, units[i].second);
    }
    const double size = standardise(sum_.features, 0, 0);
    sum_.multiply(inverse(size));
    if (size > 0) descend(most_steps);
    sum_.multiply(size);
    for (std::size_t i = 0; i < sum_.features; ++i) {
      const double factor = inverse(units[i].second);
      sum_.substitute(i, -units[i].first * factor, factor);
    }
    return sum_;
  }

  Samples samples;

 private:
  // Dampings are per sample, and apply once the features and the target are about 1 in size.
  static constexpr double least_damping = 1e-10, linear_damping = 1e-10, first_damping = 1e-4;
  // In a feature's units. Without these a fit can chase a few far samples with huge weights that
  // cancel, and its error then grows from each date to the next.
  static constexpr double widest_range = 8, steepest_ridge = 100;

  static double inverse(double unit) { return unit > 0 ? 1 / unit : 0; }

  [[nodiscard]] double count() const { return static_cast<double>(samples.size() * block_paths); }

  template <class Formula>
  [[nodiscard]] double mean_of(const Formula& formula) const {
    Pack sum = 0.0;
    for (const SampleBlock& block : samples)
      for_each_pack([&](At at) { sum += formula(block.rows, at); });
    return sum_lanes(sum) / count();
  }

  // Returns the unit, or 0 for a constant. It is the mean deviation, unless that is below `least`.
  TWINPATH_NOINLINE double standardise(std::size_t i, double centre, double least) {
    double unit = mean_of([=](const Rows& x, At at) { return abs(x[i][at] - centre); });
    unit = unit > (1e-10 * std::abs(centre)) + 1e-100 ? std::max(unit, least) : 0;
    for (SampleBlock& block : samples) {
      Row& row = block.rows[i];
      assign(row, [&, factor = inverse(unit)](At at) { return (row[at] - centre) * factor; });
    }
    return unit;
  }

  // A target that is many times the typical one is fitted to a relative accuracy.
  TWINPATH_NOINLINE static void miss(const RidgeSum& sum, const SampleBlock& x, Row& weight,
                                     Row& missed) {
    constexpr double large = 4;
    sum.evaluate(x.rows.data(), missed);
    for_each_pack([&, &target = x.rows.back()](At at) {
      weight.set(at, (x.weight * large) / at_least(abs(target[at]), large));
      missed.set(at, weight[at] * (target[at] - missed[at]));
    });
  }

  // For a change in the weights from `first` on, which are all of them or the linear ones. The
  // parts depend on the size of the problem alone, so the bits do not depend on the threads.
  [[nodiscard]] NormalEquations linearised(const RidgeSum& sum, std::size_t first) const {
    constexpr double most_parts = 4;
    // In time steps, each of which is worth about forty multiplications.
    constexpr double least_part = 2e4;
    const std::size_t unknowns = sum.weights.size() - first;
    const double work =
        count() * ((static_cast<double>(unknowns * unknowns) / 80) + (3 * sum.work()));
    std::vector<NormalEquations> parts(
        static_cast<std::size_t>(std::clamp(work / least_part, 1.0, most_parts)),
        NormalEquations(unknowns));
    team_->for_each(parts.size(), [&](std::size_t part) {
      Rows columns(unknowns + 1);
      Row weight;
      for (std::size_t block = part; block < samples.size(); block += parts.size()) {
        team_->poll();
        miss(sum, samples[block], weight, columns.back());
        if (first == 0) sum.differentiate(samples[block].rows.data(), weight, columns.data());
        if (first > 0) sum.basis(samples[block].rows.data(), weight, columns.data());
        parts[part].add(columns.data());
      }
    });
    team_->add_work_done(work);
    for (std::size_t part = 1; part < parts.size(); ++part) parts[0].merge(parts[part]);
    return std::move(parts[0]);
  }

  void move(RidgeSum& sum, const NormalEquations& equations, double damping) const {
    std::vector<double> change;
    while (change.empty() && damping < 1) {
      change = equations.solve(damping * count());
      damping *= 100;
    }
    const std::size_t first = sum.weights.size() - change.size();
    for (std::size_t i = 0; i < change.size(); ++i) sum.weights[first + i] += change[i];
  }

  // Solves for the linear weights afresh, and returns the mean squared error after that.
  double project(RidgeSum& sum) const {
    sum.multiply(0);
    move(sum, linearised(sum, sum.form(sum.ridges)), linear_damping);
    Pack total = 0.0;
    Row weight;
    Row missed;
    for (const SampleBlock& block : samples) {
      miss(sum, block, weight, missed);
      for_each_pack([&](At at) { total += missed[at] * missed[at]; });
    }
    return sum_lanes(total) / count();
  }

  // Takes one step if any lowers the error, and returns the error after it.
  double step(double error) {
    const NormalEquations equations = linearised(sum_, 0);
    while (damping_ < 1) {
      RidgeSum trial = sum_;
      move(trial, equations, damping_);
      if (const double found = project(trial); found < error) {
        sum_ = std::move(trial);
        damping_ = std::max(damping_ / 4, least_damping);
        return found;
      }
      damping_ *= 6;
    }
    damping_ = first_damping;
    return error;
  }

  void descend(int most_steps) {
    constexpr int first_steps = 30;
    // Squared errors within this ratio are as good as equal.
    constexpr double alike = 1.05;
    if (last_error_ == 0) most_steps = std::max(most_steps, first_steps);
    for (std::size_t k = 0; k < sum_.ridges; ++k) {
      if (retire_if_flat(k)) place(k);
      sum_.blunt(k, steepest_ridge);
    }
    double error = project(sum_);
    for (int steps = 0, stalls = 0; steps < most_steps && stalls < 2; ++steps) {
      const double before = std::exchange(error, step(error));
      if (error < alike * last_error_) break;
      stalls = alike * error > before ? stalls + 1 : 0;
    }
    last_error_ = error;
  }

  // A ridge whose corner the samples have left is affine on them, and joins the plain function.
  bool retire_if_flat(std::size_t k) {
    const double side =
        mean_of([&](const Rows& x, At at) { return ridge_slope(sum_.affine(k, x.data(), at)); });
    double& height = sum_.weights[sum_.height(k)];
    if (height != 0 && (1 - std::abs(side)) * count() > 1) return false;
    for (std::size_t i = 0; i <= sum_.features; ++i)
      sum_.weights[sum_.form(sum_.ridges) + i] +=
          std::copysign(1.0, side) * height * sum_.weights[sum_.form(k) + i];
    height = 0;
    return true;
  }

  // Gives a ridge a random direction, with its corner on the worst fitted sample of a block.
  void place(std::size_t k) {
    const SampleBlock& x = samples[placed_++ % samples.size()];
    Row weight;
    Row missed;
    miss(sum_, x, weight, missed);
    std::size_t lane = k % block_paths;
    // Before the first fit, the worst would all be in one tail.
    for (std::size_t i = 0; last_error_ > 0 && i < block_paths; ++i) {
      if (std::abs(missed.lanes[i]) > std::abs(missed.lanes[lane])) lane = i;
    }
    const Row& direction = *normals_.next();
    double length = 0;
    for (std::size_t i = 0; i < sum_.features; ++i) length += std::pow(direction.lanes.at(i), 2);
    double* slopes = &sum_.weights[sum_.form(k)];
    slopes[sum_.features] = 0;
    for (std::size_t i = 0; i < sum_.features; ++i) {
      slopes[i] = direction.lanes[i] / std::sqrt(length);
      slopes[sum_.features] -= slopes[i] * x.rows[i].lanes[lane];
    }
  }

  Draws<Use::brownian> normals_;
  RidgeSum sum_;
  std::size_t trimmed_;
  Team* team_;
  std::size_t placed_ = 0;
  // `last_error_` is 0 before the first fit.
  double damping_ = first_damping, last_error_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
