// Fits a policy backward from maturity. On each date the target is the mean, over a path's
// inner samples, of the next date's value. It has next to no noise, so a few thousand paths will
// do.
//
// The paths only say where to fit, so they need not have the model's law. They are spread more
// widely, to cover the tails, the states after a rare jump, and the spots that a Greek moves to.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "twinpath/exercise/inner_samples.hpp"
#include "twinpath/exercise/policy.hpp"
#include "twinpath/statistics/block_tally.hpp"
#include "twinpath/statistics/ridge_fit.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The most memory for the training paths' states and features together.
inline constexpr double max_training_bytes = 0x1p28;

struct TrainingSize {
  std::size_t blocks = 0, ridges = 0;
  std::uint64_t pairs = 0;
  // The most steps that the regression may take on each date.
  int most_steps = 0;
};

class Training {
 public:
  Training(const Dynamics& dynamics, FeatureChoice choice, const TrainingSize& size,
           const Stream& stream, Team& team)
      : dynamics_(&dynamics),
        policy_(dynamics, choice),
        size_(size),
        rule_(size.pairs, dynamics.model->noises, dynamics.has_midpoints()),
        stream_(stream),
        team_(&team),
        stride_(static_cast<std::size_t>(std::ceil(std::sqrt(dynamics.stages.size())))) {
    const std::size_t rows =
        (2 * stride_ * dynamics.stepper.initial.size()) + policy_.features.count() + 1;
    const auto affordable =
        static_cast<std::size_t>(max_training_bytes / static_cast<double>(rows * sizeof(Row)));
    size_.blocks = std::clamp<std::size_t>(affordable, 1, size.blocks);
  }

  // Only every stride-th date's states are kept on the way out, and the rest are simulated again.
  Policy run() && {
    const std::size_t dates = policy_.stages.size();
    std::vector<Cloud> marks = {Cloud(size_.blocks, dynamics_->initial_state())};
    burn_in(marks[0]);
    Cloud cloud = marks[0];
    for (std::size_t date = 0; marks.size() * stride_ < dates; ++date) {
      advance(date, cloud);
      if ((date + 1) % stride_ == 0) marks.push_back(cloud);
    }
    Samples samples;
    for (std::size_t block = 0; block < size_.blocks; ++block)
      samples.push_back({Rows(policy_.features.count() + 1), kind_of(block).weight});
    RidgeFit fit(std::move(samples), size_.ridges, policy_.features.of_state(),
                 stream_for(stream_, StageUse::ridges, 0), *team_);
    while (!marks.empty()) {
      const std::size_t first = (marks.size() - 1) * stride_;
      std::vector<Cloud> clouds;
      clouds.push_back(std::move(marks.back()));
      marks.pop_back();
      while (clouds.size() < std::min(stride_, dates - first)) {
        Cloud next = clouds.back();
        advance(first + clouds.size() - 1, next);
        clouds.push_back(std::move(next));
      }
      for (; !clouds.empty(); clouds.pop_back()) {
        const std::size_t date = first + clouds.size() - 1;
        sample(date, clouds.back(), fit.samples);
        policy_.continuation[date] = fit.fit(size_.most_steps);
      }
    }
    return std::move(policy_);
  }

 private:
  // The state of each block of paths.
  using Cloud = std::vector<Rows>;

  // How a block of paths is spread. It first wanders for `burn_in` of the maturity, perhaps with a
  // jump, and then the clock starts again. `spread` multiplies all its noise.
  struct Kind {
    double burn_in = 0;
    bool jumps = false;
    double spread = 1, weight = 1;
  };

  // The widest only keep the fit from running wild, so they count for less.
  static Kind kind_of(std::size_t block) {
    constexpr std::array<Kind, 4> kinds = {
        {{}, {1.0 / 16}, {1.0 / 32, true}, {0.5, false, 1.5, 0.25}}};
    return kinds.at(block % kinds.size());
  }

  // Calls body(mover, first block, last block) for a few groups of blocks.
  void for_groups(const std::function<void(StageMover&, std::size_t, std::size_t)>& body) const {
    constexpr std::size_t most_groups = 16;
    const std::size_t each = std::max<std::size_t>(4, size_.blocks / most_groups);
    team_->for_each((size_.blocks + each - 1) / each, [&](std::size_t group) {
      StageMover mover(*dynamics_, *team_);
      body(mover, group * each, std::min(size_.blocks, (group + 1) * each));
    });
  }

  // A user's equation may not survive more noise than its own.
  [[nodiscard]] double spread(std::size_t block) const {
    return dynamics_->model->needs_probing ? 1 : kind_of(block).spread;
  }

  void burn_in(Cloud& cloud) const {
    const auto shorter = [](const Stage& a, const Stage& b) {
      return a.span.end - a.span.start < b.span.end - b.span.start;
    };
    const Span span = std::max_element(policy_.stages.begin(), policy_.stages.end(), shorter)->span;
    const double whole = dynamics_->right.maturity / (span.end - span.start);
    const double chance = dynamics_->chance_of_jump(span);
    for_groups([&](StageMover& mover, std::size_t first, std::size_t last) {
      for (std::size_t block = first; block < last; ++block) {
        const double rounds = whole * kind_of(block).burn_in;
        for (std::uint64_t round = 0; static_cast<double>(round) < rounds; ++round) {
          const Stream stream = stream_for(stream_, StageUse::burn_in, round);
          mover.draw(span, nullptr, stream, block, spread(block));
          if (round == 0 && kind_of(block).jumps) {
            Draws<Use::brownian> sizes(stream_for(stream, StageUse::burn_in, 0));
            sizes.start(block);
            const std::array jump = {filled_row(1 - (0.5 * chance)), *sizes.next()};
            mover.draw_jumps(stream, block, jump.data());
          }
          mover.move(cloud[block], false);
          cloud[block] = mover.state();
        }
      }
    });
  }

  void advance(std::size_t date, Cloud& cloud) const {
    for_groups([&](StageMover& mover, std::size_t first, std::size_t last) {
      for (std::size_t block = first; block < last; ++block) {
        mover.draw(policy_.stages[date].span, nullptr, stream_for(stream_, StageUse::path, date),
                   block, spread(block));
        mover.move(cloud[block]);
        cloud[block] = mover.state();
      }
    });
  }

  void sample(std::size_t date, const Cloud& cloud, Samples& samples) {
    // Holding on is worth no more than the largest payment to come. This leaves room for paths that
    // go further than these.
    constexpr double headroom = 3;
    const Stage& stage = policy_.stages[date];
    const Span& span = stage.span;
    std::atomic<std::uint64_t> failed{0};
    std::vector<Coverage> covered(cloud.size());
    std::vector<double> most_paid(cloud.size());
    for_groups([&](StageMover& mover, std::size_t first, std::size_t last) {
      InnerSamples inner_samples(*dynamics_, rule_);
      PolicyReader reader(policy_, dynamics_->right);
      Row most{};
      const InnerSamples::Function value = [&](StageMover& moved, Row& found) {
        reader.value(stage, moved.natural(), found);
        assign(most, [&](At at) { return at_least(most[at], reader.paid[at]); });
      };
      for (std::size_t block = first; block < last; ++block) {
        Rows& rows = samples[block].rows;
        mover.stand_at(cloud[block]);
        const Row* state = mover.natural();
        covered[block] = Coverage::of(*state);
        reader.describe(date, state);
        std::copy(reader.features.begin(), reader.features.end(), rows.begin());
        Row guess;
        const Rows still(static_cast<std::size_t>(span.steps) * dynamics_->model->noises);
        mover.set_noise(span, still.data());
        mover.move(cloud[block]);
        value(mover, guess);
        Row& target = rows.back();
        inner_samples.estimate(mover, span, cloud[block],
                               stream_for(stream_, StageUse::inner_samples, date), block, value,
                               guess, target);
        assign(target,
               [&, discount = dynamics_->discount(span)](At at) { return discount * target[at]; });
        most_paid[block] = largest(most.lanes);
        Row failed_lanes{};
        mark_not_finite(rows.data(), rows.size(), failed_lanes);
        failed += LaneRange(0, 0, block_paths).count_failures(failed_lanes);
      }
    });
    const std::size_t paths = size_.blocks * block_paths;
    if (failed > 0) throw failed_paths(failed, paths);
    team_->add_work_done(static_cast<double>(paths * ((2 * size_.pairs) + 1)) *
                         dynamics_->cost(span, policy_.work()));
    for (const Coverage& other : covered) covered[0].include(other);
    policy_.covered[date] = covered[0];
    const double later = date + 1 < policy_.ceilings.size() ? policy_.ceilings[date + 1] : 0;
    policy_.ceilings[date] =
        dynamics_->discount(span) * std::max(later, headroom * largest(most_paid));
  }

  const Dynamics* dynamics_;
  Policy policy_;
  TrainingSize size_;
  InnerRule rule_;
  Stream stream_;
  Team* team_;
  std::size_t stride_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
