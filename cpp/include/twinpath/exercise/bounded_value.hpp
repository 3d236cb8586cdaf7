// Takes a right's price, or one derivative of it, to a tolerance. Its bias has three parts: half
// the gap between the bounds, the uncertainty in what the dates' spacing costs, and that of the
// time step. A better policy shrinks the first, more dates the second, and the driver's levels the
// third.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/exercise/bounds_driver.hpp"
#include "twinpath/sensitivities/bump_size.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the search, which must outlive it.
class BoundedValue {
 public:
  // What makes it a derivative.
  struct Difference {
    Bumps bumps;
    // It takes a size in the price to one in the derivative.
    double slope = 1;
    // The price's decision for today, which stays as it is.
    std::optional<bool> is_exercised;
    // Whether the best policy moves with the bump.
    bool moves_policy = false;
  };

  BoundedValue(PolicySearch& search, ProblemAt problem_at, Difference difference)
      : search_(&search), problem_at_(std::move(problem_at)), difference_(std::move(difference)) {}
  explicit BoundedValue(PolicySearch& search)
      : BoundedValue(search, search.own_problem(), Difference{}) {}

  // A policy's paths may fail where a probe's did not. It then starts again on a finer grid.
  void reach(const Tolerance& tolerance) {
    for (;;) {
      try {
        if (pursue(tolerance)) return;
      } catch (const SimulationError& error) {
        const Problem& held = search_->planning().problem;
        if (!search_->refine()) throw on_levels(error, *held.model, held.maturity);
      }
      driver_.reset();
    }
  }

  // What its noise would still cost, in time steps.
  double forecast(double goal) {
    if (!driver_) reach({infinity, 0});
    return driver_->forecast(goal);
  }

  [[nodiscard]] Estimate estimate() const {
    Estimate found = part(BoundsSampling::estimate);
    if (sparser_) {
      found.value += sparser_weight_ * (found.value - sparse_.value);
      found.std_error =
          std::hypot((1 + sparser_weight_) * found.std_error, sparser_weight_ * sparse_.std_error);
    }
    double bias = found.bias.value_or(0) + gap_bias() + spacing_bias() + other_bias;
    const double today = driver_->sampling().paid_today();
    if (is_exercised()) {
      // Only the dates' spacing, or noise, can hide that holding on is better.
      const double reach = is_price() ? found.value - today : std::abs(found.value - today);
      const bool is_sure =
          is_price() ? reach + bias + (deviations * found.std_error) < 0 : has_dates();
      if (is_sure) return {today, 0, 0, 0.0};
      bias = std::max(reach + bias, 0.0);
      found.value = today;
    }
    if (is_price()) found.value = std::max(found.value, today);
    return {found.value, std::hypot(found.std_error, bias), found.std_error, bias};
  }

  // Whether it is best to exercise today, on the policy's dates.
  [[nodiscard]] bool is_exercised() const {
    const double today = driver_->sampling().paid_today();
    return difference_.is_exercised.value_or(
        today > 0 && today > part(BoundsSampling::lower).value + part(BoundsSampling::gap).value);
  }

  // The lower and the upper bound of a price.
  [[nodiscard]] std::pair<double, double> bounds() const {
    const auto moved = [&](BoundsSampling::Quantity quantity, double side, double more) {
      const Estimate& found = part(quantity);
      return std::max(
          found.value + more + (side * ((deviations * found.std_error) + found.bias.value_or(0))),
          driver_->sampling().paid_today());
    };
    const double value = estimate().value;
    return {std::min(moved(BoundsSampling::lower, -1, 0), value),
            std::max(moved(BoundsSampling::upper, 1, loss_to_step()), value)};
  }

  [[nodiscard]] const BoundsSampling& sampling() const { return driver_->sampling(); }
  [[nodiscard]] const std::vector<Level>& levels() const { return sampled_.levels; }

  // Why it can get no further, once that is so.
  std::string obstacle;
  // Any further bias that its caller knows of, such as a bump's.
  double other_bias = 0;

  // So many standard errors widen each bound.
  static constexpr double deviations = 3;
  // A bump that moves the policy is at least so many times shorter than it was given.
  static constexpr double least_shortening = 2;

 private:
  // Of the goal: what the gap and the spacing are each aimed at, and the most that they may take
  // together while the policy can be improved.
  static constexpr double aimed_fraction = 0.3, passing_fraction = 0.75;
  // A bias beyond this fraction leaves the noise no room.
  static constexpr double hopeless_fraction = 0.95;

  [[nodiscard]] bool is_price() const { return difference_.bumps.empty(); }
  [[nodiscard]] bool has_dates() const {
    return sampling().dynamics().right.dates.values.has_value();
  }
  [[nodiscard]] const Estimate& part(BoundsSampling::Quantity quantity) const {
    return sampled_.by_strike[quantity];
  }
  // The size of a quantity, less so many standard errors.
  [[nodiscard]] double size_of(BoundsSampling::Quantity quantity, double standard_errors) const {
    return std::max(std::abs(part(quantity).value) - (standard_errors * part(quantity).std_error),
                    0.0);
  }
  // The gap is that of the steps on which the policy was fitted. It loses more on finer ones, at
  // the second order. For a put whose volatility is wrong, that loss is 0.4 of this.
  [[nodiscard]] double loss_to_step() const {
    const double value = part(BoundsSampling::lower).value;
    const double change = std::abs(value - levels()[0].mean[BoundsSampling::lower]);
    return change > 0 ? change * change / std::max(std::abs(value), change) : 0;
  }
  [[nodiscard]] double gap_bias(double standard_errors = 0) const {
    return (1 - sampling().gap_fraction()) *
           (size_of(BoundsSampling::gap, standard_errors) + loss_to_step());
  }
  [[nodiscard]] double spacing_bias(double standard_errors = 0) const {
    if (has_dates()) return 0;
    if (sparser_) {
      const double noise = std::hypot(sampled_.std_error, sparse_.std_error);
      return BoundsSampling::spacing_uncertainty * sparser_weight_ *
             std::max(std::abs(sampled_.value - sparse_.value) - (standard_errors * noise), 0.0);
    }
    return BoundsSampling::spacing_uncertainty * sampling().job().spacing_factor *
           size_of(BoundsSampling::thinning, standard_errors);
  }

  // If it is exercised today, all that holding on might gain is due to the dates' spacing.
  [[nodiscard]] double spacing_part(const Estimate& now, double standard_errors) const {
    if (!is_exercised() || standard_errors > 0) return spacing_bias(standard_errors);
    return std::max(now.bias.value_or(0) - gap_bias() - other_bias - sampled_.bias.value_or(0),
                    0.0);
  }

  // Another value may have improved the policy already.
  bool improve(double gap, double spacing, double goal) {
    if (driver_ && search_->job().policy != sampling().job().policy) return true;
    // The first sizes are given their usual gain, and later ones what those have shown.
    constexpr double usual_gain = 3;
    if (!first_gap_) first_gap_.emplace(search_->size_class(), gap);
    const double size_classes = search_->size_class() - first_gap_->first;
    const double gain =
        size_classes < 2 ? usual_gain : std::pow(first_gap_->second / gap, 1 / size_classes);
    return search_->improve(gap / (aimed_fraction * goal), spacing / (aimed_fraction * goal),
                            gain > 1.1 ? std::min(gain, usual_gain) : 1.1);
  }

  // The search's own trials save sampling a policy that is plainly too poor.
  void open(const Tolerance& tolerance) {
    search_->job();
    for (bool improved = is_price(); improved;) {
      const auto [value, gap, spacing, variance] = search_->trial();
      const double goal = tolerance.at(std::max(value, search_->paid_today()));
      const double uncertainty = BoundsSampling::spacing_uncertainty * spacing;
      improved = (0.5 * gap) + uncertainty > 2 * aimed_fraction * goal &&
                 improve(0.5 * gap, uncertainty, goal);
    }
    driver_ = driver_for(search_->job());
    if (!is_price() && !has_dates()) open_sparser();
    sample(infinity);
  }

  std::unique_ptr<BoundsDriver> driver_for(BoundsJob job) {
    job.difference.bumps = difference_.bumps;
    if (difference_.moves_policy) {
      // A long bump leaves the policy behind, which opens the gap. A short one magnifies the noise
      // of paths that change their decision. They balance where the bump moves the price by a few
      // of its samples' deviations.
      constexpr double most_shortening = 256;
      const PolicySearch::Trial& trial = search_->trial();
      const double balanced = 0.025 * trial.value / std::sqrt(trial.variance + 1e-300);
      job.difference.bumps[0].step /= std::clamp(balanced, least_shortening, most_shortening);
    }
    return std::make_unique<BoundsDriver>(*search_, job, problem_at_, difference_.slope);
  }

  // A policy that skips dates is not the best for those that are left, which a price hardly feels
  // but a derivative does. So a derivative is extrapolated from a policy fitted on fewer dates.
  void open_sparser() {
    sparser_ = driver_for(search_->sparser_job());
    const BoundsJob& job = sampling().job();
    const double order = std::min(std::log2(1 + (1 / job.spacing_factor)), 1.0);
    const double ratio = exercise_dates(job.policy->stages) /
                         exercise_dates(sparser_->sampling().job().policy->stages);
    sparser_weight_ = 1 / (std::pow(std::max(ratio, 1.5), order) - 1);
  }

  void sample(double aim) {
    // The sparser policy's samples are the cheaper, and may have this fraction of the noise.
    constexpr double sparse_fraction = 0.4;
    if (sparser_) {
      sparse_ = sparser_->reach({sparse_fraction * aim / sparser_weight_, 0});
      aim *= std::sqrt(1 - (sparse_fraction * sparse_fraction)) / (1 + sparser_weight_);
    }
    sampled_ = driver_->reach({aim, 0});
  }

  // The driver's goal at which the whole error fits, if the rest of the bias is this.
  [[nodiscard]] double aim_for(double goal, double bias) const {
    // Where the bias must exceed the tolerance, noise below this fraction of it adds little.
    constexpr double harmless_noise = 0.25;
    const double fraction = bias / goal;
    if (fraction > hopeless_fraction) return harmless_noise * bias;
    // The driver's own bias is at most this fraction of its goal.
    const double own = levels().size() > 1 ? 0.6 : 0;
    return 0.98 * goal *
           (std::sqrt(1 - ((1 - (own * own)) * fraction * fraction)) - (own * fraction));
  }

  // A better policy also gives a price less noise. But it cannot lessen the samples that are drawn
  // only to rule out a rare one, so those do not count.
  bool is_noise_expensive(double aim) {
    // A larger policy is worth this many times its cost in samples.
    constexpr double worth_a_larger_policy = 4;
    if (!is_price()) return false;
    double root = 0;
    for (const Level& level : levels()) root += std::sqrt(level.variance[0] * level.cost);
    return std::min(driver_->forecast(aim), std::pow(root / aim, 2)) >
           worth_a_larger_policy * search_->cost_of_next_size();
  }

  // Returns false if there is a better policy to start again on.
  bool pursue(const Tolerance& tolerance) {
    constexpr int most_rounds = 24;
    if (!driver_) open(tolerance);
    obstacle.clear();
    for (int round = 0; round < most_rounds; ++round) {
      const Estimate now = estimate();
      const double goal = tolerance.at(now.value);
      if (now.rmse <= goal) return true;
      if (!obstacle.empty()) break;
      // While there is much noise, only the bias that stands out of it counts.
      const double standard_errors = now.std_error > goal || round == 0 ? 2 : 0;
      const double gap = gap_bias(standard_errors);
      const double spacing = spacing_part(now, standard_errors);
      const double bias = gap + spacing + other_bias;
      if (bias > passing_fraction * goal && improve(gap, spacing, goal)) return false;
      const double aim = aim_for(goal, bias);
      if (is_noise_expensive(aim) && improve(2 * aimed_fraction * goal, 0, goal)) return false;
      // The bias is measured again before much is spent on the strength of it.
      const bool is_affordable = driver_->forecast(aim) < search_->setting().budget();
      const double next = is_affordable ? std::max(aim, now.std_error / 4) : aim;
      sample(next);
      if (!sampled_.converged) obstacle = driver_->advice();
      if (bias > hopeless_fraction * goal && next == aim && standard_errors == 0) break;
    }
    if (obstacle.empty()) obstacle = advice(gap_bias() > spacing_bias());
    return true;
  }

  static std::string advice(bool is_gap) {
    return text(is_gap ? "No exercise policy within reach closes the gap between its two bounds"
                       : "No spacing of the exercise dates within reach is fine enough",
                ": raise tol, or max_cost.");
  }

  PolicySearch* search_;
  ProblemAt problem_at_;
  Difference difference_;
  // The size class and the gap of the first policy that fell short.
  std::optional<std::pair<int, double>> first_gap_;
  // The second is set only for a derivative of a right to exercise at any time.
  std::unique_ptr<BoundsDriver> driver_, sparser_;
  Result sampled_;
  Estimate sparse_;
  double sparser_weight_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
