// One derivative by differences. It is right for every model and product, as it differentiates
// their law and never a path. A second, smaller run measures the error of the bump, which is
// shortened until that error is a small part of the tolerance, and is then counted in the bias.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/differences/difference_driver.hpp"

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
        bump_bias_(setting.prices()),
        frugal_(frugal) {
    // At an rtol of 1e-2, this share of an input's scale leaves a bias of about a sixth of that.
    constexpr double share = 0.1;
    derivatives = {derivative};
    const Places& places = derivative.places;
    const double accuracy = std::sqrt(std::min(100 * setting.rtol, 1.0));
    for (const std::size_t place : places) {
      if (!bumps_.empty() && place == places[0]) {
        bumps_[0].order = 2;
        bumps_[0].step *= 2;
      } else {
        bumps_.push_back({place, 1, share * accuracy * setting.problem.model.scales[place]});
      }
    }
  }

  // What a goal would still cost, in time steps.
  double forecast(double goal) {
    if (!main_) begin(1);
    return choose_estimator(goal);
  }

  void reach(const std::vector<double>& goals) override {
    const double goal = goals[derivatives[0].greek];
    if (!main_) begin(1);
    if (goal < infinity && !settings().paths) choose_estimator(goal);
    if (goal < infinity || main_->planned().is_certain()) limit_bump_bias(goal);
    // The driver's bias is at most 0.6 of its goal, and adds to the bump's. This solves for the
    // goal
    // at which the whole error then fits.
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
  // In time steps: about twenty milliseconds, which is what planning and opening a rival can take.
  static constexpr double worth_a_rival = 4e6;

  [[nodiscard]] const Settings& settings() const { return main_->planned().plan.settings; }

  // A shorter one would be lost in the prices' rounding.
  [[nodiscard]] double least_step(const Bump& bump) const {
    return (derivatives[0].places.size() == 1 ? 1e-5 : 1e-3) *
           setting_->problem.model.scales[bump.place];
  }

  // Starts afresh, with steps so many times shorter.
  void begin(double shortening) {
    // Formulas have no noise, so their steps are limited only by rounding.
    constexpr double formula_shortening = 32;
    const bool is_first = !main_;
    const DifferencePlans* earlier = plans_;
    lay_out(shortening);
    if (is_first && plans_->get(0)->is_certain()) lay_out(formula_shortening);
    if (plans_ != earlier) chosen_ = tried_ = 0;
    errors_.reset();
    try {
      main_ = driver_for(*plans_->get(chosen_), {bumps_, false});
    } catch (const std::invalid_argument& error) {
      refuse("the estimator cannot give the derivative in ",
             setting_->problem.name_of(bumps_[0].place), ", as ", error.what());
    }
  }

  void lay_out(double shortening) {
    for (Bump& bump : bumps_) bump.step = std::max(bump.step / shortening, least_step(bump));
    structure_ = problems_.fit(bumps_, shared_->own);
    plans_ = &shared_->of(structure_, derivatives[0],
                          problems_.at(points_of(bumps_, false).back().moves));
  }

  std::unique_ptr<DifferenceDriver> driver_for(const DifferencePlans::Planned& planned,
                                               DifferenceJob job) {
    return std::make_unique<DifferenceDriver>(*setting_, planned, std::move(job), problems_);
  }

  // A rival is opened only while the best so far has much left to do. It returns that.
  double choose_estimator(double goal) {
    // A forecast from so few samples is noisy.
    constexpr double clear_gain = 1.3;
    double best = main_->forecast(goal, problems_);
    while (best > worth_a_rival && tried_ + 1 < plans_->count()) {
      try {
        const DifferencePlans::Planned* planned = plans_->get(++tried_);
        if (planned == nullptr) continue;
        std::unique_ptr<DifferenceDriver> rival = driver_for(*planned, {bumps_, false});
        const double cost = rival->forecast(goal, problems_);
        if (clear_gain * cost >= best) continue;
        best = cost;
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

  void limit_bump_bias(double goal) {
    // Of the goal: the bias that passes, and the one that a shorter step is aimed at.
    constexpr double passing_share = 0.4;
    constexpr double aimed_share = 0.2;
    while (!settings().single_level()) {
      const double sure = measure_bump_bias(aimed_share * goal);
      if (sure <= passing_share * goal || !obstacle.empty()) return;
      if (std::all_of(bumps_.begin(), bumps_.end(),
                      [this](const Bump& bump) { return bump.step <= least_step(bump); })) {
        obstacle =
            "The price may have a kink or a jump at this very point, or be too rough for this "
            "tolerance.";
        return;
      }
      begin(std::clamp(std::sqrt(sure / (aimed_share * goal)), 1.5, 8.0));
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
    // The gap between two orders understates the error where the price is less smooth than both.
    constexpr double safety = 1.5;
    // A kink's measure is noisier than the estimate itself, so it counts only when it is plain.
    constexpr double clear_deviations = 4;
    // A large error need only be known roughly, as the step must then change.
    constexpr double roughly = 0.2;
    if (!errors_) begin_errors(noise);
    const std::vector<Estimate> errors =
        errors_->reach({magnified_ * noise, roughly}, problems_, obstacle);
    double sure = 0;
    for (std::size_t i = 0; i < bump_bias_.size(); ++i) {
      const double gap = std::abs(errors[i].value) / magnified_;
      const double doubt = errors[i].rmse / magnified_;
      const Estimate& kink = errors[bump_bias_.size() + i];
      const double kinked =
          std::abs(kink.value) > clear_deviations * kink.rmse ? std::abs(kink.value) : 0;
      bump_bias_[i] = std::max(std::hypot(safety * gap, doubt), kinked);
      sure = std::max({sure, safety * (gap - (0.5 * doubt)), kinked});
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
  std::size_t chosen_ = 0, tried_ = 0;
  std::unique_ptr<DifferenceDriver> main_, errors_;
  // By price.
  std::vector<double> bump_bias_;
  // By how much the measured errors exceed those of the step in use.
  double magnified_ = 1;
  bool frugal_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
