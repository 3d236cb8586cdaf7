// Sample paths.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/interface/reports.hpp"
#include "twinpath/reductions/path_weight.hpp"
#include "twinpath/registry/bind.hpp"
#include "twinpath/sampling/advice.hpp"
#include "twinpath/sampling/default_stepping.hpp"
#include "twinpath/sampling/kept_dates.hpp"
#include "twinpath/sampling/recorder.hpp"
#include "twinpath/statistics/chunks.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline void check_start(const Model& model, double maturity, const SimulateOptions& options) {
  if (options.t0 == 0) return;
  if (!(options.t0 >= -1e6 && options.t0 <= maturity))
    refuse("t0 must be in [-1e6, maturity = ", maturity, "], got ", options.t0);
  if (!model.needs_probing)
    refuse(
        "t0 is for an SDE of your own. A built-in model starts at 0, from which its market data is "
        "dated");
  if (options.scheme && std::holds_alternative<Accelerated>(*options.scheme))
    refuse("an Accelerated scheme needs t0 = 0, where its twin starts");
}

inline void check_increments(const SimulateOptions& options, std::size_t noises) {
  if (!options.increments) return;
  const auto [data, size] = *options.increments;
  if (static_cast<double>(size) != static_cast<double>(options.paths) *
                                       static_cast<double>(options.steps) *
                                       static_cast<double>(noises)) {
    refuse("increments must have shape (paths, steps, noises) = (", options.paths, ", ",
           options.steps, ", ", noises, ")");
  }
  for (std::size_t i = 0; i < size; ++i) {
    if (!std::isfinite(data[i])) refuse("increments must be finite, got ", data[i]);
  }
}

// The values go where allocate(count) says, and the result's own stay empty.
inline Paths simulate_into(const ModelPtr& model, double maturity, const SimulateOptions& options,
                           const std::function<double*(std::size_t)>& allocate) {
  check_horizon(*model, maturity);
  require_count("steps", options.steps, 1, max_steps);
  require_count("paths", options.paths, 1, max_paths);
  if (options.scheme) check(*options.scheme);
  check_start(*model, maturity, options);
  const Span equal{options.t0, maturity, options.steps};
  KeptDates dates(equal, options.times.values, model->event_times(maturity));
  const std::vector<std::int64_t>& kept = dates.steps;
  const Grid& grid = dates.grid;
  const double count =
      static_cast<double>(options.paths) * static_cast<double>(kept.size() * model->dimension());
  if (count > static_cast<double>(max_stored_values)) {
    refuse("storing ", options.paths, " paths x ", kept.size(), " times x ", model->dimension(),
           " components needs ", std::round(8e-8 * count) / 10, " GB; the limit is ",
           max_stored_values, " values (17 GB). Keep fewer paths or times");
  }
  check_increments(options, model->noises);
  if (options.increments && grid.steps() > options.steps)
    refuse("increments need all times, and every knot and dividend date, to lie on the grid of ",
           options.steps, " steps");

  Team team(options);
  Paths paths{dates.times, {}, model->dimension(), choose_seed(options), {}};
  int inner_steps = 1;
  if (options.scheme) {
    double pilot_cost = 0;
    paths.scheme = with_path_weight(model, *options.scheme, maturity, options.steps, paths.seed,
                                    team, pilot_cost);
  } else {
    const Stepping stepping = default_stepping(*model, equal, options.increments.has_value(), team);
    paths.scheme = widen(stepping.scheme);
    inner_steps = stepping.inner_steps;
    const Method method = method_of(paths.scheme);
    // An implicit scheme takes short steps next to each date, so each must end a span of the grid.
    if (method == Method::drift_implicit) dates = KeptDates(equal, paths.times, paths.times);
    dates.use(grid_for(method, *model, grid.refined(inner_steps, 1), maturity - options.t0));
  }
  const auto total = static_cast<std::uint64_t>(options.paths);
  Stepper stepper = stepper_for(model, paths.scheme, maturity);
  stepper.use_areas();
  const PathRecorder::Job job{model.get(),
                              total,
                              options.increments ? options.increments->data : nullptr,
                              std::move(stepper),
                              grid,
                              kept,
                              Stream{paths.seed},
                              allocate(static_cast<std::size_t>(count)),
                              inner_steps};

  const auto cost = static_cast<double>(grid.steps() * job.stepper.paths);
  const std::uint64_t chunk = chunk_paths(cost);
  std::atomic<std::uint64_t> failed{0};
  team.expect_more_work(cost * static_cast<double>(total));
  team.for_each((total + chunk - 1) / chunk, [&](std::size_t i) {
    PathRecorder recorder(job, team);
    for (std::uint64_t path = i * chunk; path < std::min(total, (i + 1) * chunk);
         path += block_paths) {
      failed += recorder.record(path / block_paths);
      team.add_work_done(cost * block_paths);
    }
  });
  if (failed > 0) throw on_given_steps(failed_paths(failed, total), *model);
  return paths;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// Path i depends on the seed and on i, not on how many paths or threads there are.
template <class Model>
Paths simulate(const Model& model, double maturity, const SimulateOptions& options) {
  std::vector<double> values;
  Paths paths =
      detail::simulate_into(detail::bind_model(model), maturity, options, [&](std::size_t count) {
        values.resize(count);
        return values.data();
      });
  paths.values = std::move(values);
  return paths;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
