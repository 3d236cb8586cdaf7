// A run of greeks() from start to end: the price, a method for each derivative, and the report.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/greeks/greek_goals.hpp"
#include "twinpath/greeks/method_choice.hpp"
#include "twinpath/planning/price_problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The deviation of what single paths pay.
inline double typical_risk(const GreekSetting& setting, const Result& price) {
  // An option far out of the money is measured against this fraction of its unit instead.
  constexpr double least_fraction = 1e-2;
  const Problem& problem = setting.own;
  double size = least_fraction * problem.unit();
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
      program_of_outputs(problem, Plan(problem, plain), setting.problem.prices, 0), 1,
      [](double /*cost*/) { return 256.0; }, setting.team, cost)[0];
  for (const Moments& moments : tally.outputs) size = std::max(size, std::sqrt(moments.variance()));
  return size;
}

inline PriceOptions options_for_price(const Problem& problem, const GreeksOptions& options) {
  PriceOptions own = static_cast<const PriceOptions&>(options);
  // Most of a budget is left for the Greeks.
  for (std::optional<double>* budget : {&own.max_cost, &own.max_seconds}) {
    if (*budget) **budget /= 4;
  }
  if (options.tols.count("price") > 0) own.tol = options.tols.at("price");
  const bool fixed = options.estimator && settings_of(*options.estimator).paths;
  // An rtol that suits the Greeks would swamp a tol that was meant for the price.
  if (options.tols.count("price") > 0) own.rtol.reset();
  if (own.tol || !own.rtol) return own;
  // It is then the price's default, unless the Greeks are to be closer still.
  const Tolerance usual = goal_of({}, problem.unit()).tolerance;
  const double fraction =
      fixed ? *own.rtol / usual.relative : std::min(*own.rtol / usual.relative, 1.0);
  own.tol = fraction * usual.absolute;
  own.rtol = fraction * usual.relative;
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
    // The other methods draw plain paths, which would miss the tail.
    if (price_.reaches_far && method && method != GreekMethod::differences)
      refuse(method == GreekMethod::adjoint ? "the adjoint's" : "the likelihood ratio's",
             " paths would not reach this payoff's far tail. Leave method out");
    if (price_.reaches_far) method = GreekMethod::differences;
    return MethodChoice(setting, requests, plans_.emplace(setting)).runs(method);
  }

  void widen(const GreekSetting& setting, DerivativeRun& run) override {
    for (std::size_t i = 0; !price_.missed.empty() && i < run.derivatives.size(); ++i) {
      std::vector<double> errors(setting.outputs());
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

// For the prices, and then for each trade.
inline std::vector<Greek> greeks_from(const GreekSetting& setting, const GreekRequest& request,
                                      std::size_t index, const DerivativeRuns& runs) {
  std::map<InputIndices, const Estimate*> found;
  std::set<std::string> methods;
  for (const auto& run : runs) {
    for (std::size_t i = 0; i < run->derivatives.size(); ++i) {
      if (run->derivatives[i].greek != index) continue;
      found[run->derivatives[i].indices] = &run->estimates[i * setting.outputs()];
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
  const std::size_t prices = setting.problem.prices;
  std::vector<Greek> all(1 + setting.outputs() - prices, greek);
  for (std::size_t output = 0; output < setting.outputs(); ++output) {
    Greek& own = all[output < prices ? 0 : 1 + output - prices];
    for (const InputIndices& indices : request.entries) {
      Estimate& entry =
          own.entries.emplace_back(found.count(indices) > 0 ? found[indices][output] : Estimate{});
      entry.bias = has_bias ? std::optional(entry.bias.value_or(0)) : std::nullopt;
    }
    if (!own.entries.empty()) static_cast<Estimate&>(own) = own.entries[0];
  }
  return all;
}

inline std::string shortfall_warning(const GreekRequest& request, std::size_t index, double ratio,
                                     const DerivativeRuns& runs) {
  std::string obstacle;
  for (const auto& run : runs) {
    for (const Derivative& derivative : run->derivatives) {
      if (derivative.greek == index && obstacle.empty()) obstacle = run->obstacle;
    }
  }
  const bool is_change = request.wrt.first == "scenarios";
  return text("The rmse of ", is_change ? "a change" : "the Greek in " + spelled(request.wrt),
              " is ", std::ceil(10 * ratio) / 10, " times its tolerance. ", obstacle);
}

// A Greek takes other paths than the price, and more. If one of them overflows, all start again on
// a finer grid, unless the caller fixed it, and with no bump made longer.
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
      setting.has_failed = true;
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
  std::vector<GreekRequest> requests = requests_of(options, problem);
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
  setting.payment = setting.risk = typical_risk(setting, result.price);
  // A swap has no price to measure a payment by, and a note has little deviation.
  for (const Estimate& price : result.price.by_strike) {
    setting.payment = std::max(setting.payment, std::abs(price.value) - (2 * price.rmse));
    setting.values.push_back(price.value);
  }
  const std::vector<Label>& labels = own.product->outputs;
  for (std::size_t i = problem.prices; i < problem.outputs; ++i)
    setting.values.push_back(result.price.trades[labels[i].name].value);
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
    std::vector<Greek> each = greeks_from(setting, requests[index], index, runs);
    for (std::size_t i = 0; i < each.size(); ++i) {
      each[i].converged = ratio <= 1;
      (i == 0 ? result.all : result.trades[labels[problem.prices + i - 1].name].all)
          .push_back(std::move(each[i]));
    }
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
