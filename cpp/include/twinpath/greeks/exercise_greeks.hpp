// Greeks of an option that may be exercised early, as differences with its policy held fixed.
//
// The best policy's value does not move with that policy, so a first derivative loses nothing by
// this. A fitted policy is not quite the best, and the slope of its gap is counted as that bias.
// The best policy is also the same wherever the state starts, which makes a second derivative right
// if one of its inputs is such a start.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "twinpath/exercise/exercise_run.hpp"
#include "twinpath/greeks/held_to_maturity.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Whether an index is where a component of the state starts. Its name alone would not do, as an SDE
// may call any of its parameters alpha.
inline bool is_start(const GreekSetting& setting, std::size_t index) {
  // With the quotes held, the whole model moves with it.
  if (index == Input::nowhere || setting.problem.links.count(index) > 0) return false;
  const std::string entry = setting.problem.name_of(index);
  const std::string name = entry.substr(0, entry.find('['));
  if (name != "spot" && name != "forward" && name != "v0" && name != "alpha" && name != "x0")
    return false;
  const Parametrisation& model = setting.problem.model;
  return model.moved({{index, 1e-3 * model.scales[index]}})->initial_state !=
         setting.own.model->initial_state;
}

// It refers to the setting and the run, which must outlive it.
class FixedPolicyRun final : public DerivativeRun {
 public:
  // With `frugal` it keeps nothing but its estimates between calls.
  FixedPolicyRun(const GreekSetting& setting, ExerciseRun& priced, const Derivative& derivative,
                 bool frugal)
      : setting_(&setting),
        priced_(&priced),
        problems_(setting.problem),
        bumps_(first_bumps(setting, derivative)),
        moves_policy_(is_first_order(bumps_) && !is_start(setting, bumps_[0].index)),
        frugal_(frugal) {
    derivatives = {derivative};
    estimates.resize(setting.outputs());
    method = "differences under a fixed policy";
  }

  void reach(const std::vector<double>& goals) override {
    const double goal = derivatives[0].goal_among(goals);
    priced_->setting.limit = setting_->team.work_done() + setting_->budget();
    if (values_.empty()) begin();
    std::vector<double> biases(estimates.size());
    if (goal < infinity) biases = limit_bump_bias(goal);
    for (std::size_t i = 0; i < estimates.size(); ++i) {
      values_[i].other_bias = biases[i];
      values_[i].reach({goal, 0});
      if (obstacle.empty()) obstacle = values_[i].obstacle;
      estimates[i] = values_[i].estimate();
    }
    is_complete_ = goal < infinity;
    if (!frugal_) return;
    values_.clear();
    errors_.clear();
    problems_ = MovedProblems(setting_->problem);
  }

  [[nodiscard]] bool is_complete() const override { return is_complete_; }

 private:
  void begin() {
    problems_.fit(bumps_, structure_of(setting_->problem, setting_->own));
    const ProblemAt problem_at = [this](const Moves& moves) { return problems_.at(moves); };
    const double slope = slope_of(bumps_, setting_->problem.model);
    values_.clear();
    errors_.clear();
    for (PolicySearch& search : priced_->searches) {
      values_.emplace_back(search, problem_at,
                           BoundedValue::Difference{
                               bumps_, slope, priced_->exercised[values_.size()], moves_policy_});
      BoundsJob job = search.job();
      job.difference = {bumps_, true};
      errors_.emplace_back(search, job, problem_at, error_fraction * slope);
    }
  }

  // Shortens the bumps until their error is a small part of the goal, and returns it for each
  // price.
  std::vector<double> limit_bump_bias(double asked) {
    // The estimate's own bump may be shorter, and its error falls at least as fast as that.
    const double magnified = moves_policy_ ? BoundedValue::least_shortening : 1;
    for (;;) {
      // No error is measured more closely than the budget will let the estimate be.
      double cost = 0;
      double cost_of_errors = 0;
      for (std::size_t i = 0; i < values_.size(); ++i) {
        cost += values_[i].forecast(asked);
        cost_of_errors += errors_[i].forecast(magnified * BumpError::aimed_fraction * asked);
      }
      const double goal = setting_->within_budget(asked, cost + cost_of_errors);
      const LaterWork later(setting_->team, cost * std::pow(asked / goal, 2));
      std::vector<double> biases;
      double sure = 0;
      for (BoundsDriver& driver : errors_) {
        const Result error =
            driver.reach({magnified * BumpError::aimed_fraction * goal, BumpError::roughly});
        const double today = priced_->exercised[biases.size()] ? driver.sampling().paid_today() : 0;
        const BumpError found((std::abs(error.value) + std::abs(today)) / magnified,
                              error.rmse / magnified);
        biases.push_back(found.bias);
        sure = std::max(sure, found.sure);
      }
      if (sure <= BumpError::passing_fraction * goal) return biases;
      if (!shorten(bumps_, BumpError::shortening(sure, goal), setting_->problem.model)) {
        obstacle = BumpError::obstacle;
        return biases;
      }
      begin();
    }
  }

  const GreekSetting* setting_;
  ExerciseRun* priced_;
  MovedProblems problems_;
  Bumps bumps_;
  // By price.
  std::deque<BoundedValue> values_;
  std::deque<BoundsDriver> errors_;
  bool moves_policy_, frugal_, is_complete_ = false;
};

class FixedPolicyMethod final : public GreekMethods {
 public:
  Result price(GreekSetting& setting, const std::vector<GreekRequest>& requests,
               const PriceOptions& options) override {
    for (const GreekRequest& request : requests) require_derivative(request.wrt, setting);
    run_ = std::make_unique<ExerciseRun>(options, setting.cluster, setting.team);
    // A quarter of the exercise dates must still be close enough to show what their spacing costs.
    constexpr std::int64_t fewest_dates = 64;
    run_->setting.first_dates = fewest_dates;
    return with_bounds(run_->price(setting.own, goal_of(options, setting.own.unit()), true));
  }

  DerivativeRuns runs(const GreekSetting& setting, const std::vector<GreekRequest>& requests,
                      std::optional<GreekMethod> method) override {
    if (method && method != GreekMethod::differences)
      refuse(method == GreekMethod::adjoint ? "the adjoint" : "the likelihood ratio",
             " does not apply to early exercise. Leave method out");
    const std::vector<Derivative> derivatives = derivatives_of(requests, setting.problem.model);
    require_few_differences(derivatives.size());
    DerivativeRuns found;
    for (const Derivative& derivative : derivatives) {
      found.push_back(std::make_unique<FixedPolicyRun>(setting, *run_, derivative,
                                                       derivatives.size() > most_kept_differences));
    }
    return found;
  }

 private:
  static void require_derivative(const Wrt& wrt, const GreekSetting& setting) {
    const Problem& problem = setting.own;
    const auto has_start = [&setting](const std::string& name) {
      const InputIndices& indices = input_named(name, setting.problem).indices;
      return std::any_of(indices.begin(), indices.end(),
                         [&setting](std::size_t index) { return is_start(setting, index); });
    };
    if (!wrt.second.empty() && !has_start(wrt.first) && !has_start(wrt.second))
      refuse("the exercise policy moves with both inputs of ", spelled(wrt),
             ", so holding it fixed would be wrong. One of them must be where the state starts, "
             "such as spot, and the quotes of a fit cannot be held");
    for (const ExerciseRight& right : problem.rights) {
      if (right.maturity == 0) refuse("maturity must be positive for the Greeks of early exercise");
      if ((wrt.first == "maturity" || wrt.second == "maturity") &&
          problem.model->pays_dividend_on(right.maturity))
        refuse(
            "there is no derivative in maturity, as a dividend falls on it. Leave it out of wrt");
    }
  }

  std::unique_ptr<ExerciseRun> run_;
};

inline Greeks greeks_with_exercise(const GreekProblem& problem, const GreeksOptions& options,
                                   const Cluster& cluster = nullptr) {
  if (problem.at({}).may_end_early()) {
    FixedPolicyMethod method;
    return greeks_by(method, problem, options, cluster);
  }
  HeldToMaturity method;
  Greeks found = greeks_by(method, problem, options, cluster);
  found.price = with_bounds(found.price);
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
