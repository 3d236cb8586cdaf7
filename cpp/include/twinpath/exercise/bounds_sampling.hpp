// The samples of a right's bounds under one policy: at the problem's own inputs for a price, and as
// a weighted sum over nearby inputs for a derivative.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/exercise/bounding_paths.hpp"
#include "twinpath/exercise/bounds_job.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The problem at nearby inputs.
using ProblemAt = std::function<std::shared_ptr<const Problem>(const Moves&)>;

class BoundsSampling final : public Sampling {
 public:
  // The last two are what is lost as the dates' spacing doubles, and as it doubles again.
  enum Quantity : std::uint8_t { estimate, lower, upper, gap, thinning, more_thinning, count };
  // How far the spacing's true cost may be from its estimate, as a fraction of that estimate.
  static constexpr double spacing_uncertainty = 0.5;

  BoundsSampling(BoundsJob job, const ProblemAt& problem_at, const Settings& settings,
                 const Stream& stream)
      : Sampling(count, settings.replicates), job_(std::move(job)), stream_(stream) {
    for (const auto& [moves, weights] :
         points_of(job_.difference.bumps, job_.difference.for_errors)) {
      if (weights[0] == 0) continue;
      const std::shared_ptr<const Problem> problem = problem_at(moves);
      const ExerciseRight& right = problem->rights.at(job_.output);
      points_.push_back(
          {{problem->model, problem->model->stepper(method_of(settings.scheme)), right,
            stages_moved(job_.policy->stages, *problem_at({})->model, *problem->model,
                         right.maturity)},
           weights[0]});
    }
    for (const bool has_midpoints : {dynamics().has_midpoints(), true})
      rules_.emplace_back(job_.pairs, dynamics().model->noises, has_midpoints);
  }

  [[nodiscard]] bool is_price() const { return job_.difference.bumps.empty(); }
  // A price is halfway between the bounds. A derivative is that of the policy's own value.
  [[nodiscard]] double gap_fraction() const { return is_price() ? 0.5 : 0; }
  [[nodiscard]] const BoundsJob& job() const { return job_; }
  [[nodiscard]] const Dynamics& dynamics() const { return points_.front().dynamics; }

  // The same sum of what exercising today would pay.
  [[nodiscard]] double paid_today() const {
    double sum = 0;
    for (const Point& point : points_) sum += point.weight * point.dynamics.paid_today();
    // The weights of a derivative add up to zero, but for rounding.
    return std::abs(sum) > 1e-12 * std::abs(points_[0].weight * dynamics().paid_today()) ? sum : 0;
  }

  [[nodiscard]] double path_cost(int level) const {
    const auto inner_samples = static_cast<double>(2 * job_.pairs);
    return static_cast<double>(points_.size()) * (inner_samples + 1) *
           dynamics().cost(level, job_.policy->work());
  }
  [[nodiscard]] double cost(int level) const override {
    return path_cost(level) + (level > 0 ? path_cost(level - 1) : 0);
  }

  void prepare(int level) override { bridges_on(level); }

  // Finer levels correct the policy's value, and move both bounds by that much. To first order the
  // best policy's value has the same bias, as a small change in a policy is worth nothing.
  Tally sample(const SampleRange& range, Team& team) override {
    const int level = range.level;
    std::deque<BoundingPaths> paths;
    for (const Point& point : points_) {
      const SobolBridge* bridge = replicates > 0 ? &bridges_on(level)[paths.size()] : nullptr;
      paths.emplace_back(point.dynamics, *job_.policy, rules_[level > 0 ? 1 : 0], stream_on(level),
                         bridge, team);
    }
    std::array<Row, count> sums;
    const auto simulate = [&](std::uint64_t block, Row& failed_lanes) {
      sums.fill({});
      for (std::size_t i = 0; i < points_.size(); ++i) {
        const auto add_on = [&](int grid, double sign) {
          PathBounds bounds = paths[i].simulate(block, grid);
          if (level > 0) bounds.lower.fill(bounds.upper = bounds.lower[0]);
          add(bounds, sign * points_[i].weight, sums);
          paths[i].mark_failures(failed_lanes);
        };
        add_on(level, 1);
        if (level > 0) add_on(level - 1, -1);
      }
    };
    return tally_blocks(range, team, simulate,
                        [&](std::size_t quantity, Row& row) { row = sums.at(quantity); });
  }

 private:
  struct Point {
    Dynamics dynamics;
    double weight;
  };

  [[nodiscard]] Stream stream_on(int level) const {
    return {stream_.seed, static_cast<std::uint32_t>(level), stream_.pilot};
  }

  // One for each point, unless the paths are pseudo-random.
  const std::vector<SobolBridge>& bridges_on(int level) {
    return bridges_.get(level, [&] {
      std::vector<SobolBridge> bridges;
      for (std::size_t i = 0; replicates > 0 && i < points_.size(); ++i) {
        const Model& model = *points_[i].dynamics.model;
        Grid whole(0, 1);
        whole.spans.clear();
        for (const Stage& stage : points_[i].dynamics.stages)
          whole.spans.push_back({stage.span.start, stage.span.end, 1});
        bridges.emplace_back(whole, model.noises, stream_on(level),
                             static_cast<std::size_t>(replicates), SobolAxes{},
                             std::vector<std::int64_t>(), dynamics().model->noise_weights);
      }
      return bridges;
    });
  }

  TWINPATH_NOINLINE void add(const PathBounds& bounds, double weight,
                             std::array<Row, count>& sums) const {
    for_each_pack([&](At at) {
      const Pack low = bounds.lower[0][at];
      const Pack apart = bounds.upper[at] - low;
      const Pack lost = low - bounds.lower[1][at];
      const Pack spacing = (is_price() ? job_.spacing_factor : 0) * lost;
      const std::array<Pack, count> found = {low + (gap_fraction() * apart) + spacing,
                                             low,
                                             low + apart + ((1 + spacing_uncertainty) * spacing),
                                             apart,
                                             lost,
                                             bounds.lower[1][at] - bounds.lower[2][at]};
      for (std::size_t i = 0; i < count; ++i) sums[i].set(at, sums[i][at] + (weight * found[i]));
    });
  }

  BoundsJob job_;
  // For level 0, and for the others.
  std::vector<InnerRule> rules_;
  Stream stream_;
  std::vector<Point> points_;
  Memo<int, std::vector<SobolBridge>> bridges_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
