// One block of paths, sent ahead to find the hazards that a level's samples may not show.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "twinpath/estimators/moments.hpp"
#include "twinpath/sampling/brownian.hpp"
#include "twinpath/sampling/experiment.hpp"
#include "twinpath/sampling/steepest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Scout {
 public:
  Scout(const Experiment& experiment, std::int64_t resolving_steps, Team& team)
      : leg_(&experiment.model),
        team_(&team),
        grid_(experiment.base_grid.refined(
            static_cast<int>(1 + ((std::max<std::int64_t>(resolving_steps, 8) - 1) /
                                  experiment.base_grid.steps())),
            1)),
        noisy_(final_state(grid_, true)) {}

  // With little noise, the drift's error can keep every path of the first levels on the wrong side
  // of a strike, and their means then agree on a wrong price. This many steps bring that error
  // within an eighth of the noise, in each component that the payoff reads.
  [[nodiscard]] double steps_to_see_past_drift() const {
    constexpr double most = 16384;
    const Rows coarse = final_state(grid_, false);
    const Rows fine = final_state(grid_.refined(2, 1), false);
    double steps = 1;
    for (std::size_t i = 0; i < (leg_->payoff.function ? fine.size() : 1); ++i) {
      const double error = 2 * std::abs(fine[i].lanes[0] - coarse[i].lanes[0]);
      if (!(error > 1e-10 * std::abs(fine[i].lanes[0]))) continue;
      Moments spread;
      for (const double value : noisy_[i].lanes) spread.add(value);
      steps = std::fmax(
          steps, 8 * static_cast<double>(grid_.steps()) * error / std::sqrt(spread.variance()));
    }
    return std::min(steps, most);
  }

  // The largest discontinuity of a user's payoff on lines between these paths, or 0.
  [[nodiscard]] double payoff_jump() const {
    double jump = 0;
    for (std::size_t lane = 0; leg_->payoff.function && lane < block_paths; lane += 2) {
      jump = std::max(jump, jump_between(lane, lane + 1));
    }
    return jump;
  }

 private:
  // The model's own jumps are left out.
  [[nodiscard]] Rows final_state(const Grid& grid, bool noisy) const {
    // A fixed stream gives the same findings for every seed.
    BrownianSource brownian({0, 0xFFFE, true}, leg_->dynamics->noises);
    const Rows quiet(leg_->dynamics->noises);
    PathBlock path(leg_->stepper);
    brownian.start(0);
    path.start();
    for (const Span& span : grid.spans) {
      const Row h = filled_row(span.step_size());
      for (std::int64_t step = 0; step < span.steps; ++step) {
        team_->poll();
        const Row t = filled_row(span.time(step));
        path.step(
            {&t, &h, noisy ? brownian.next(span.time(step), span.step_size()) : quiet.data()});
      }
    }
    Rows state(leg_->dynamics->dimension());
    path.natural(state.data());
    return state;
  }

  // Closing in on the steepest part shrinks a slope's change, and leaves a jump's as it is.
  [[nodiscard]] double jump_between(std::size_t from, std::size_t to) const {
    Rows line(noisy_.size());
    Rows scratch;
    const auto along = [&](const Row& share) {
      for (std::size_t i = 0; i < line.size(); ++i) {
        const double start = noisy_[i].lanes[from];
        assign(line[i], [&](At at) { return start + (share[at] * (noisy_[i].lanes[to] - start)); });
      }
      Row value;
      leg_->payoff.function({}, line.data(), &value, scratch);
      return value;
    };
    const Steepest wide = steepest_part({0, 1}, 2, along);
    const double change = steepest_part(wide, 1, along).change;
    return change > 0.5 * wide.change ? change : 0;
  }

  const Leg* leg_;
  Team* team_;
  Grid grid_;
  Rows noisy_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
