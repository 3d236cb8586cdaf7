// How long a bump starts, and how its measured error shortens it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/sensitivities/bumps.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// More differences than this could not all keep their tables between rounds.
inline constexpr std::size_t most_kept_differences = 32;

inline void require_few_differences(std::size_t count) {
  // Each takes some milliseconds at the least.
  constexpr std::size_t most = 10'000;
  if (count > most)
    refuse(count, " of these derivatives each need their own difference, and the limit is ", most,
           ". Ask for fewer in wrt");
}

// `narrowing` is the root of a relative accuracy over 1e-2, if that is not the setting's.
inline double first_step(const GreekSetting& setting, std::size_t index,
                         std::optional<double> narrowing = std::nullopt) {
  // At an rtol of 1e-2, this fraction of an input's scale leaves a bias of about a sixth of that.
  constexpr double fraction = 0.1;
  // A longer bump would pass over a step in the price, and so would the measure of its error.
  constexpr double share_of_finest = 0.3;
  const std::vector<double>& scales = setting.problem.model.scales;
  double step = fraction * narrowing.value_or(setting.narrowing()) * scales[index];
  // A quote may move a surface's nodes by many times its own move.
  if (const Moves moves = setting.problem.direction(index);
      moves.size() > 1 && setting.problem.is_node(moves.begin()->first) &&
      setting.problem.is_node(moves.rbegin()->first)) {
    for (const auto& [node, slope] : moves)
      step = std::min(step, 0.5 * scales[node] / std::abs(slope));
  }
  const std::vector<double>& finest = setting.problem.finest_scales;
  if (index >= finest.size() || finest[index] == 0) return step;
  return std::min(step, share_of_finest * finest[index]);
}

inline Bumps first_bumps(const GreekSetting& setting, const Derivative& derivative) {
  Bumps bumps;
  for (const std::size_t index : derivative.indices) {
    if (!bumps.empty() && index == derivative.indices[0]) {
      bumps[0].order = 2;
      bumps[0].step *= 2;
    } else {
      bumps.push_back({index, 1, first_step(setting, index)});
    }
  }
  return bumps;
}

inline bool is_first_order(const Bumps& bumps) { return bumps.size() == 1 && bumps[0].order == 1; }

// Divides the steps, down to where the prices' rounding would swamp them. It returns whether any
// was longer than that.
inline bool shorten(Bumps& bumps, double factor, const Parametrisation& model) {
  bool had_room = false;
  for (Bump& bump : bumps) {
    const double least = (is_first_order(bumps) ? 1e-5 : 1e-3) * model.scales[bump.index];
    had_room = had_room || bump.step > least;
    bump.step = std::max(bump.step / factor, least);
  }
  return had_room;
}

// A payment that moves continuously changes by about its size over an input's scale.
inline double slope_of(const Bumps& bumps, const Parametrisation& model, double fraction = 1) {
  for (const Bump& bump : bumps) fraction /= std::pow(model.scales[bump.index], bump.order);
  return fraction;
}

// The error of a bump is about this fraction of slope_of().
inline constexpr double error_fraction = 0.1;

// That of the steepest of a job's sums.
inline double slope_of(const DifferenceJob& job, const Parametrisation& model) {
  const double fraction = job.for_errors ? error_fraction : 1;
  if (job.mix.empty()) return slope_of(job.bumps, model, fraction);
  double most = 0;
  for (const std::vector<double>& row : job.mix) {
    double sum = 0;
    for (std::size_t j = 0; j < row.size(); ++j)
      sum += std::abs(row[j]) / model.scales[job.bumps[j].index];
    most = std::max(most, sum);
  }
  return fraction * most;
}

// From the measured gap between two orders of difference, and the error of that measure.
struct BumpError {
  // Of the goal: the bias that passes, and the one that a shorter step is aimed at.
  static constexpr double passing_fraction = 0.4, aimed_fraction = 0.2;
  // A large error need only be known roughly, as the step must then change.
  static constexpr double roughly = 0.2;
  // The gap understates the error where the price is less smooth than both orders.
  static constexpr double safety = 1.5;
  static constexpr const char* obstacle =
      "The price may have a kink or a jump at this very point, or be too rough for this tolerance.";

  BumpError(double gap, double uncertainty)
      : bias(std::hypot(safety * gap, uncertainty)), sure(safety * (gap - (0.5 * uncertainty))) {}

  static double shortening(double sure, double goal) {
    return std::clamp(std::sqrt(sure / (aimed_fraction * goal)), 1.5, 8.0);
  }

  double bias;
  // The part that noise cannot explain.
  double sure;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
