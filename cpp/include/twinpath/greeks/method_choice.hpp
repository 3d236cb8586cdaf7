// Gives each derivative its method. Differences are always right and have every control of a price,
// but cost a run each. The adjoint costs one run in all, so forecasts decide where it is right too.
#pragma once

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <memory>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/adjoint_run.hpp"
#include "twinpath/sensitivities/difference_run.hpp"
#include "twinpath/sensitivities/greek_request.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to its arguments, which must outlive its runs.
class MethodChoice {
 public:
  MethodChoice(const GreekSetting& setting, const std::vector<GreekRequest>& requests,
               SharedPlans& plans)
      : setting_(&setting),
        requests_(&requests),
        plans_(&plans),
        rest_(derivatives_of(requests, setting.problem.model)) {}

  DerivativeRuns runs(std::optional<GreekMethod> method) {
    DerivativeRuns found;
    const bool is_forced = method == GreekMethod::adjoint;
    if (is_forced || (!method && rest_.size() > few() * setting_->prices())) {
      if (auto adjoint = adjoint_run(is_forced)) found.push_back(std::move(adjoint));
    }
    if (is_forced && found.empty() && !rest_.empty())
      refuse(
          "the adjoint would be wrong, or too noisy to trust, for every one of these derivatives. "
          "Leave method out");
    require_few_differences(rest_.size());
    for (const Derivative& derivative : rest_)
      found.push_back(std::make_unique<DifferenceRun>(*setting_, *plans_, derivative,
                                                      rest_.size() > most_kept_differences));
    return found;
  }

 private:
  // A count for each price. So few differences are never much more expensive than the adjoint,
  // which draws the noise that they may integrate out.
  [[nodiscard]] std::size_t few() const {
    // Under a flat surface, that noise can be integrated out only until a node moves.
    const bool has_table = std::any_of(
        requests_->begin(), requests_->end(),
        [](const GreekRequest& one) { return one.wrt.second.empty() && one.shape.size() > 1; });
    return !has_table && best_conditioning(setting_->own) == Conditioning::factor_path ? 16 : 2;
  }

  // Removes from `rest_` the derivatives that the adjoint will give. Null if there are none.
  std::unique_ptr<AdjointRun> adjoint_run(bool is_forced) {
    const std::shared_ptr<const AdjointPlan> plan = adjoint_plan(*setting_);
    if (!plan) return nullptr;

    std::set<std::size_t> greeks;
    const auto fits = [&](const Derivative& one) {
      return one.indices.size() == 1 && plan->unfit.count(one.indices[0]) == 0;
    };
    const auto is_taken = [&](const Derivative& one) {
      return fits(one) && greeks.count(one.greek) > 0;
    };
    const auto run_of_taken = [&]() -> std::unique_ptr<AdjointRun> {
      std::vector<Derivative> taken;
      std::copy_if(rest_.begin(), rest_.end(), std::back_inserter(taken), is_taken);
      return taken.empty() ? nullptr : std::make_unique<AdjointRun>(*setting_, plan, taken);
    };
    for (const Derivative& one : rest_) greeks.insert(one.greek);
    std::unique_ptr<AdjointRun> run = run_of_taken();
    if (run && !is_forced && !plan->settings.paths) {
      const std::set<std::size_t> all = std::exchange(greeks, worth_taking(*run));
      if (greeks != all) run = run_of_taken();
    }
    rest_.erase(std::remove_if(rest_.begin(), rest_.end(), is_taken), rest_.end());
    return run;
  }

  // A run costs what its most expensive Greek does, so the best choice is some number of the
  // cheapest.
  std::set<std::size_t> worth_taking(AdjointRun& run) {
    std::vector<double> goals(requests_->size(), infinity);
    try {
      run.reach(goals);
    } catch (const SimulationError&) {
      // A ramp can reach into a branch of the payoff that is not defined there.
      return {};
    }
    std::vector<Standing> standings(goals.size());
    run.note(standings);
    std::vector<std::pair<double, std::size_t>> forecasts;
    for (std::size_t greek = 0; greek < goals.size(); ++greek) {
      if (standings[greek].entries == 0) continue;
      goals[greek] = goal_for(greek, standings[greek]);
      forecasts.emplace_back(run.forecast(goals), greek);
      goals[greek] = infinity;
    }
    std::sort(forecasts.rbegin(), forecasts.rend());
    double least = forecasts[0].first;
    double differences = 0;
    std::size_t left_out = 0;
    for (std::size_t i = 0; i < forecasts.size() && differences < least; ++i) {
      differences += cost_of_differences(standings[forecasts[i].second], least - differences);
      const double total = differences + (i + 1 < forecasts.size() ? forecasts[i + 1].first : 0);
      if (total < least) left_out = i + 1;
      least = std::min(least, total);
    }
    std::set<std::size_t> taken;
    for (std::size_t i = left_out; i < forecasts.size(); ++i) taken.insert(forecasts[i].second);
    return taken;
  }

  [[nodiscard]] double goal_for(std::size_t greek, const Standing& standing) const {
    // A small Greek is still taken to its relative accuracy where that is cheap.
    return (*requests_)[greek].enough(standing.size, 0.2 * setting_->payment);
  }

  // Its noisiest entry stands for them all. No trial is made if they must cost more than `limit`.
  double cost_of_differences(const Standing& standing, double limit) {
    // In time steps: building five problems, and opening two drivers.
    constexpr double opening = 2e5;
    // Measuring the bump's error about doubles a run.
    constexpr double with_errors = 2;
    const auto count = static_cast<double>(standing.entries);
    if (count * opening > limit) return infinity;
    DifferenceRun trial(*setting_, *plans_, *standing.noisiest, false);
    return count *
           (opening + (with_errors * trial.forecast(goal_for(standing.noisiest->greek, standing))));
  }

  const GreekSetting* setting_;
  const std::vector<GreekRequest>* requests_;
  SharedPlans* plans_;
  // Those that have no run yet.
  std::vector<Derivative> rest_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
