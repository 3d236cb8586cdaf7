// Distances between coarse paths and fine reference paths on the same noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/sampling/accelerated.hpp"
#include "twinpath/sampling/block_tally.hpp"
#include "twinpath/sampling/brownian.hpp"
#include "twinpath/sampling/coupling.hpp"
#include "twinpath/sampling/scheduler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct PathComparison {
  struct Candidate {
    Stepper stepper;
    // Indices into `references` and `steps`.
    std::size_t reference, grid;
  };

  DynamicsPtr dynamics;
  double maturity = 0;
  std::int64_t reference_steps = 0;
  // Each divides reference_steps.
  std::vector<std::int64_t> steps;
  std::vector<Stepper> references;
  std::vector<Candidate> candidates;
  bool sup = false;
  Stream stream;

  // A built-in model is judged on its asset, and a user's on its whole state.
  [[nodiscard]] std::size_t components() const {
    return dynamics->family ? 1 : dynamics->dimension();
  }

  [[nodiscard]] double cost() const {
    double total = 0;
    for (const Stepper& reference : references)
      total += static_cast<double>(reference.paths * reference_steps);
    for (const Candidate& candidate : candidates) {
      total += static_cast<double>(candidate.stepper.paths *
                                   (sup ? reference_steps : steps[candidate.grid]));
    }
    return total;
  }
};

// One thread's workspace. Between its grid points a candidate follows its own scheme over the
// Brownian increment so far, as in equation (2.2) of the paper.
class PathComparer {
 public:
  PathComparer(const PathComparison& setup, Team& team)
      : brownian_(setup.stream, setup.dynamics->noises),
        timeline_(setup.dynamics->jumps(), setup.dynamics->noises, setup.stream, team),
        setup_(&setup),
        pending_(setup.steps.size(), PendingStep(setup.dynamics->noises)),

        seen_(setup.components()),
        targets_(setup.references.size(), seen_),
        squares_(2 * setup.candidates.size()) {
    for (const Stepper& stepper : setup.references) references_.emplace_back(stepper);
    for (const auto& candidate : setup.candidates) paths_.emplace_back(candidate.stepper);
    probes_ = paths_;
  }

  // Squared distances: each candidate's at maturity, then its largest.
  Rows& compare(std::uint64_t block, Row& poison) {
    brownian_.start(block);
    timeline_.start(block);
    for (PathBlock& path : references_) path.start();
    for (PathBlock& path : paths_) path.start();
    for (Row& row : squares_) row.fill(0);
    const Span span{0, setup_->maturity, setup_->reference_steps, 0};
    std::vector<std::int64_t> countdown(pending_.size());
    for (std::int64_t step = 0; step < span.steps; ++step) {
      for (std::size_t i = 0; i < countdown.size(); ++i) {
        countdown[i] = (countdown[i] == 0 ? span.steps / setup_->steps[i] : countdown[i]) - 1;
      }
      const Row* dw = brownian_.next(span.time(step), span.step_size());
      timeline_.advance(span.time(step), span.step_size(), dw, nullptr,
                        [&](const Segment& segment) { follow(segment, countdown); });
    }
    read_references();
    for (std::size_t i = 0; i < paths_.size(); ++i) measure(i, paths_[i]);
    for (const PathBlock& path : references_) path.mark_failures(poison);
    for (const PathBlock& path : paths_) path.mark_failures(poison);
    return squares_;
  }

 private:
  void follow(const Segment& segment, const std::vector<std::int64_t>& countdown) {
    const bool jumps = segment.jumping != nullptr;
    for (PathBlock& path : references_) {
      path.step(segment);
      if (jumps) path.jump(*segment.log_jump);
    }
    const bool measured = setup_->sup && !jumps;
    if (measured) read_references();
    for (std::size_t grid = 0; grid < pending_.size(); ++grid) {
      pending_[grid].add(segment);
      const bool moves = jumps || countdown[grid] == 0;
      if (!moves && !measured) continue;
      const Increment step = moves ? pending_[grid].take(segment.jumping) : pending_[grid].peek();
      for (std::size_t i = 0; i < paths_.size(); ++i) {
        if (setup_->candidates[i].grid != grid) continue;
        PathBlock& moved = moves ? paths_[i] : probes_[i];
        moved.step_from(paths_[i], step);
        if (jumps) moved.jump(*segment.log_jump);
        if (measured) measure(i, moved);
      }
    }
  }

  void read(PathBlock& path, Rows& values) const {
    if (setup_->components() == 1) {
      path.asset(values[0]);
    } else {
      path.natural(values.data());
    }
  }

  void read_references() {
    for (std::size_t i = 0; i < references_.size(); ++i) read(references_[i], targets_[i]);
  }

  void measure(std::size_t candidate, PathBlock& path) {
    read(path, seen_);
    const Rows& target = targets_[setup_->candidates[candidate].reference];
    for_each_pack([&](At at) {
      Pack square = 0.0;
      for (std::size_t i = 0; i < seen_.size(); ++i)
        square += (seen_[i][at] - target[i][at]) * (seen_[i][at] - target[i][at]);
      squares_[2 * candidate].set(at, square);
      squares_[(2 * candidate) + 1].set(at, at_least(square, squares_[(2 * candidate) + 1][at]));
    });
  }

  BrownianSource brownian_;
  Timeline timeline_;
  const PathComparison* setup_;
  std::vector<PendingStep> pending_;
  std::vector<PathBlock> references_, paths_, probes_;
  Rows seen_;
  std::vector<Rows> targets_;
  Rows squares_;
};

struct ErrorNorm {
  double value = 0, std_error = 0;
};

// The L^p norm of each distance, in the order of PathComparer::compare.
inline std::vector<ErrorNorm> error_norms(const PathComparison& setup, std::uint64_t paths,
                                          double p, Team& team) {
  team.expect_more_work(setup.cost() * static_cast<double>(paths));
  // Powers are taken relative to the first block's largest distance, so that they stay in range.
  std::vector<double> scales;
  Row ignored{};
  PathComparer scout(setup, team);
  for (const Row& row : scout.compare(0, ignored)) {
    const double most = *std::max_element(row.lanes.begin(), row.lanes.end());
    scales.push_back(most > 0 && most < infinity ? most : 1.0);
  }
  const auto run = [&](const SampleRange& chunk) {
    PathComparer comparer(setup, team);
    BlockTally tally(scales.size(), 0);
    std::uint64_t failed = 0;
    for (std::uint64_t block = chunk.first / block_paths; block * block_paths < chunk.last;
         ++block) {
      Row poison{};
      Rows& squares = comparer.compare(block, poison);
      const LaneRange lanes(block, chunk.first, chunk.last);
      for (std::size_t i = 0; i < scales.size(); ++i) {
        for (double& square : squares[i].lanes)
          square = p == 2 ? square / scales[i] : std::pow(square / scales[i], p / 2);
        tally.add(i, lanes, squares[i], poison);
      }
      failed += lanes.count_failures(poison);
    }
    team.add_work_done(setup.cost() * static_cast<double>(chunk.last - chunk.first));
    return tally.finish(failed);
  };
  Tally total;
  for (SampleRange rest{0, 0, paths}; rest.first < rest.last;) {
    std::vector<SampleRange> chunks;
    rest = cut(rest, chunk_paths(setup.cost()), 256, chunks);
    std::vector<Tally> done(chunks.size());
    team.for_each(chunks.size(), [&](std::size_t i) { done[i] = run(chunks[i]); });
    for (const Tally& tally : done) total.merge(tally);
    if (total.failed > 0) report_failed_paths(total.failed, total.count());
  }
  std::vector<ErrorNorm> norms;
  for (std::size_t i = 0; i < scales.size(); ++i) {
    const double mean = total.outputs[i].mean();
    const double norm = std::sqrt(scales[i]) * std::pow(std::max(mean, 0.0), 1 / p);
    norms.push_back(
        {norm, mean > 0 ? norm * std::sqrt(total.variance_of_mean(i)) / (p * mean) : 0.0});
    if (!std::isfinite(norms.back().std_error))
      throw SimulationError(0, "the errors are too large for this p");
  }
  return norms;
}

inline std::int64_t resolving_steps(const Dynamics& dynamics, Method method, double maturity,
                                    int refinement) {
  const double most = std::min(0x1p16, static_cast<double>(max_steps) / refinement / refinement);
  return std::llround(std::clamp(
      std::ceil(dynamics.behaviour(method, maturity).resolving_steps - 1e-9), 1.0, most));
}

// Replaces an automatic weight by the one with the least terminal L2 error against a fine
// reference. That error is quadratic in the weight, and the best weight hardly depends on the step.
inline Scheme with_path_weight(const DynamicsPtr& dynamics, Scheme scheme, double maturity,
                               std::int64_t steps, std::uint64_t seed, Team& team, double& cost) {
  auto* accelerated = std::get_if<Accelerated>(&scheme);
  if (accelerated == nullptr || !is_auto(accelerated->twin.weight)) return scheme;
  constexpr int reference_ratio = 32;
  const Method method = method_of(scheme);
  steps = std::max(std::clamp<std::int64_t>(steps, 8, 16),
                   std::min<std::int64_t>(steps, resolving_steps(*dynamics, method, maturity, 8)));
  PathComparison setup{
      dynamics, maturity, reference_ratio * steps, {steps}, {dynamics->stepper(method)},
      {},       false,    {seed, 0xFFFF, true}};
  for (const double weight : {0.0, 1.0, -1.0}) {
    setup.candidates.push_back(
        {accelerated_stepper(dynamics, method, accelerated->twin.kind, weight, maturity), 0, 0});
  }
  const auto paths = static_cast<std::uint64_t>(std::clamp(1e7 / setup.cost(), 1024.0, 16384.0));
  const std::vector<ErrorNorm> norms = error_norms(setup, paths, 2, team);
  cost += setup.cost() * static_cast<double>(paths);
  const auto square = [&](std::size_t candidate) {
    return std::pow(norms[2 * candidate].value, 2);
  };
  const double curvature = square(1) + square(2) - (2 * square(0));
  // The reference has a share of the same error, which hides that much of the covariance.
  const double visible = 1 - std::pow(reference_ratio, -2 * dynamics->strong_order(method));
  const double best =
      curvature > 1e-12 * square(0) ? 0.5 * (square(2) - square(1)) / (curvature * visible) : 1.0;
  accelerated->twin.weight = std::round(1000 * std::clamp(best, 0.0, 2.0)) / 1000;
  return scheme;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
