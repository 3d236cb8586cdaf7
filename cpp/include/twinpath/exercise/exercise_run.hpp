// A pricing run with early exercise, from start to end. Each strike and maturity has its own
// policy.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "twinpath/exercise/boundary.hpp"
#include "twinpath/exercise/bounded_value.hpp"
#include "twinpath/planning/price_problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the team, which must outlive it.
class ExerciseRun {
 public:
  ExerciseRun(const PriceOptions& options, const Cluster& cluster, Team& team)
      : setting{team, choose_seed(options), std::nullopt, cluster, 0} {
    if (!options.estimator) return;
    setting.asked = settings_of(*options.estimator);
    require_plain_levels(*setting.asked);
  }

  // With `keeps`, the searches stay for the Greeks.
  Result price(const Problem& problem, const Goal& goal, bool keeps = false) {
    const Stopwatch stopwatch;
    Result result;
    double worst = 1;
    for (std::size_t i = 0; i < problem.rights.size(); ++i) {
      const double spent = setting.team.work_done();
      setting.limit =
          spent + ((goal.max_cost - spent) / static_cast<double>(problem.rights.size() - i));
      if (!keeps) searches.clear();
      const std::string obstacle =
          add(searches.emplace_back(setting, problem, i, goal), problem, goal, result);
      const Estimate& found = result.by_strike.back();
      const double ratio = found.rmse / goal.of(i).at(found.value);
      if (ratio <= worst) continue;
      worst = ratio;
      const std::string index =
          problem.rights.size() > 1 ? " for " + problem.product->outputs[i].spelled() : "";
      result.warning =
          text("The rmse is ", rounded_up(ratio), " times the tolerance", index,
               ", and the value lies in [", shown(result.exercise.back().lower, -found.rmse), ", ",
               shown(result.exercise.back().upper, found.rmse), "]. ", obstacle);
    }
    static_cast<Estimate&>(result) = result.by_strike[0];
    result.converged = result.warning.empty();
    result.rates = fit_rates(result.levels);
    result.cost = setting.team.work_done();
    result.seed = setting.seed;
    result.seconds = stopwatch.seconds();
    return result;
  }

  ExerciseSetting setting;
  std::deque<PolicySearch> searches;
  // For each right: whether it is exercised today.
  std::vector<bool> exercised;

 private:
  // Rounded in the direction of the error, at its second digit.
  static double shown(double bound, double error) {
    const double unit =
        std::copysign(std::pow(10.0, std::floor(std::log10(std::abs(error))) - 1), error);
    return std::ceil(bound / unit) * unit;
  }

  // Returns what stopped it short, if anything did.
  std::string add(PolicySearch& search, const Problem& problem, const Goal& goal, Result& result) {
    const std::size_t index = result.by_strike.size();
    const ExerciseRight& right = problem.rights[index];
    std::vector<Level> levels(1);
    levels[0].mean = levels[0].variance = {0};
    std::string obstacle;
    if (right.maturity == 0) {
      const double paid = search.paid_today();
      result.by_strike.push_back({paid, 0, 0, 0.0});
      result.exercise.push_back({paid, paid, {}});
      exercised.push_back(true);
    } else {
      BoundedValue value(search);
      value.reach(goal.of(index));
      result.by_strike.push_back(value.estimate());
      const auto [lower, upper] = value.bounds();
      result.exercise.push_back(
          {lower, upper, boundary_of(*value.sampling().job().policy, *problem.model, right)});
      exercised.push_back(value.is_exercised());
      levels = value.levels();
      obstacle = value.obstacle;
    }
    result.estimator = estimator_of(search.settings());
    merge(levels, problem.rights.size(), result);
    return obstacle;
  }

  // Each level shows the most steps and samples of any right. The means add up to the value.
  static void merge(const std::vector<Level>& levels, std::size_t rights, Result& result) {
    const std::size_t index = result.by_strike.size() - 1;
    const std::vector<double> zeros(rights);
    result.levels.resize(std::max(result.levels.size(), levels.size()), {0, 0, 0, zeros, zeros});
    double rest = result.by_strike[index].value;
    for (std::size_t l = levels.size(); l-- > 0;) {
      Level& all = result.levels[l];
      all.steps = std::max(all.steps, levels[l].steps);
      all.samples = std::max(all.samples, levels[l].samples);
      all.cost += levels[l].cost;
      all.variance[index] = levels[l].variance[0];
      rest -= all.mean[index] = l > 0 ? levels[l].mean[0] : rest;
    }
  }
};

// The first strike's bounds get fields of their own. A right that is never worth using early has
// its European price, and that price's error bar.
inline Result with_bounds(Result result) {
  for (std::size_t i = result.exercise.size(); i < result.by_strike.size(); ++i) {
    const Estimate& found = result.by_strike[i];
    const double reach = (BoundedValue::deviations * found.std_error) + found.bias.value_or(0);
    result.exercise.push_back({found.value - reach, found.value + reach, {}});
  }
  result.lower = result.exercise[0].lower;
  result.upper = result.exercise[0].upper;
  return result;
}

inline Result price_with_exercise(const Problem& problem, const PriceOptions& options,
                                  const Cluster& cluster = nullptr) {
  if (!problem.may_end_early()) return with_bounds(price_problem(problem, options, cluster));
  if (options.plan) refuse("plan cannot take early exercise");
  Team team(options);
  hold_to_budget(options, team);
  return with_bounds(
      ExerciseRun(options, cluster, team).price(problem, goal_of(options, problem.unit())));
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
