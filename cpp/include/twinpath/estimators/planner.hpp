// Fills in every setting that the caller left open, up to the whole estimator.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <variant>
#include <vector>

#include "twinpath/estimators/path_weight.hpp"
#include "twinpath/estimators/pilot.hpp"
#include "twinpath/estimators/sde_hierarchy.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Planner {
 public:
  Planner(const Problem& problem, const Goal& goal, std::uint64_t seed, Team& team)
      : problem_(&problem), team_(&team), goal_(goal), seed_(seed) {}

  // What the pilots have cost.
  [[nodiscard]] double cost() const { return cost_; }

  Plan complete(Plan plan) {
    if (!plan.base_steps)
      plan.base_steps = resolving_steps(*problem_->dynamics, method_of(plan.scheme),
                                        problem_->maturity, plan.refinement);
    plan.scheme = with_path_weight(problem_->dynamics, plan.scheme, problem_->maturity,
                                   plan.base_steps.value_or(1), seed_, *team_, cost_);
    if (plan.control) {
      plan.control = tuned_twin(plan, *plan.control);
      check_given_value(plan, *plan.control);
    }
    return plan;
  }

  Plan choose() {
    Plan plan = by_rule();
    const bool perfect =
        plan.control && Control(*problem_, TwinKind::natural).is_perfect(*problem_);
    if (perfect || !affords(plan)) {
      plan.replicates = 0;
      plan.conditional = plan.conditional && !perfect;
      return complete(plan);
    }
    if (is_easy(plan)) {
      plan.control.reset();
      return complete(plan);
    }
    const double forecast = tune(plan);
    const bool commutes = problem_->dynamics->strong_order(Method::milstein) == 1;
    if (!problem_->dynamics->family && (commutes || !problem_->payoff.needs_bridge())) {
      Plan rival = by_rule();
      rival.scheme = Milstein{};
      rival.antithetic = !commutes;
      // A Milstein step is about half as dear again, and may overflow where Euler's does not.
      try {
        if (1.5 * tune(rival) < forecast) plan = rival;
      } catch (const SimulationError&) {
        return complete(plan);
      }
    }
    return complete(plan);
  }

 private:
  [[nodiscard]] Plan by_rule() const {
    const auto& family = problem_->dynamics->family;
    Plan plan;
    if (family) plan.scheme = Trapezoidal{};

    // Fewer and longer replicates are more accurate, until their spread is too noisy to trust.
    plan.replicates = 16;
    plan.conditional = is_conditionally_lognormal(*problem_) ||
                       (problem_->payoff.statistic == Statistic::final_value &&
                        is_digital(problem_->payoff.claim));
    // With a slow bias, a wide step between levels tells it from noise at far less cost.
    plan.refinement = weak_order(*problem_, plan) == 2 ? 2 : 4;
    // The antithetic path cancels the error of a smooth factor's coupling, but not that of a kink.
    const bool smooth = family && family->has_random_factor() &&
                        (family->factor != FactorKind::reverting || family->feller_ratio() >= 1);
    plan.antithetic =
        smooth && law_for(*problem_, plan) != Law::normal && !problem_->payoff.needs_bridge();
    plan.base_steps = resolving_steps(*problem_->dynamics, method_of(plan.scheme),
                                      problem_->maturity, plan.refinement);
    if (twin_is_known(TwinKind::natural, 0)) plan.control = Twin{};
    return plan;
  }

  [[nodiscard]] bool twin_is_known(TwinKind kind, double smoothing) const {
    Control control(*problem_, kind);
    control.payoff.strikes.resize(std::min<std::size_t>(control.payoff.strikes.size(), 2));
    try {
      return control.expectation({smoothing, false}, problem_->maturity, *team_).has_value();
    } catch (const std::domain_error&) {
      return false;
    }
  }

  // Whether max_cost leaves room for a pilot and the opening Sobol points several times over.
  [[nodiscard]] bool affords(const Plan& plan) const {
    const Experiment experiment = bare_experiment(*problem_, plan, seed_);
    const double dearest = experiment.cost(opening_levels(plan.refinement) - 1);
    return 16 * opening_samples(dearest) * dearest <= goal_.max_cost;
  }

  // A mild model at a loose tolerance, where a pilot would cost more than it could save.
  [[nodiscard]] bool is_easy(const Plan& plan) const {
    const auto spread = behaviour_under(*problem_, plan).spread;
    if (!problem_->dynamics->family || plan.base_steps != 1 || problem_->payoff.path_dependent())
      return false;
    return (is_digital(problem_->payoff.claim) ? 1.0 : spread.value_or(0)) < 1200 * goal_.tol;
  }

  // Picks the base step, the side of parity and the twin's weight, or no twin. Returns the
  // forecast.
  double tune(Plan& plan) {
    const Grid grid(problem_->maturity, plan.base_steps.value_or(1), problem_->payoff.fixings);
    std::vector<Variation> sides = {{0, false}};
    if (problem_->parity_gaps({problem_->payoff.strikes[0]}, *team_)) sides.push_back({0, true});
    const Pilot pilot(*problem_, plan, sides, levels_to_open(*problem_, plan, grid), 1, seed_,
                      *team_, cost_);
    const double bias_per_mean = 1 / (std::pow(plan.refinement, weak_order(*problem_, plan)) - 1);
    Setting best;
    double cheapest = infinity;
    const auto consider = [&](const Setting& setting) {
      // A pilot underrates the unbounded side, whose variance lies in paths that it has not seen.
      const bool unbounded = sides[setting.variation].parity != pays_above(problem_->payoff.claim);
      const double forecast = pilot.forecast(setting, goal_, bias_per_mean) * (unbounded ? 1.3 : 1);
      if (forecast >= cheapest) return;
      cheapest = forecast;
      best = setting;
    };
    for (std::size_t side = 0; side < sides.size(); ++side) {
      for (int base = 0; base < pilot.levels(); ++base) {
        consider({std::nullopt, side, base});
        if (plan.control)
          consider({pilot.best_weight({std::nullopt, side, base}, goal_), side, base});
      }
    }
    // Fixings may already cut the base grid finer than base_steps does.
    const double steps =
        problem_->maturity / grid.longest_step() * std::pow(plan.refinement, best.base);
    if (best.base > 0) plan.base_steps = std::llround(std::min(steps, 0x1p16));
    plan.parity = sides[best.variation].parity;
    plan.control.reset();
    if (best.weight) plan.control = Twin{TwinKind::natural, *best.weight, 0.0};
    return cheapest;
  }

  [[nodiscard]] std::vector<double> smoothings_to_try(const Plan& plan, const Twin& twin) const {
    if (!is_auto(twin.smoothing)) return {std::get<double>(twin.smoothing)};
    std::vector<double> smoothings = {0.0};
    if (!is_digital(problem_->payoff.claim)) return smoothings;
    const double spread = problem_->dynamics->behaviour(method_of(plan.scheme), problem_->maturity)
                              .spread.value_or(0);
    if (spread == 0 ||
        !twin_is_known(twin.kind, std::max(spread, 1e-4 * largest(problem_->payoff.strikes))))
      return smoothings;
    for (int halvings = 0; halvings < 8; ++halvings) {
      const double smoothing = std::ldexp(spread, -halvings);
      if (smoothing > 1e-4 * largest(problem_->payoff.strikes)) smoothings.push_back(smoothing);
    }
    return smoothings;
  }

  Twin tuned_twin(const Plan& plan, const Twin& twin) {
    const std::vector<double> smoothings = smoothings_to_try(plan, twin);
    if (!is_auto(twin.weight) && smoothings.size() == 1)
      return {twin.kind, twin.weight, smoothings[0]};
    const int levels = std::min(plan.max_levels, opening_levels(plan.refinement) + 1);
    std::vector<Variation> variations;
    variations.reserve(smoothings.size());
    for (const double smoothing : smoothings) variations.push_back({smoothing, plan.parity});
    const Pilot pilot(*problem_, plan, variations, levels, goal_.max_cost < 1e8 ? 1 : 4, seed_,
                      *team_, cost_);
    Twin best = {twin.kind, 1.0, 0.0};
    double cheapest = infinity;
    for (std::size_t i = 0; i < smoothings.size(); ++i) {
      Setting setting{std::nullopt, i, 0};
      const double weight =
          is_auto(twin.weight) ? pilot.best_weight(setting, goal_) : std::get<double>(twin.weight);
      setting.weight = weight;
      const double forecast = pilot.forecast(setting, goal_);
      if (i > 0 && forecast >= cheapest) continue;
      cheapest = forecast;
      best = {twin.kind, weight, smoothings[i]};
    }
    return best;
  }

  // A twin_value for another payoff would shift the price unseen. This catches the gross cases.
  void check_given_value(Plan plan, const Twin& twin) {
    const Control control(*problem_, twin.kind);
    if (!control.dynamics->value_is_given || problem_->known.size() > 1) return;
    plan.replicates = 0;
    plan.refinement = 4;
    plan.base_steps = std::max<std::int64_t>(
        resolving_steps(*control.dynamics, method_of(plan.scheme), problem_->maturity, 4), 16);
    Experiment experiment = bare_experiment(*problem_, plan, seed_);
    experiment.pilot = true;
    const double strike = problem_->payoff.strikes[0];
    experiment.outputs = {{strike, 0, -1, {}, true}, {strike, 0, -1, {}, false}};
    const Tally tally =
        sample_levels(experiment, 2, [](double /*cost*/) { return 4096.0; }, *team_, cost_).back();
    const Moments& simulated = tally.outputs[0];
    const double given =
        control.expectation({}, problem_->maturity, *team_).value_or(std::vector{0.0})[0];
    const double margin = (6 * std::sqrt(tally.variance_of_mean(0) + tally.variance_of_mean(1))) +
                          (3 * std::abs(tally.outputs[1].mean())) + (1e-3 * std::abs(given));
    const bool seen_enough =
        simulated.variance() == 0 ? simulated.mean() != 0 : simulated.kurtosis() < 100;
    if (seen_enough && std::abs(simulated.mean() - given) > margin) {
      refuse("twin_value = ", given,
             " is not the undiscounted mean of this payoff at eps = 0, which simulates to about ",
             simulated.mean());
    }
  }

  const Problem* problem_;
  Team* team_;
  Goal goal_;
  std::uint64_t seed_;
  double cost_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
