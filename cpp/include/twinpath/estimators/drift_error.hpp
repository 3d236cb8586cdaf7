// With little noise, the drift's error can keep every path of the first levels on the wrong side of
// a strike. Their means then agree on a wrong price, so the driver must start with finer levels.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "twinpath/estimators/moments.hpp"
#include "twinpath/sampling/brownian.hpp"
#include "twinpath/sampling/experiment.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// One block's final state, with its noise or without. Jumps are left out.
inline Rows probe_paths(const Leg& leg, const Grid& grid, bool noisy, Team& team) {
  // A fixed stream keeps the opening levels the same for every seed.
  BrownianSource brownian({0, 0xFFFE, true}, leg.dynamics->noises);
  const Rows quiet(leg.dynamics->noises);
  PathBlock path(leg.stepper);
  brownian.start(0);
  path.start();
  for (const Span& span : grid.spans) {
    const Row h = filled_row(span.step_size());
    for (std::int64_t step = 0; step < span.steps; ++step) {
      team.poll();
      const Row t = filled_row(span.time(step));
      path.step({&t, &h, noisy ? brownian.next(span.time(step), span.step_size()) : quiet.data()});
    }
  }
  Rows state(leg.dynamics->dimension());
  path.natural(state.data());
  return state;
}

// Enough to bring that error within an eighth of the noise, in each component that the payoff
// reads.
inline double steps_to_see_past_drift(const Experiment& experiment, std::int64_t resolving_steps,
                                      Team& team) {
  constexpr double most = 16384;
  const Leg& leg = experiment.model;
  if (leg.law == Law::lognormal || leg.stepper.exact) return 1;
  const std::int64_t factor =
      1 + ((std::max<std::int64_t>(resolving_steps, 8) - 1) / experiment.base_grid.steps());
  const Grid grid = experiment.base_grid.refined(static_cast<int>(factor), 1);
  const Rows coarse = probe_paths(leg, grid, false, team);
  const Rows fine = probe_paths(leg, grid.refined(2, 1), false, team);
  const Rows noisy = probe_paths(leg, grid, true, team);
  double steps = 1;
  for (std::size_t i = 0; i < (leg.payoff.statistic == Statistic::function ? fine.size() : 1);
       ++i) {
    const double error = 2 * std::abs(fine[i].lanes[0] - coarse[i].lanes[0]);
    if (!(error > 1e-10 * std::abs(fine[i].lanes[0]))) continue;
    Moments spread;
    for (const double value : noisy[i].lanes) spread.add(value);
    steps = std::fmax(steps,
                      8 * static_cast<double>(grid.steps()) * error / std::sqrt(spread.variance()));
  }
  return std::min(steps, most);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
