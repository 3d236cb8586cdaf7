// The errors that join a run's bias once the driver has finished, as no more samples would lessen
// them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/mlmc/driver.hpp"
#include "twinpath/planning/far_tails.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A result, with what its Greeks must know of its far tail.
struct PriceRun : Result {
  // Whether the default chose its estimator to reach that tail.
  bool reaches_far = false;
  // For each output, the value that its samples have missed all the same. Empty if there is none.
  std::vector<double> missed;
  // Of the first output's bias, as in Assessment.
  double leaning = 0, order = infinity;
  bool is_out_of_budget = false;
};

// A first-order twin can leave so little noise that the error of its own mean would show.
inline void leave_room_for_twin(const Problem& problem, Outputs& outputs) {
  for (Output& output : outputs) {
    const double room =
        2 * error_of_first_order_mean(problem, output.offset) / output.tolerance.at(output.offset);
    const double left = std::max(1 - room, 0.5);
    output.tolerance = {left * output.tolerance.absolute, left * output.tolerance.relative};
  }
}

// Returns whether any output is then beyond its tolerance.
inline bool add_to_bias(const Planning& run, const std::vector<double>& errors, Result& result) {
  bool falls_short = false;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    if (run.problem.known[i]) continue;
    Estimate& estimate = result.by_strike[i];
    add_bias(errors[i], estimate);
    falls_short = falls_short || (!run.problem.product->outputs[i].is_part() &&
                                  estimate.rmse > run.goal.of(i).at(estimate.value));
  }
  static_cast<Estimate&>(result) = result.by_strike[0];
  return falls_short;
}

inline void include_error_of_twin(const Planning& run, std::vector<double> means, Result& result) {
  for (double& mean : means) mean = error_of_first_order_mean(run.problem, mean);
  if (!add_to_bias(run, means, result) || !result.converged) return;
  result.converged = false;
  result.warning = text("The first-order twin's mean is known only to about ", largest(means),
                        ": raise tol, or leave the twin out.");
}

inline void include_missed_tail(Planning& run, const Plan& plan, double fraction,
                                PriceRun& result) {
  if (fraction == 0) return;
  std::vector<double> missed = value_in_assets(run, plan);
  for (double& value : missed) value *= fraction;
  if (largest(missed) == 0 || !add_to_bias(run, missed, result)) return;
  result.missed = std::move(missed);
  result.converged = false;
  result.warning = text(
      "The samples miss ", rounded_up(100 * fraction),
      "% of the asset's forward, which lies on paths too rare to draw. The rmse includes that. "
      "Use parity or importance, or price a payoff that is bounded.");
}

inline void include_error_at_roots(Planning& run, const Plan& plan, Result& result) {
  if (order_at_roots(run.problem) >= least_root_order) return;
  const StressedPaths& paths = run.stressed_paths(Planning::Side::model, plan);
  std::vector<double> errors = UnseenBias(paths).largest_payments(paths.grid());
  for (double& error : errors) error = run.problem.discount * std::max(error, run.problem.unit());
  if (!add_to_bias(run, errors, result)) return;
  result.converged = false;
  result.warning =
      "A barrier lies where the noise vanishes, and Feller's ratio there is near 1. Paths come "
      "closer to it than any step can resolve, so the rmse is the whole payment. Move the barrier.";
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
