// A price from a problem and a caller's options.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/planning/book_run.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Moves the outputs that are parts of the price to their own fields.
inline void set_parts_aside(const Problem& problem, Result& result) {
  const std::vector<Label>& labels = problem.product->outputs;
  const std::size_t prices = count_prices(labels);
  for (std::size_t i = prices; i < labels.size(); ++i) {
    const Estimate& part = result.by_strike[i];
    const double time = labels[i].position.value_or(0);
    if (labels[i].role == Role::trade) result.trades[labels[i].name] = part;
    if (labels[i].role == Role::cash_flow)
      result.cash_flows.push_back(
          {part, time, part.value * std::exp(problem.model->interest.until(time))});
  }
  result.by_strike.resize(prices);
  for (Level& level : result.levels) {
    level.mean.resize(prices);
    level.variance.resize(prices);
  }
}

inline PriceRun planned_result(Planning& run, const twinpath::Plan& plan) {
  if (plan.runs.empty()) refuse("plan is damaged: pass a result's own plan");
  run.seed = plan.runs[0].seed;
  return plan.runs[0].details.trades.empty() ? run_again(run, plan.runs[0])
                                             : BookRun(run).run_again(plan);
}

// With `in_groups`, a book's trades may be priced apart.
inline PriceRun price_problem(const Problem& problem, const PriceOptions& options,
                              const Cluster& cluster = nullptr, bool in_groups = true) {
  const Stopwatch stopwatch;
  Team team(options);
  hold_to_budget(options, team);
  Planning run{problem, goal_of(options, problem.unit()), choose_seed(options), team};
  run.cluster = cluster;
  if (options.plan && (options.estimator || options.seed))
    refuse("a plan has its own estimator and seed, so leave those out");
  const std::optional<Settings> asked =
      options.estimator ? std::optional(settings_of(*options.estimator)) : std::nullopt;
  // A fixed count of paths is held to a tolerance only if one was asked for.
  if ((options.plan || (asked && asked->paths)) && !options.tol && !options.rtol)
    run.goal.tolerance.absolute = infinity;
  PriceRun result;
  if (problem.fully_known()) {
    result = known_result(problem, asked.value_or(Settings{}));
  } else if (options.plan) {
    result = planned_result(run, *options.plan);
  } else {
    result = !asked && in_groups ? BookRun(run).run() : sampled_result(run, asked);
  }
  set_parts_aside(problem, result);
  result.seed = run.seed;
  result.seconds = stopwatch.seconds();
  return result;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
