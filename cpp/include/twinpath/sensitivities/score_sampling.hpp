// Derivatives in every node of a surface by likelihood ratios, which need no smoothing and no bump.
//
// Each step's score s multiplies the payment. Under a hedge, the other steps' gains have a mean of
// zero against s, so only what the hedge leaves and the step's own gain g are kept: s (rest + g).
// The part of g that is odd in the noise has a mean of zero against the even part of s, and is most
// of what is left, so it goes too. None of this depends on how good the hedge is.
//
// The rest is known only when a path ends. So the paths are run twice, which needs no memory.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/difference_sampling.hpp"
#include "twinpath/sensitivities/gradient_map.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A run's own problem forgets a surface that is flat.
inline std::shared_ptr<const Problem> scored_problem(const GreekProblem& problem,
                                                     const std::shared_ptr<const Problem>& own) {
  const std::vector<Scoring> scorings = own->model->stepper(Method::trapezoidal).scorings;
  for (const Input& input : problem.model.inputs) {
    for (const std::size_t index : input.indices) {
      if (!problem.is_node(index)) continue;
      const std::size_t asset = problem.asset_of(index);
      if (asset >= scorings.size() || !scorings[asset])
        return std::make_shared<const Problem>(problem.differentiable());
    }
  }
  return own;
}

// Its quantities are those of a GradientRun. A level above 0 is the difference between two grids,
// on independent paths, as a score has no limit on finer steps.
class ScoreSampling final : public Sampling {
 public:
  // A sample is the mean of so many paths, which makes a tally for each node cheap.
  static constexpr std::uint64_t paths = 16;

  ScoreSampling(const GreekProblem& problem, std::shared_ptr<const Problem> own,
                const Settings& settings, ScoreJob job, std::uint64_t seed)
      : Sampling(job.indices.size() * problem.outputs, 0),
        problem_(std::move(own)),
        job_(std::move(job)),
        map_(problem, job_.indices, job_.units),
        base_(program_of_outputs(*problem_, Plan(*problem_, settings), problem.outputs, seed)) {
    base_.replicates = 0;
    base_.antithetic = false;
    for (std::size_t i = 0; i < map_.bases.size(); ++i) {
      if (!problem.is_node(map_.bases[i] - 1))
        surfaces_.push_back({problem.asset_of(map_.bases[i]), i});
    }
  }

  [[nodiscard]] double cost(int level) const override {
    // A pass that scores takes so many times a plain one.
    constexpr double work_of_scores = 3;
    const double steps =
        std::pow(base_.refinement, level) + (level > 0 ? std::pow(base_.refinement, level - 1) : 0);
    const auto outputs = static_cast<double>(base_.quantities.size());
    return paths * steps * base_.cost(0) * (1 + (work_of_scores * outputs));
  }
  [[nodiscard]] std::uint64_t chunk_size(int /*level*/) const override { return block_paths; }
  void prepare(int level) override {
    stage(level, false);
    if (level > 0) stage(level, true);
  }

  Tally sample(const SampleRange& range, Team& team) override {
    std::vector<const Stage*> stages = {&stage(range.level, false)};
    if (range.level > 0) stages.push_back(&stage(range.level, true));
    // By stage, output and block.
    std::vector<std::vector<Rows>> rests(stages.size());
    SampleRange drawn;
    const auto simulate = [&](std::uint64_t block, Row& failed_lanes) {
      drawn = {0, block * paths * block_paths, (block + 1) * paths * block_paths};
      for (std::size_t k = 0; k < stages.size(); ++k)
        rests[k] = rests_of(*stages[k], drawn, team, failed_lanes);
    };
    Rows sums(map_.bases.size());
    return tally_blocks(range, team, simulate, [&](std::size_t quantity, Row& samples) {
      const std::size_t output = quantity / job_.indices.size();
      if (quantity % job_.indices.size() == 0) {
        std::fill(sums.begin(), sums.end(), Row{});
        for (std::size_t k = 0; !problem_->known[output] && k < stages.size(); ++k)
          add_scores(*stages[k], drawn, output, rests[k][output], team, sums);
      }
      map_.read(quantity % job_.indices.size(), sums, samples);
    });
  }

 private:
  // The paths of one grid, and the weight of each in a sample.
  struct Stage {
    LevelProgram program;
    LevelNoise noise;
    double weight;
  };
  // An asset, and the place of its first node among the sums.
  struct Surface {
    std::size_t asset, first;
  };

  const Stage& stage(int level, bool is_coarse) {
    // No level of a price has so high a number.
    constexpr int first_stream = 32;
    const int stream = first_stream + (2 * level) - (is_coarse ? 1 : 0);
    return *stages_.get(stream, [&] {
      LevelProgram program = base_;
      program.base_grid = base_.base_grid.refined(base_.refinement, level - (is_coarse ? 1 : 0));
      LevelNoise noise(program, 0, stream);
      return std::make_unique<Stage>(
          Stage{std::move(program), std::move(noise), (is_coarse ? -1.0 : 1.0) / paths});
    });
  }

  // What the hedge leaves of each output, less about its mean.
  std::vector<Rows> rests_of(const Stage& stage, const SampleRange& drawn, Team& team,
                             Row& failed_lanes) const {
    std::vector<Rows> rests(base_.quantities.size(), Rows(paths));
    BlockSampler sampler(stage.program, stage.noise, drawn, team);
    for (std::uint64_t i = 0; i < paths; ++i) {
      sampler.simulate((drawn.first / block_paths) + i, failed_lanes);
      for (std::size_t output = 0; output < rests.size(); ++output) {
        Row& rest = rests[output][i];
        sampler.read(output, rest);
        assign(rest, [&](At at) { return rest[at] - job_.centres[output]; });
        mark_not_finite(rest, failed_lanes);
      }
    }
    return rests;
  }

  // Trades the hedges, and returns their gain on this segment for one output.
  static Row gain_on(const WatchedStep& step, const Segment& segment, const LevelProgram& program,
                     std::size_t output) {
    Row gain{};
    for (std::size_t i = 0; i < step.hedges.size(); ++i) {
      const double share = program.quantities[output].scale * program.hedges[i].shares[output];
      if (share == 0) continue;
      Row& own = step.hedges[i].gains[0];
      own.fill(0);
      step.hedges[i].trade(step.start, step.end, segment, step.path);
      assign(gain, [&](At at) { return multiply_add(own[at], share, gain[at]); });
    }
    return gain;
  }

  void add_scores(const Stage& stage, const SampleRange& drawn, std::size_t output,
                  const Rows& rests, Team& team, Rows& sums) const {
    Rows mirrored(stage.program.noises());
    SurfaceScores found;
    const auto watch = [&](const WatchedStep& step) {
      for (std::size_t j = 0; j < mirrored.size(); ++j)
        assign(mirrored[j], [&](At at) { return -step.segment.dw[j][at]; });
      Segment mirror = step.segment;
      mirror.dw = mirrored.data();
      Row odd = gain_on(step, mirror, stage.program, output);
      const Row gain = gain_on(step, step.segment, stage.program, output);
      const BlockSamples::Offsets& offsets = *step.samples.offsets;
      Row kept;
      for (std::size_t lane = 0; lane < block_paths; ++lane) {
        const std::uint64_t path = step.samples.first + offsets[lane] - drawn.first;
        kept.lanes[lane] = rests[path / block_paths].lanes[path % block_paths];
      }
      for_each_pack([&, &alive = step.hedges[0].alive](At at) {
        kept.set(at, stage.weight * alive[at] * (kept[at] + gain[at]));
        odd.set(at, (0.5 * stage.weight) * (gain[at] - odd[at]));
      });
      for (const Surface& surface : surfaces_) {
        stage.program.main().stepper.scorings[surface.asset](
            step.segment, step.path.block().state().data(), step.segment.dw[0], found);
        for (std::size_t k = 0; k < found.scores.size(); ++k) {
          Row& weight = found.scores[k];
          assign(weight, [&](At at) {
            return (weight[at] * kept[at]) - (k == 0 ? found.even[at] * odd[at] : Pack(0.0));
          });
          found.surface->add_entry_slopes(found.time, found.spots[k], weight, offsets.data(),
                                          &sums[surface.first]);
        }
      }
    };
    BlockSampler sampler(stage.program, stage.noise, drawn, team);
    sampler.paths().watch(watch);
    Row ignored{};
    for (std::uint64_t i = 0; i < paths; ++i)
      sampler.simulate((drawn.first / block_paths) + i, ignored);
  }

  std::shared_ptr<const Problem> problem_;
  ScoreJob job_;
  GradientMap map_;
  LevelProgram base_;
  std::vector<Surface> surfaces_;
  Memo<int, std::unique_ptr<Stage>> stages_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
