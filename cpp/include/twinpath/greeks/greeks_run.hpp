// A run of greeks() from start to end: the price, a method for each derivative, and the report.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "twinpath/greeks/greek_goals.hpp"
#include "twinpath/greeks/method_choice.hpp"
#include "twinpath/planning/price_problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The larger of the price and the deviation of what single paths pay. A swap has only the second.
inline double typical_payment(const GreekSetting& setting, const Result& price) {
  // An option far out of the money is measured against this fraction of its unit instead.
  constexpr double least_fraction = 1e-2;
  const Problem& problem = setting.own;
  double size = least_fraction * problem.unit();
  for (const Estimate& estimate : price.by_strike) size = std::max(size, std::abs(estimate.value));
  if (problem.fully_known()) return size;
  Settings plain = plain_settings(problem, setting.safe_base_steps, 1);
  // One unstable path would pass for the size of a payment, and loosen every tolerance.
  if (problem.model->needs_probing && price.estimator &&
      !settings_of(*price.estimator).single_level()) {
    plain.scheme = widen(narrow(settings_of(*price.estimator).scheme));
    plain.base_steps = std::min(4 * setting.safe_base_steps, max_base_steps);
  }
  double cost = 0;
  const Tally tally = sample_levels(
      program_of_prices(problem, Plan(problem, plain), 0), 1, [](double /*cost*/) { return 256.0; },
      setting.team, cost)[0];
  for (const Moments& moments : tally.outputs) size = std::max(size, std::sqrt(moments.variance()));
  return size;
}

inline PriceOptions options_for_price(const Problem& problem, const GreeksOptions& options) {
  PriceOptions own = static_cast<const PriceOptions&>(options);
  // Most of a budget is left for the Greeks.
  for (std::optional<double>* budget : {&own.max_cost, &own.max_seconds}) {
    if (*budget) **budget /= 4;
  }
  const Tolerance tolerance = tolerance_for("price", options);
  const bool fixed = options.estimator && settings_of(*options.estimator).paths;
  if (fixed && !options.tol && !options.rtol && options.tols.count("price") == 0) return own;
  // The floor is the one that a price has by default.
  own.tol =
      tolerance.absolute > 0 ? tolerance.absolute : 1e-2 * tolerance.relative * problem.unit();
  // An rtol that suits the Greeks would swamp a tol that was meant for the price.
  const bool is_relative = tolerance.relative > 0 && options.tols.count("price") == 0;
  own.rtol = is_relative ? std::optional(tolerance.relative) : std::nullopt;
  return own;
}

// How one kind of product is priced and then differentiated. It must outlive its runs.
class GreekMethods {
 public:
  GreekMethods() = default;
  GreekMethods(const GreekMethods&) = delete;
  GreekMethods& operator=(const GreekMethods&) = delete;
  virtual ~GreekMethods() = default;

  // Its cost counts toward the team's work.
  virtual Result price(GreekSetting& setting, const std::vector<GreekRequest>& requests,
                       const PriceOptions& options) = 0;
  virtual DerivativeRuns runs(const GreekSetting& setting,
                              const std::vector<GreekRequest>& requests,
                              std::optional<GreekMethod> method) = 0;
  // Adds to a finished run any error that it cannot know of.
  virtual void widen(const GreekSetting& /*setting*/, DerivativeRun& /*run*/) {}
};

class AdjointOrDifferences : public GreekMethods {
 public:
  Result price(GreekSetting& setting, const std::vector<GreekRequest>& /*requests*/,
               const PriceOptions& options) override {
    price_ = price_problem(setting.own, options, setting.cluster, false);
    setting.team.add_work_done(price_.cost);
    if (price_.reaches_far && price_.estimator) setting.asked = settings_of(*price_.estimator);
    return price_;
  }

  DerivativeRuns runs(const GreekSetting& setting, const std::vector<GreekRequest>& requests,
                      std::optional<GreekMethod> method) override {
    // The adjoint draws plain paths, which would miss the tail.
    if (price_.reaches_far && method == GreekMethod::adjoint)
      refuse("the adjoint's paths would not reach this payoff's far tail. Leave method out");
    if (price_.reaches_far) method = GreekMethod::differences;
    return MethodChoice(setting, requests, plans_.emplace(setting)).runs(method);
  }

  void widen(const GreekSetting& setting, DerivativeRun& run) override {
    for (std::size_t i = 0; !price_.missed.empty() && i < run.derivatives.size(); ++i) {
      std::vector<double> errors(setting.prices());
      for (std::size_t price = 0; price < errors.size(); ++price)
        errors[price] = slope_of(first_bumps(setting, run.derivatives[i]), setting.problem.model,
                                 price_.missed[price]);
      run.widen(i, errors, price_.warning);
    }
  }

 private:
  PriceRun price_;
  std::optional<SharedPlans> plans_;
};

inline Greek greek_from(const GreekSetting& setting, const GreekRequest& request, std::size_t index,
                        const DerivativeRuns& runs) {
  std::map<InputIndices, const Estimate*> found;
  std::set<std::string> methods;
  for (const auto& run : runs) {
    for (std::size_t i = 0; i < run->derivatives.size(); ++i) {
      if (run->derivatives[i].greek != index) continue;
      found[run->derivatives[i].indices] = &run->estimates[i * setting.prices()];
      methods.insert(run->method);
    }
  }
  Greek greek;
  greek.wrt = request.wrt;
  greek.shape = request.shape;
  for (const std::string& method : methods)
    greek.method += (greek.method.empty() ? "" : ", ") + method;
  if (methods.empty()) greek.method = "no effect";
  const bool has_bias = !setting.asked || !setting.asked->single_level();
  for (std::size_t price = 0; price < setting.prices(); ++price) {
    for (const InputIndices& indices : request.entries) {
      greek.entries.push_back(found.count(indices) > 0 ? found[indices][price] : Estimate{});
      greek.entries.back().bias =
          has_bias ? std::optional(greek.entries.back().bias.value_or(0)) : std::nullopt;
    }
  }
  if (!greek.entries.empty()) static_cast<Estimate&>(greek) = greek.entries[0];
  return greek;
}

inline std::string shortfall_warning(const GreekRequest& request, std::size_t index, double ratio,
                                     const DerivativeRuns& runs) {
  std::string obstacle;
  for (const auto& run : runs) {
    for (const Derivative& derivative : run->derivatives) {
      if (derivative.greek == index && obstacle.empty()) obstacle = run->obstacle;
    }
  }
  return text("The rmse of the Greek in ", spelled(request.wrt), " is ", std::ceil(10 * ratio) / 10,
              " times its tolerance. ", obstacle);
}

// A Greek takes other paths than the price, and more. If one of them overflows, all start again on
// a finer grid, unless the caller fixed it.
inline DerivativeRuns finished_runs(GreekMethods& methods, GreekSetting& setting,
                                    const std::vector<GreekRequest>& requests,
                                    std::optional<GreekMethod> method) {
  constexpr int most_restarts = 3;
  for (int restarts = 0;; ++restarts) {
    try {
      DerivativeRuns runs = methods.runs(setting, requests, method);
      GreekGoals(setting, requests, runs).pursue();
      for (const auto& run : runs) methods.widen(setting, *run);
      return runs;
    } catch (const SimulationError&) {
      setting.safe_base_steps *= 4;
      if (!setting.own.model->needs_probing || (setting.asked && setting.asked->base_steps) ||
          restarts == most_restarts || setting.safe_base_steps > max_base_steps)
        throw;
    }
  }
}

inline Greeks greeks_by(GreekMethods& methods, const GreekProblem& problem, GreeksOptions options,
                        const Cluster& cluster) {
  const Stopwatch stopwatch;
  options.seed = choose_seed(options);
  if (options.plan) refuse("plan is for price(). Greeks choose their own samples");
  Team team(options);
  hold_to_budget(options, team);
  const Problem own = problem.at({});
  GreekSetting setting{
      problem, own, team, *options.seed, std::nullopt, cluster, goal_of(options, 1).max_cost};
  if (options.estimator) setting.asked = settings_of(*options.estimator);
  std::vector<GreekRequest> requests = requests_of(options, problem.model, setting.prices());
  setting.rtol = options.rtol.value_or(default_greek_rtol);
  for (GreekRequest& request : requests) {
    // A fixed count of paths is held to a tolerance only if one was asked for.
    if (setting.asked && setting.asked->paths && !options.rtol && request.tolerance.absolute == 0)
      request.tolerance.absolute = infinity;
  }

  Greeks result;
  result.price = methods.price(setting, requests, options_for_price(own, options));
  if (result.price.estimator)
    setting.safe_base_steps = settings_of(*result.price.estimator).base_steps.value_or(1);
  setting.payment = typical_payment(setting, result.price);
  setting.largest_payment =
      std::max(setting.payment,
               own.discount * own.product->shape.largest_jump.value_or(
                                  own.product->possible_payment(*own.model, Forcing::comparisons)));
  const DerivativeRuns runs = finished_runs(methods, setting, requests, options.method);
  const GreekGoals goals(setting, requests, runs);

  result.warning = result.price.warning;
  double worst = 1;
  for (const double ratio : goals.shortfalls()) {
    const std::size_t index = result.all.size();
    result.all.push_back(greek_from(setting, requests[index], index, runs));
    result.all.back().converged = ratio <= 1;
    if (ratio > worst)
      result.warning = shortfall_warning(requests[index], index, worst = ratio, runs);
  }
  result.converged = result.warning.empty();
  result.cost = team.work_done();
  result.seed = setting.seed;
  result.seconds = stopwatch.seconds();
  return result;
}

inline Greeks greeks_of(const GreekProblem& problem, const GreeksOptions& options,
                        const Cluster& cluster = nullptr) {
  AdjointOrDifferences methods;
  return greeks_by(methods, problem, options, cluster);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
