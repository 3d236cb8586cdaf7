// One derivative by differences. It is right for every model and product, as it differentiates
// their law and never a path. A second, smaller run measures the error of the bump, which is
// shortened until that error is a small part of the tolerance, and is then counted in the bias.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/difference_driver.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class DifferenceRun final : public DerivativeRun {
 public:
  // With `frugal` it keeps nothing but its samples between calls.
  DifferenceRun(const GreekSetting& setting, SharedPlans& shared, const Derivative& derivative,
                bool frugal)
      : setting_(&setting),
        shared_(&shared),
        problems_(setting.problem),
        bumps_(first_bumps(setting, derivative)),
        bump_bias_(setting.prices()),
        frugal_(frugal) {
    derivatives = {derivative};
  }

  // What a goal would still cost, in time steps.
  double forecast(double goal) {
    if (!main_) begin();
    return choose_estimator(goal);
  }

  void reach(const std::vector<double>& goals) override {
    const double goal = derivatives[0].goal_among(goals);
    if (!main_) begin();
    if (goal < infinity && !settings().paths) choose_and_confirm(goal);
    if (goal < infinity || main_->planned().is_certain()) limit_bump_bias(goal);
    // The driver's bias is at most 0.6 of its goal, and adds to the bump's. This solves for the
    // driver's goal at which the whole error fits.
    const double bias = std::min(largest(bump_bias_) / goal, 0.75);
    estimates = main_->reach({goal * (std::sqrt(1 - (0.64 * bias * bias)) - (0.6 * bias)), 0},
                             problems_, obstacle);
    for (std::size_t i = 0; i < estimates.size(); ++i) {
      Estimate& estimate = estimates[i];
      if (!estimate.bias) continue;
      *estimate.bias += bump_bias_[i];
      estimate.rmse = std::hypot(estimate.std_error, *estimate.bias);
    }
    method = settings().conditional ? "conditional differences" : "differences";
    if (main_->planned().is_certain()) method = "formula";
    if (!frugal_) return;
    main_->release();
    if (errors_) errors_->release();
    problems_ = MovedProblems(setting_->problem);
  }

  [[nodiscard]] bool is_complete() const override {
    return errors_ != nullptr || settings().single_level();
  }

 private:
  using Candidate = DifferencePlans::Candidate;

  // In time steps: about twenty milliseconds, which is what planning and opening a rival can take.
  static constexpr double worth_a_rival = 4e6;

  [[nodiscard]] const Settings& settings() const { return main_->planned().plan.settings; }

  // Starts afresh, with the bumps as they now are.
  void begin() {
    // Formulas have no noise, so their steps are limited only by rounding.
    constexpr double formula_shortening = 32;
    const bool is_first = !main_;
    const DifferencePlans* earlier = plans_;
    lay_out(1);
    if (is_first && plans_->get(Candidate::by_rule)->is_certain()) lay_out(formula_shortening);
    if (plans_ != earlier) chosen_ = tried_ = Candidate::by_rule;
    errors_.reset();
    try {
      main_ = driver_for(*plans_->get(chosen_), {bumps_, false});
    } catch (const std::invalid_argument& error) {
      refuse("the estimator cannot give the derivative in ",
             setting_->problem.name_of(bumps_[0].index), ", as ", error.what());
    }
  }

  void lay_out(double shortening) {
    shorten(bumps_, shortening, setting_->problem.model);
    structure_ = problems_.fit(bumps_, shared_->own);
    plans_ = &shared_->of(structure_, derivatives[0],
                          problems_.at(points_of(bumps_, false).back().moves));
  }

  std::unique_ptr<DifferenceDriver> driver_for(const DifferencePlans::Planned& planned,
                                               DifferenceJob job) {
    return std::make_unique<DifferenceDriver>(*setting_, planned, std::move(job), problems_);
  }

  // Returns what the goal would still cost under the best estimator. Rivals are opened only while
  // that cost is high, and again if the winner proves far more expensive than it promised.
  double choose_estimator(double goal) {
    // A forecast from so few samples is noisy.
    constexpr double clear_gain = 1.3;
    // More levels alone do not raise a cost this many times.
    constexpr double broken_promise = 8;
    double best = main_->forecast(goal, problems_);
    const Candidate holder = chosen_;
    const bool reopens = best * goal * goal > broken_promise * promised_;
    for (auto next = reopens ? Candidate::by_rule : plans_->after(tried_);
         next && best > worth_a_rival; next = plans_->after(tried_)) {
      tried_ = *next;
      promised_ = best * goal * goal;
      try {
        const DifferencePlans::Planned* planned = plans_->get(tried_);
        if (planned == nullptr || tried_ == holder) continue;
        std::unique_ptr<DifferenceDriver> rival = driver_for(*planned, {bumps_, false});
        const double cost = rival->forecast(goal, problems_);
        if (clear_gain * cost >= best) continue;
        best = cost;
        promised_ = best * goal * goal;
        chosen_ = tried_;
        main_ = std::move(rival);
        errors_.reset();
      } catch (const std::logic_error&) {
        // Its control does not apply at some point, or its formula lost its accuracy there.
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
    main_->reach({looser * goal, 0}, problems_, passing_obstacle);
    choose_estimator(goal);
  }

  void limit_bump_bias(double goal) {
    while (!settings().single_level()) {
      const double sure = measure_bump_bias(BumpError::aimed_fraction * goal);
      if (sure <= BumpError::passing_fraction * goal || !obstacle.empty()) return;
      if (!shorten(bumps_, BumpError::shortening(sure, goal), setting_->problem.model)) {
        obstacle = BumpError::obstacle;
        return;
      }
      begin();
    }
  }

  // A step twice as long has four times the error and less noise, so it is far cheaper to measure.
  // It counts as three times, which with the margin below also covers an error of the first order.
  void begin_errors(double noise) {
    errors_ = driver_for(main_->planned(), {bumps_, true});
    magnified_ = 1;
    if (errors_->forecast(noise, problems_) < worth_a_rival) return;
    Bumps longer = bumps_;
    for (Bump& bump : longer) bump.step *= 2;
    if (problems_.shared_structure(longer) != structure_) return;
    errors_ = driver_for(main_->planned(), {longer, true});
    magnified_ = 3;
  }

  // Returns the part of the largest bias that noise cannot explain.
  double measure_bump_bias(double noise) {
    // A kink's measure is noisier than the estimate itself, so it counts only when it is plain.
    constexpr double clear_deviations = 4;
    if (!errors_) begin_errors(noise);
    const std::vector<Estimate> errors =
        errors_->reach({magnified_ * noise, BumpError::roughly}, problems_, obstacle);
    double sure = 0;
    for (std::size_t i = 0; i < bump_bias_.size(); ++i) {
      const BumpError error(std::abs(errors[i].value) / magnified_, errors[i].rmse / magnified_);
      const Estimate& kink = errors[bump_bias_.size() + i];
      const double kinked =
          std::abs(kink.value) > clear_deviations * kink.rmse ? std::abs(kink.value) : 0;
      bump_bias_[i] = std::max(error.bias, kinked);
      sure = std::max({sure, error.sure, kinked});
    }
    return sure;
  }

  const GreekSetting* setting_;
  SharedPlans* shared_;
  MovedProblems problems_;
  Bumps bumps_;
  Structure structure_;
  DifferencePlans* plans_ = nullptr;
  // Among those plans: the one in use, and the last that was tried.
  Candidate chosen_ = Candidate::by_rule, tried_ = Candidate::by_rule;
  // The cost times the square of the goal, when a rival was last tried.
  double promised_ = infinity;
  std::unique_ptr<DifferenceDriver> main_, errors_;
  // By price.
  std::vector<double> bump_bias_;
  // By how much the measured errors exceed those of the step in use.
  double magnified_ = 1;
  bool frugal_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
