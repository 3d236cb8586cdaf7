// Searches for the noise that leads to a payment far larger than the usual ones, whatever
// combination of readings sets it off.
//
// Paths with several times the usual noise soon meet one. Those that do then breed: each child
// keeps most of its parent's noise and draws the rest afresh, at the usual size, and only children
// that still meet one go on. What the payment does not need dies out, and the rest is the
// direction.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/diagnostics/stressed_paths.hpp"
#include "twinpath/statistics/tail.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the paths, which must outlive it.
class RarePayments {
 public:
  RarePayments(const StressedPaths& paths, std::size_t output)
      : paths_(&paths), output_(output), draws_({1, probe_stream.level, true}) {
    draws_.start(0);
    auto usual = paths.pay(paths.plain_readings(), output).lanes;
    // A payment that is not defined there fails the run itself.
    for (double& paid : usual) paid = std::isfinite(paid) ? paid : 0;
    std::sort(usual.begin(), usual.end());
    median_ = usual[block_paths / 2];
    familiar_ =
        (Tail::familiar_multiple * std::max(median_ - usual.front(), usual.back() - median_)) +
        (1e-12 * std::abs(median_));
  }

  // Appends the direction, if there is such a payment, to those that move each reading most.
  void find(std::vector<StressedPaths::Direction>& directions) {
    constexpr int generations = 12;
    std::vector<Parent> parents;
    for (const double scale : {2.5, 3.5, 4.5, 6.0}) {
      if (parents.size() < enough_parents) breed({{{}, 1}}, 0, scale, parents);
    }
    if (parents.empty()) return;
    StressedPaths::Direction sum(paths_->dimensions());
    for (int generation = 0; generation < generations; ++generation) {
      std::vector<Parent> children;
      breed(parents, inherited, std::sqrt(1 - (inherited * inherited)), children);
      if (!children.empty()) parents = std::move(children);
      for (std::size_t i = 0; 2 * generation >= generations && i < parents.size(); ++i) {
        for (std::size_t k = 0; k < sum.size(); ++k) sum[k] += parents[i].noise[k];
      }
    }
    StressedPaths::append_unit(sharpened(sum, directions), directions);
  }

 private:
  static constexpr double inherited = 0.8;
  static constexpr std::size_t enough_parents = 8;

  struct Parent {
    std::vector<double> noise;
    double fitness;
  };

  // If the found direction lies mostly among the given ones, what lies outside them is only noise.
  static StressedPaths::Direction sharpened(const StressedPaths::Direction& found,
                                            const std::vector<StressedPaths::Direction>& given) {
    const auto dot = [](const StressedPaths::Direction& a, const StressedPaths::Direction& b) {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    std::vector<StressedPaths::Direction> basis;
    const auto outside = [&](StressedPaths::Direction rest) {
      for (const StressedPaths::Direction& unit : basis) {
        const double along = dot(rest, unit);
        for (std::size_t k = 0; k < rest.size(); ++k) rest[k] -= along * unit[k];
      }
      return rest;
    };
    for (const StressedPaths::Direction& direction : given) {
      const StressedPaths::Direction rest = outside(direction);
      if (dot(rest, rest) > 1e-8) StressedPaths::append_unit(rest, basis);
    }
    StressedPaths::Direction inside = outside(found);
    for (std::size_t k = 0; k < inside.size(); ++k) inside[k] = found[k] - inside[k];
    return 2 * dot(inside, inside) > dot(found, found) ? inside : found;
  }

  // One block of children, shared out among the parents by their fitness.
  void breed(const std::vector<Parent>& parents, double kept, double fresh,
             std::vector<Parent>& survivors) {
    Rows noise(paths_->dimensions());
    for (Row& row : noise) row = *draws_.next(1, fresh);
    const auto add = [](double sum, const Parent& one) { return sum + one.fitness; };
    const double total = std::accumulate(parents.begin(), parents.end(), 0.0, add);
    double passed = 0;
    std::size_t lane = 0;
    for (const Parent& parent : parents) {
      passed += parent.fitness / total * block_paths;
      for (; static_cast<double>(lane) + 0.5 < passed; ++lane) {
        for (std::size_t k = 0; k < parent.noise.size(); ++k)
          noise[k].lanes[lane] += kept * parent.noise[k];
      }
    }
    const Row paid = paths_->pay(paths_->on_noise(noise).readings, output_);
    for (lane = 0; lane < block_paths; ++lane) {
      const double excess = std::abs(paid.lanes[lane] - median_) - familiar_;
      if (!(excess > 0 && excess < infinity)) continue;
      // A child's chance to survive is about this power of its region's probability. With the same
      // power of the payment, the region that is worth the most wins.
      survivors.push_back({{}, std::pow(excess, (1 - inherited) / (1 + inherited))});
      for (const Row& row : noise) survivors.back().noise.push_back(row.lanes[lane]);
    }
  }

  const StressedPaths* paths_;
  std::size_t output_;
  Draws<Use::brownian> draws_;
  double median_ = 0, familiar_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
