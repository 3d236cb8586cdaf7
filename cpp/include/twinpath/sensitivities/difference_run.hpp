// Derivatives by differences. They are right for every model and product, as they differentiate
// their law and never a path. A second, smaller run measures the error of the bump, which is
// shortened until that error is a small part of the tolerance, and is then counted in the bias.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/carried_bias.hpp"
#include "twinpath/sensitivities/difference_driver.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class DifferenceRun final : public DerivativeRun {
 public:
  // It has one derivative, or one for each row of the job's mix. With `frugal` it keeps nothing but
  // its samples between calls.
  DifferenceRun(const GreekSetting& setting, SharedPlans& shared, std::vector<Derivative> wanted,
                DifferenceJob job, bool frugal)
      : setting_(&setting),
        shared_(&shared),
        problems_(setting.problem),
        job_(std::move(job)),
        bump_bias_(wanted.size() * setting.outputs()),
        frugal_(frugal) {
    derivatives = std::move(wanted);
  }

  // What a goal would still cost, in time steps.
  double forecast(double goal) {
    if (!main_) begin();
    lengthen(goal);
    return choose_estimator(goal);
  }

  void reach(const std::vector<double>& goals) override {
    double goal = infinity;
    for (const Derivative& one : derivatives) goal = std::min(goal, one.goal_among(goals));
    earlier_ = is_complete() ? estimates : std::vector<Estimate>();
    if (!main_) begin();
    if (goal < infinity && !settings().paths) {
      lengthen(goal);
      choose_and_confirm(goal);
    }
    if (goal < infinity || main_->planned().is_certain()) limit_bump_bias(goal);
    if (goal < infinity && carried_) limit_step_bias(attainable(goal));
    std::vector<double> biases = bump_bias_;
    for (std::size_t i = 0; carried_ && i < carried_->biases.size(); ++i)
      biases[i] += carried_->biases[i];
    const bool is_one_level = main_->planned().hierarchy.max_levels == 1;
    estimates =
        main_->reach({goal_beside(worst(biases), goal, is_one_level), 0}, problems_, obstacle);
    for (std::size_t i = 0; i < estimates.size(); ++i) {
      if (estimates[i].bias) add_bias(biases[i], estimates[i]);
    }
    if (obstacle.empty() && worst_error(estimates) > goal)
      obstacle = "Its bias would take more than the budget to lessen: raise max_cost or tol.";
    // A fresh start may have found too little of the budget left.
    if (!obstacle.empty() && !earlier_.empty() && worst_error(earlier_) < worst_error(estimates))
      estimates = earlier_;
    name_method();
    is_complete_ = is_complete_ || goal < infinity || errors_ != nullptr;
    if (frugal_) release();
  }

  [[nodiscard]] bool is_complete() const override {
    return main_ && (is_complete_ || settings().single_level());
  }

 private:
  using Candidate = DifferencePlans::Candidate;
  using Planned = DifferencePlans::Planned;

  // In time steps: about twenty milliseconds, which is what planning and opening a rival can take.
  static constexpr double worth_a_rival = 4e6;

  [[nodiscard]] const Settings& settings() const { return main_->planned().plan.settings; }
  [[nodiscard]] bool is_whole() const { return job_.bumps[0].side == Side::whole; }

  // The largest among the prices, of values by derivative and output.
  [[nodiscard]] double worst(const std::vector<double>& values) const {
    double most = 0;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (i % setting_->outputs() < setting_->problem.prices) most = std::max(most, values[i]);
    }
    return most;
  }
  [[nodiscard]] double worst_error(const std::vector<Estimate>& found) const {
    std::vector<double> errors;
    errors.reserve(found.size());
    for (const Estimate& estimate : found) errors.push_back(estimate.rmse);
    return worst(errors);
  }

  void name_method() {
    method = settings().conditional ? "conditional differences" : "differences";
    if (settings().learned) method = "hedged differences";
    if (main_->planned().is_certain()) method = "formula";
  }

  void release() {
    for (DifferenceDriver* driver : {main_.get(), errors_.get(), rehearsal_.get()}) {
      if (driver != nullptr) driver->release();
    }
    problems_ = MovedProblems(setting_->problem);
  }

  // No error is measured more closely than the budget will let the estimate be.
  double attainable(double goal) {
    // The measures of its errors cost about as much again.
    return setting_->within_budget(goal, 2 * main_->forecast(goal, problems_));
  }

  // Starts afresh, with the bumps as they now are.
  void begin() {
    // Formulas have no noise, so their steps are limited only by rounding.
    constexpr double formula_shortening = 32;
    const bool is_first = !main_;
    const DifferencePlans* earlier = plans_;
    lay_out(1);
    if (is_first && plans_->get(Candidate::by_rule)->is_certain()) lay_out(formula_shortening);
    if (plans_ != earlier) chosen_ = tried_ = Candidate::by_rule;
    try {
      const Planned& planned = *plans_->get(chosen_);
      take(open(planned, carried_for(planned)));
    } catch (const std::invalid_argument& error) {
      refuse("the estimator cannot give the derivative in ",
             setting_->problem.name_of(derivatives[0].indices[0]), ", as ", error.what());
    }
  }

  void lay_out(double shortening) {
    const Derivative& first = derivatives[0];
    if (is_whole()) {
      plans_ = &shared_->of(first.indices[0], shared_->own, nullptr);
      return;
    }
    std::optional<Structure> shared;
    std::vector<Bumps> parts = job_.parts();
    job_.bumps.clear();
    for (Bumps& bumps : parts) {
      shorten(bumps, shortening, setting_->problem.model);
      structure_ = problems_.fit(bumps, shared_->own);
      if (std::exchange(shared, structure_).value_or(structure_) != structure_)
        refuse("there is no derivative in ", setting_->problem.name_of(first.indices[0]), ", as ",
               setting_->problem.name_of(bumps[0].index), " is on the edge of its range");
      job_.bumps.insert(job_.bumps.end(), bumps.begin(), bumps.end());
    }
    plans_ = &shared_->of(structure_, first, problems_.at(points_of(job_).back().moves));
  }

  [[nodiscard]] std::optional<CarriedBias> carried_for(const Planned& planned) const {
    if (!planned.rehearsal) return std::nullopt;
    const Hierarchy& levels = planned.rehearsal->hierarchy;
    return CarriedBias(*plans_->problem(), planned.plan, planned.rehearsal->plan,
                       std::min(levels.opening_levels, levels.max_levels), planned.order);
  }

  struct Opened {
    std::unique_ptr<DifferenceDriver> driver;
    std::optional<CarriedBias> carried;
  };
  Opened open(const Planned& planned, std::optional<CarriedBias> carried) {
    auto driver = std::make_unique<DifferenceDriver>(*setting_, planned, job_, problems_,
                                                     carried ? &carried->grid : nullptr);
    return {std::move(driver), std::move(carried)};
  }
  void take(Opened opened) {
    main_ = std::move(opened.driver);
    carried_ = std::move(opened.carried);
    errors_.reset();
    rehearsal_.reset();
  }

  // With each step so many times longer. Empty if a point would then be of another kind.
  std::optional<DifferenceJob> stretched_by(const std::function<double(const Bump&)>& factor) {
    if (setting_->has_failed) return std::nullopt;
    DifferenceJob longer = job_;
    for (Bump& bump : longer.bumps) bump.step *= factor(bump);
    for (const Bumps& bumps : longer.parts()) {
      if (is_whole() || problems_.shared_structure(bumps) != structure_) return std::nullopt;
    }
    return longer;
  }

  // The noise of a difference across a jump falls with its step, and a loose goal allows a long
  // one.
  void lengthen(double goal) {
    constexpr double most_narrowing = 2.5;
    constexpr double worth_a_restart = 1.3;
    if (std::exchange(has_lengthened_, true) || main_->forecast(goal, problems_) < worth_a_rival)
      return;
    std::string passing_obstacle;
    std::vector<double> sizes;
    for (const Estimate& rough : main_->reach({infinity, 0}, problems_, passing_obstacle))
      sizes.push_back(std::abs(rough.value));
    // A rough estimate that is mostly noise is no larger than a typical one.
    const double size =
        std::min(worst(sizes), setting_->risk * slope_of(job_, setting_->problem.model));
    for (double narrowing = std::min(std::sqrt(100 * goal / size), most_narrowing);;
         narrowing /= worth_a_restart) {
      const auto factor = [&](const Bump& bump) {
        return first_step(*setting_, bump.index, narrowing) / first_step(*setting_, bump.index);
      };
      // A stencil on one side already reaches twice as far.
      if (job_.bumps[0].side != Side::centred || !(factor(job_.bumps[0]) >= worth_a_restart))
        return;
      if (const auto longer = stretched_by(factor)) {
        job_ = *longer;
        begin();
        return;
      }
    }
  }

  // Whether a candidate may beat a run that would still cost so much.
  bool is_worth_trying(Candidate candidate, double cost, double goal) {
    if (candidate != Candidate::learned) return true;
    // A difference is about as noisy as a price to this tolerance, and all of them share the hedge.
    const double tolerance = goal / main_->gain() / std::sqrt(4 * setting_->sharers);
    const auto points = static_cast<double>(points_of(job_).size());
    return plans_->trains_for(cost / points / plans_->cost_of_a_hedged_path(), setting_->sharers,
                              tolerance);
  }

  // A forecast does not see the levels that a bias will call for, which a rehearsal spares.
  double full_cost(DifferenceDriver& driver, double goal) {
    const bool may_gain_levels = driver.planned().hierarchy.max_levels > 1;
    return (may_gain_levels ? 2 : 1) * driver.forecast(goal, problems_);
  }

  // Returns what the goal would still cost under the best estimator. Rivals are opened only while
  // that cost is high, and again if the winner proves far more expensive than it promised.
  double choose_estimator(double goal) {
    // A forecast from so few samples is noisy.
    constexpr double clear_gain = 1.3;
    // More levels alone do not raise a cost this many times.
    constexpr double broken_promise = 8;
    double best = full_cost(*main_, goal);
    const Candidate holder = chosen_;
    const bool reopens = best * goal * goal > broken_promise * promised_;
    for (auto next = reopens ? Candidate::by_rule : plans_->after(tried_);
         next && best > worth_a_rival && is_worth_trying(*next, best, goal);
         next = plans_->after(tried_)) {
      tried_ = *next;
      promised_ = best * goal * goal;
      try {
        const Planned* planned = plans_->get(tried_);
        if (planned == nullptr || tried_ == holder) continue;
        Opened rival = open(*planned, carried_for(*planned));
        const double cost = full_cost(*rival.driver, goal);
        if (tried_ == Candidate::learned && 3 * cost < best) plans_->favours_hedge = true;
        if (clear_gain * cost >= best) continue;
        best = cost;
        promised_ = best * goal * goal;
        chosen_ = tried_;
        take(std::move(rival));
      } catch (const std::logic_error&) {
        // Its control does not apply at some point, or its formula lost its accuracy there.
        continue;
      } catch (const SimulationError&) {
        // Its steps are too long for this equation.
        continue;
      }
    }
    return best;
  }

  // Opening samples may all miss a payoff's jump, and so forecast a hundredth of the true cost. A
  // rival that wins on them first goes a small part of the way, and is then weighed again.
  void choose_and_confirm(double goal) {
    constexpr double looser = 3;
    const Candidate before = chosen_;
    choose_estimator(goal);
    if (chosen_ == before) return;
    std::string passing_obstacle;
    main_->reach({looser * attainable(goal), 0}, problems_, passing_obstacle);
    choose_estimator(goal);
  }

  void limit_bump_bias(double asked) {
    while (!settings().single_level() && !is_whole()) {
      const double goal = attainable(asked);
      const LaterWork later(setting_->team, main_->forecast(goal, problems_));
      const double sure = measure_bump_bias(BumpError::aimed_fraction * goal);
      if (sure <= BumpError::passing_fraction * goal || !obstacle.empty()) return;
      // An estimate on this step or a longer one had more error than it knew.
      for (std::size_t i = 0; i < earlier_.size(); ++i) add_bias(bump_bias_[i], earlier_[i]);
      std::vector<Bumps> parts = job_.parts();
      const double factor = BumpError::shortening(sure, goal);
      const auto has_room = [&](Bumps& bumps) {
        return shorten(bumps, factor, setting_->problem.model);
      };
      if (std::none_of(parts.begin(), parts.end(), has_room)) {
        obstacle = BumpError::obstacle;
        return;
      }
      lay_out(factor);
      begin();
    }
  }

  // The bias of a longer difference is much the same, and has less noise.
  void limit_step_bias(double goal) {
    if (!carried_) return;
    CarriedBias& carried = *carried_;
    // The noise and the bump's error take the rest.
    const double allowed = std::clamp((0.75 * goal) - worst(bump_bias_), 0.33 * goal, 0.5 * goal);
    const Planned& planned = main_->planned();
    if (!rehearsal_)
      rehearsal_ = std::make_unique<DifferenceDriver>(*setting_, *planned.rehearsal,
                                                      stretched(2).value_or(job_), problems_);
    std::vector<double> goals(bump_bias_.size(), infinity);
    for (std::size_t i = 0; i < goals.size(); ++i) {
      if (i % setting_->outputs() < setting_->problem.prices) goals[i] = allowed;
    }
    if (carried.leaves_room(goals, 1.15)) return;
    const double cost = main_->forecast(goal, problems_);
    const LaterWork later(setting_->team, cost);
    const auto rehearse = [&](double ratio) -> Driver& {
      return rehearsal_->aimed({ratio * allowed, 0}, problems_);
    };
    if (carried.settle(goals, cost, setting_->budget(), rehearse))
      main_ = open(planned, carried_).driver;
  }

  std::optional<DifferenceJob> stretched(double factor) {
    return stretched_by([factor](const Bump& /*bump*/) { return factor; });
  }

  // A step twice as long has four times the error and less noise, so it is far cheaper to measure.
  // It counts as three times, which with the margin below also covers an error of the first order.
  void begin_errors(double noise) {
    const auto open_errors = [this](DifferenceJob job) {
      job.for_errors = true;
      errors_ = std::make_unique<DifferenceDriver>(*setting_, main_->planned(), job, problems_);
    };
    magnified_ = 1;
    // Under a learned hedge even the opening samples cost too much to be drawn twice.
    if (!settings().learned) open_errors(job_);
    if (errors_ && errors_->forecast(noise, problems_) < worth_a_rival) return;
    for (const auto& [factor, counts_as] : {std::pair(2.0, 3.0), {1.4, 1.7}}) {
      // A second difference's bump is long already, and far beyond it the error may level off.
      if (factor == 2 && !is_first_order(job_.parts()[0])) continue;
      if (const std::optional<DifferenceJob> longer = stretched(factor)) {
        magnified_ = counts_as;
        open_errors(*longer);
        return;
      }
    }
    if (!errors_) open_errors(job_);
  }

  // Returns the part of the largest bias that noise cannot explain.
  double measure_bump_bias(double noise) {
    // A kink's measure is noisier than the estimate itself, so it counts only when it is plain.
    constexpr double clear_deviations = 4;
    if (!errors_) begin_errors(noise);
    const std::vector<Estimate> errors =
        errors_->reach({magnified_ * noise, BumpError::roughly}, problems_, obstacle);
    // A price that has a rehearsal is smooth, and that measure then falls fast with the step.
    const double of_smooth = carried_ && settings().learned ? std::pow(magnified_, 3) : 1;
    std::vector<double> sure(bump_bias_.size());
    for (std::size_t i = 0; i < bump_bias_.size(); ++i) {
      const BumpError error(std::abs(errors[i].value) / magnified_, errors[i].rmse / magnified_);
      const Estimate& kink = errors[bump_bias_.size() + i];
      const double kinked = std::abs(kink.value) > clear_deviations * kink.rmse
                                ? std::abs(kink.value) / of_smooth
                                : 0;
      bump_bias_[i] = std::max(error.bias, kinked);
      sure[i] = std::max(error.sure, kinked);
    }
    return worst(sure);
  }

  const GreekSetting* setting_;
  SharedPlans* shared_;
  MovedProblems problems_;
  DifferenceJob job_;
  Structure structure_;
  DifferencePlans* plans_ = nullptr;
  // Among those plans: the one in use, and the last that was tried.
  Candidate chosen_ = Candidate::by_rule, tried_ = Candidate::by_rule;
  // The cost times the square of the goal, when a rival was last tried.
  double promised_ = infinity;
  std::unique_ptr<DifferenceDriver> main_, errors_, rehearsal_;
  // Set if the plan in use has a rehearsal.
  std::optional<CarriedBias> carried_;
  // By derivative, then by output.
  std::vector<double> bump_bias_;
  // Those of the round before, which a fresh start may fail to better.
  std::vector<Estimate> earlier_;
  // By how much the measured errors exceed those of the step in use.
  double magnified_ = 1;
  bool frugal_, has_lengthened_ = false, is_complete_ = false;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
