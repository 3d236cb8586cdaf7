// What every method of differentiation is given, and what it must give back.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "twinpath/mlmc/driver.hpp"
#include "twinpath/planning/pricing.hpp"
#include "twinpath/sensitivities/greek_problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline constexpr double default_greek_rtol = 1e-2;
// A far tail's value changes by about this many times itself over an input's scale.
inline constexpr double tail_steepness = 4;

// What all the runs of one call of greeks() share.
struct GreekSetting {
  const GreekProblem& problem;
  // At the inputs' own values.
  const Problem& own;
  Team& team;
  std::uint64_t seed;
  std::optional<Settings> asked;
  Cluster cluster;
  double max_cost;
  // The relative accuracy to plan for, and the size of a typical discounted payment.
  double rtol = 0, payment = 0;
  // The largest discounted jump that a payment may have, if that is more. No sample need have shown
  // it.
  double largest_payment = 0;
  // The deviation of what single paths pay. It is far less than the payment of a note.
  double risk = 0;
  // The base steps on which the price's paths did not fail.
  std::int64_t safe_base_steps = 1;
  // Set once paths have failed, as a long bump may have carried them out of their domain.
  bool has_failed = false;
  // How many runs have a claim on what is left of max_cost.
  double sharers = 1;
  // The team's work at which the present run has had its part.
  double end_of_part = infinity;
  // Of each output.
  std::vector<double> values = {};  // NOLINT(readability-redundant-member-init)

  [[nodiscard]] std::size_t outputs() const { return problem.outputs; }
  // For each output: this goal, or none for a trade.
  void append_goals(double goal, std::vector<Tolerance>& tolerances, double relative = 0) const {
    tolerances.resize(tolerances.size() + problem.prices, {goal, relative});
    tolerances.resize(tolerances.size() + problem.outputs - problem.prices, {infinity, 0});
  }
  // Scales the first bump or ramp to an rtol below 1e-2. Their bias falls as their width squared.
  [[nodiscard]] double narrowing() const { return std::sqrt(std::min(100 * rtol, 1.0)); }
  [[nodiscard]] double work_left() const {
    return std::max(std::min(max_cost - team.work_done(), team.work_left()), 0.0);
  }
  [[nodiscard]] double budget() const {
    // A run whose earlier stages have used up its part still has this fraction of it for each.
    constexpr double least = 0.25;
    const double part = work_left() / sharers;
    return std::max(std::min(part, std::max(end_of_part - team.work_done(), least * part)), 1.0);
  }
  // The error that the budget allows, where a goal is forecast to cost so much.
  [[nodiscard]] double within_budget(double goal, double cost) const {
    if (cost <= budget()) return goal;
    const double spent = team.has_budget ? budget() : std::min(budget(), Driver::fallback_budget);
    return goal * std::sqrt(cost / spent);
  }
  [[nodiscard]] RemoteTasks remote(const Settings& settings, std::uint64_t stream,
                                   const Job& job) const {
    return remote_on(cluster, settings, stream, job);
  }
};

// One entry of a Greek. It has two places if it is a second derivative.
struct Derivative {
  std::size_t greek = 0;
  InputIndices indices;
  // A payment over this is the size that it might be expected to have.
  double scale = 1;
  // Its own goal as a fraction of its Greek's. It is less than 1 for an input in larger units.
  double fraction = 1;

  [[nodiscard]] double goal_among(const std::vector<double>& goals) const {
    return fraction * goals[greek];
  }
};

// Where one Greek stands. Each is the largest among its entries.
struct Standing {
  double size = 0;
  // A value times its scale, which is what a typical move does to the price.
  double effect = 0;
  // An error over its fraction of the goal.
  double rmse = 0;
  std::size_t entries = 0;
  const Derivative* noisiest = nullptr;
};

// Estimates some derivatives, each at every output.
class DerivativeRun {
 public:
  DerivativeRun() = default;
  DerivativeRun(const DerivativeRun&) = delete;
  DerivativeRun& operator=(const DerivativeRun&) = delete;
  virtual ~DerivativeRun() = default;

  // Samples on, toward an rmse for each Greek. Infinite goals give a first rough estimate.
  virtual void reach(const std::vector<double>& goals) = 0;
  // Whether its error bars cover every kind of error yet.
  [[nodiscard]] virtual bool is_complete() const { return true; }

  // Adds its estimates to the standing of each Greek.
  void note(const GreekProblem& problem, std::vector<Standing>& standings) const {
    for (std::size_t i = 0; i < estimates.size(); ++i) {
      if (i % problem.outputs >= problem.prices) continue;
      const Derivative& derivative = derivatives[i / problem.outputs];
      Standing& standing = standings[derivative.greek];
      standing.size = std::max(standing.size, std::abs(estimates[i].value));
      standing.effect = std::max(standing.effect, std::abs(estimates[i].value) * derivative.scale);
      const double rmse = estimates[i].rmse / derivative.fraction;
      if (rmse >= standing.rmse) standing.noisiest = &derivative;
      standing.rmse = std::max(standing.rmse, rmse);
      if (i % problem.outputs == 0) ++standing.entries;
    }
  }

  // Once it has finished: adds an error that no more samples would lessen, at each output.
  void widen(std::size_t derivative, const std::vector<double>& errors, const std::string& cause) {
    for (std::size_t i = 0; i < errors.size(); ++i) {
      Estimate& estimate = estimates[(derivative * errors.size()) + i];
      if (errors[i] > estimate.rmse) obstacle = cause;
      add_bias(errors[i], estimate);
    }
  }

  std::vector<Derivative> derivatives;
  // By derivative, then by output.
  std::vector<Estimate> estimates;
  std::string method;
  // In time steps, so far.
  double cost = 0;
  // Why it can get no further, once that is so.
  std::string obstacle;
};

using DerivativeRuns = std::vector<std::unique_ptr<DerivativeRun>>;

// The goal for a driver whose own bias is at most 0.6 of it, or is nil on one level, such that the
// whole error fits beside a further bias.
inline double goal_beside(double bias, double goal, bool is_one_level) {
  const double fraction = std::min(bias / goal, is_one_level ? 0.9 : 0.75);
  const double own = is_one_level ? 0 : 0.6;
  return goal * (std::sqrt(1 - ((1 - (own * own)) * fraction * fraction)) - (own * fraction));
}

// A caller's fixed count of paths is sampled once, and then there is no more to do.
inline Result run_driver(Driver& driver, const Settings& settings, std::string& obstacle) {
  Result result =
      settings.paths ? driver.run_fixed({static_cast<double>(*settings.paths)}) : driver.run();
  if (settings.paths) obstacle = "Raise paths, or leave it out to let the tolerance decide.";
  if (!result.converged) obstacle = driver.advice();
  return result;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
