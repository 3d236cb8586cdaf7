// Takes a right's price, or one derivative of it, to a tolerance. Its bias has three parts: half the
// gap between the bounds, the doubt in what the dates' spacing costs, and that of the time step.
// A better policy shrinks the first, more dates the second, and the driver's levels the third.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>

#include "twinpath/exercise/bounds_driver.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the search, which must outlive it.
class BoundedValue {
 public:
  // For a derivative, `is_exercised` is the price's decision for today, and stays as it is.
  BoundedValue(PolicySearch& search, ProblemAt problem_at, Bumps bumps = {}, double slope = 1,
               std::optional<bool> is_exercised = std::nullopt)
      : search_(&search),
        problem_at_(std::move(problem_at)),
        bumps_(std::move(bumps)),
        slope_(slope),
        decided_(is_exercised) {}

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

  [[nodiscard]] Estimate estimate() const {
    Estimate found = part(BoundsSampling::estimate);
    double bias = found.bias.value_or(0) + gap_bias() + spacing_bias();
    const double today = driver_->sampling().paid_today();
    if (is_exercised()) {
      // Only the dates' spacing, or noise, can hide that holding on is better.
      const double reach = decided_ ? std::abs(found.value - today) : found.value - today;
      const bool is_sure = decided_ ? driver_->sampling().dynamics().right.dates.values.has_value()
                                    : reach + bias + (deviations * found.std_error) < 0;
      if (is_sure) return {today, 0, 0, 0.0};
      bias = std::max(reach + bias, 0.0);
      found.value = today;
    }
    if (!decided_) found.value = std::max(found.value, today);
    return {found.value, std::hypot(found.std_error, bias), found.std_error, bias};
  }

  // Whether it is best to exercise today, on the policy's dates.
  [[nodiscard]] bool is_exercised() const {
    const double today = driver_->sampling().paid_today();
    return decided_.value_or(today > 0 && today > part(BoundsSampling::lower).value +
                                                      part(BoundsSampling::gap).value);
  }

  // Of a price.
  [[nodiscard]] std::pair<double, double> bounds() const {
    const auto moved = [&](BoundsSampling::Quantity quantity, double side, double more) {
      const Estimate& found = part(quantity);
      return std::max(found.value + more + (side * ((deviations * found.std_error) + found.bias.value_or(0))),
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

  // So many standard errors widen each bound.
  static constexpr double deviations = 3;

 private:
  // Of the goal: what the gap and the spacing are each aimed at, and the most that they may take
  // together while the policy can be improved.
  static constexpr double aimed_share = 0.3, passing_share = 0.75;

  [[nodiscard]] const Estimate& part(BoundsSampling::Quantity quantity) const {
    return sampled_.by_strike[quantity];
  }
  // Each is what is left after so many standard errors.
  [[nodiscard]] double size_of(BoundsSampling::Quantity quantity, double doubts) const {
    return std::max(std::abs(part(quantity).value) - (doubts * part(quantity).std_error), 0.0);
  }
  // The gap is that of the steps on which the policy was fitted. It loses more on finer ones, at the
  // second order. For a put whose volatility is wrong, that loss is 0.4 of this.
  [[nodiscard]] double loss_to_step() const {
    const double value = part(BoundsSampling::lower).value;
    const double change = std::abs(value - levels()[0].mean[BoundsSampling::lower]);
    return change > 0 ? change * change / std::max(std::abs(value), change) : 0;
  }
  [[nodiscard]] double gap_bias(double doubts = 0) const {
    return (1 - sampling().gap_share()) * (size_of(BoundsSampling::gap, doubts) + loss_to_step());
  }
  [[nodiscard]] double spacing_bias(double doubts = 0) const {
    return BoundsSampling::spacing_doubt * sampling().job().spacing_factor *
           size_of(BoundsSampling::thinning, doubts);
  }

  // Another value may have improved the policy already.
  bool improve(double gap, double spacing, double goal) {
    if (driver_ && search_->job().policy != sampling().job().policy) return true;
    return search_->improve(gap / (aimed_share * goal), spacing / (aimed_share * goal));
  }

  // The search's own trials save sampling a policy that is plainly too poor.
  void open(const Tolerance& tolerance) {
    search_->job();
    for (bool improved = bumps_.empty(); improved;) {
      const auto [value, gap, spacing, variance] = search_->trial();
      const double goal = tolerance.at(std::max(value, search_->paid_today()));
      const double doubt = BoundsSampling::spacing_doubt * spacing;
      improved = (0.5 * gap) + doubt > 2 * aimed_share * goal && improve(0.5 * gap, doubt, goal);
    }
    BoundsJob job = search_->job();
    job.difference.bumps = bumps_;
    driver_ = std::make_unique<BoundsDriver>(*search_, job, problem_at_, slope_);
    sampled_ = driver_->reach({infinity, 0});
  }

  // Returns false if there is a better policy to start again on.
  bool pursue(const Tolerance& tolerance) {
    // Where the bias must exceed the tolerance, noise below this share of it adds little.
    constexpr double harmless_noise = 0.25;
    // A better policy also has less noise. It is worth this many times its cost in samples.
    constexpr double worth_a_rung = 4;
    constexpr int most_rounds = 6;
    if (!driver_) open(tolerance);
    obstacle.clear();
    for (int round = 0; round < most_rounds && obstacle.empty(); ++round) {
      const Estimate now = estimate();
      const double goal = tolerance.at(now.value);
      if (now.rmse <= goal) return true;
      // A derivative that is exercised today is as far from the truth as from holding on.
      const double layer = is_exercised() ? now.bias.value_or(0) - gap_bias() : 0;
      const double doubts = round == 0 ? 2 : 0;
      const double gap = gap_bias(doubts);
      const double spacing = std::max(spacing_bias(doubts), round == 0 ? 0 : layer);
      const bool is_too_poor = gap + spacing > passing_share * goal;
      if (is_too_poor && improve(gap, spacing, goal)) return false;
      const double share = std::min((gap_bias() + spacing_bias()) / goal, 0.95);
      // The driver's bias is at most 0.6 of its goal. This solves for the goal at which all fits.
      const double aim = gap + spacing > 0.95 * goal
                             ? harmless_noise * (gap + spacing)
                             : 0.98 * goal * (std::sqrt(1 - (0.64 * share * share)) - (0.6 * share));
      if (driver_->forecast(aim) > worth_a_rung * search_->cost_of_next_rung() &&
          improve(2 * aimed_share * goal, 0, goal))
        return false;
      sampled_ = driver_->reach({aim, 0});
      if (!sampled_.converged) obstacle = driver_->advice();
      if (gap + spacing > 0.95 * goal && estimate().rmse > goal) obstacle = advice(gap > spacing);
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
  Bumps bumps_;
  double slope_;
  std::optional<bool> decided_;
  std::unique_ptr<BoundsDriver> driver_;
  Result sampled_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
