// Solves an equation that has no noise, on plain numbers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <type_traits>
#include <vector>

#include "twinpath/models/model.hpp"
#include "twinpath/schemes/runge_kutta.hpp"
#include "twinpath/stepping/time_loop.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The coarsest grid on which a model's equations are solved or checked.
inline Grid ode_grid(const Model& model, double maturity) {
  return {maturity, 4, {}, model.mandatory_times(maturity)};
}

// The final state by Runge-Kutta, or nothing if the diffusion is not zero all along the way.
template <class Sde, class Poll>
auto noiseless_path_end(const Sde& model, const Grid& grid, const Poll& poll) {
  using State = decltype(model.initial_state());
  StepInput<State, State> in{0.0, 0.0, model.initial_state(), {}};
  bool noiseless = true;
  run_time_loop(grid, NoNoise(), [&](const GridStep& step) {
    poll();
    in.t = step.t;
    // The last stage stops one bit short, where a coefficient may be about to jump.
    in.h = std::nextafter(step.end(), 0.0) - in.t;
    for (const auto& row : model.diffusion(in.t, in.x)) noiseless = noiseless && largest(row) == 0;
    in.x = RungeKuttaStep()(model, in);
    return noiseless;
  });
  return noiseless ? std::optional(in.x) : std::nullopt;
}

// The largest relative difference in a component of two final states. It is NaN or infinite if
// either is.
template <class State>
double disagreement(const State& start, const State& coarse, const State& fine) {
  std::vector<double> gaps;
  for (std::size_t i = 0; i < start.size(); ++i) {
    const double size =
        std::max({std::abs(fine[i]), std::abs(start[i]), 1e-3 * largest(fine), 1e-300});
    gaps.push_back((fine[i] - coarse[i]) / size);
  }
  return largest(gaps);
}

inline constexpr std::int64_t most_ode_steps = 65536;

// The final state, with the step halved until every component has this relative precision.
template <class Sde, class Poll>
auto noiseless_solution(const Sde& model, const Grid& grid, double precision, const Poll& poll) {
  const auto start = model.initial_state();
  using End = std::optional<std::decay_t<decltype(start)>>;
  std::vector<End> ends = {noiseless_path_end(model, grid.refined(23, 1), poll)};
  for (int factor = 64; ends.back() && factor * grid.steps() <= most_ode_steps; factor *= 2) {
    End fine = noiseless_path_end(model, grid.refined(factor, 1), poll);
    // Steps near the limit of stability damp an oscillation away, so that three grids in a row can
    // agree on a wrong end. The one before them explodes.
    const End& earlier = ends[ends.size() - std::min<std::size_t>(ends.size(), 3)];
    const End& last = ends.back();
    if (fine && last && earlier && disagreement(start, *last, *fine) <= precision &&
        disagreement(start, *earlier, *fine) <= 1e-4)
      return fine;
    ends.push_back(fine);
  }
  return End();
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
