// Gives each derivative its method. Differences are always right and have every control of a price,
// but cost a run each. The adjoint and likelihood ratios cost one run in all, so forecasts decide
// where those are right too.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <iterator>
#include <memory>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/adjoint_run.hpp"
#include "twinpath/sensitivities/difference_run.hpp"
#include "twinpath/sensitivities/greek_request.hpp"
#include "twinpath/sensitivities/score_run.hpp"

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
    const bool may_choose = !method && count_differences(rest_) > few() * setting_->outputs();
    if (method == GreekMethod::likelihood_ratio || (may_choose && !setting_->asked)) {
      if (auto scores = score_run(!may_choose)) found.push_back(std::move(scores));
    }
    if (method == GreekMethod::adjoint ||
        (may_choose && count_differences(rest_) > few() * setting_->outputs())) {
      if (auto adjoint = adjoint_run(!may_choose)) found.push_back(std::move(adjoint));
    }
    if (method == GreekMethod::adjoint && found.empty() && !rest_.empty())
      refuse(
          "the adjoint would be wrong, or too noisy to trust, for every one of these derivatives. "
          "Leave method out");
    if (method == GreekMethod::likelihood_ratio && found.empty() && !rest_.empty())
      refuse(
          "likelihood ratios give first derivatives in the nodes of a surface, with no estimator, "
          "for a payoff that is read on dates. None of these is one, so leave method out");
    const std::size_t count = count_differences(rest_);
    require_few_differences(count);
    for (std::vector<Derivative>& group : groups_of(rest_)) {
      const DifferenceJob job = job_for(group);
      found.push_back(std::make_unique<DifferenceRun>(*setting_, *plans_, std::move(group), job,
                                                      count > most_kept_differences));
    }
    return found;
  }

 private:
  using Fits = std::function<bool(std::size_t index)>;

  // A count for each price. So few differences are never much more expensive than the adjoint,
  // which draws the noise that they may integrate out.
  [[nodiscard]] std::size_t few() const {
    // Under a flat surface, that noise can be integrated out only until a node moves.
    const bool has_table = std::any_of(
        requests_->begin(), requests_->end(),
        [](const GreekRequest& one) { return one.wrt.second.empty() && one.shape.size() > 1; });
    return !has_table && best_conditioning(setting_->own) == Conditioning::factor_path ? 16 : 2;
  }

  // The indices that these first derivatives move.
  [[nodiscard]] std::set<std::size_t> bases_of(const std::vector<Derivative>& some) const {
    std::set<std::size_t> bases;
    for (const Derivative& one : some) {
      for (const auto& [base, weight] : setting_->problem.direction(one.indices[0]))
        bases.insert(base);
    }
    return bases;
  }

  // Many entries of a Greek may act through a few parameters, as quotes do. They share one run.
  [[nodiscard]] std::vector<std::vector<Derivative>> groups_of(
      const std::vector<Derivative>& some) const {
    std::vector<std::vector<Derivative>> by_greek(requests_->size());
    for (const Derivative& one : some) by_greek[one.greek].push_back(one);
    std::vector<std::vector<Derivative>> groups;
    for (const std::vector<Derivative>& all : by_greek) {
      if (!all.empty() && all[0].indices.size() == 1 && bases_of(all).size() < all.size()) {
        groups.push_back(all);
        continue;
      }
      for (const Derivative& one : all) groups.push_back({one});
    }
    return groups;
  }

  [[nodiscard]] DifferenceJob job_for(const std::vector<Derivative>& group) const {
    if (group.size() == 1) return {first_bumps(*setting_, group[0])};
    DifferenceJob job;
    for (const std::size_t base : bases_of(group))
      job.bumps.push_back({base, 1, first_step(*setting_, base)});
    for (const Derivative& one : group) {
      const Moves direction = setting_->problem.direction(one.indices[0]);
      job.mix.emplace_back();
      for (const Bump& bump : job.bumps) job.mix.back().push_back(move_of(direction, bump.index));
    }
    return job;
  }

  [[nodiscard]] std::size_t count_differences(const std::vector<Derivative>& some) const {
    std::size_t count = 0;
    for (const std::vector<Derivative>& group : groups_of(some))
      count += group.size() > 1 ? bases_of(group).size() : 1;
    return count;
  }

  [[nodiscard]] std::vector<Derivative> those_that(const Fits& fits) const {
    std::vector<Derivative> found;
    std::copy_if(rest_.begin(), rest_.end(), std::back_inserter(found), [&](const Derivative& one) {
      return one.indices.size() == 1 && fits(one.indices[0]);
    });
    return found;
  }

  void remove(const DerivativeRun& run) {
    std::set<std::pair<std::size_t, InputIndices>> taken;
    for (const Derivative& one : run.derivatives) taken.emplace(one.greek, one.indices);
    const auto is_taken = [&](const Derivative& one) {
      return taken.count({one.greek, one.indices}) > 0;
    };
    rest_.erase(std::remove_if(rest_.begin(), rest_.end(), is_taken), rest_.end());
  }

  // Null where it would be wrong.
  const std::shared_ptr<const AdjointPlan>& adjoint() {
    return adjoint_.get(0, [this] { return adjoint_plan(*setting_); });
  }

  bool suits_adjoint(std::size_t index) {
    const Moves direction = setting_->problem.direction(index);
    return adjoint() && std::none_of(direction.begin(), direction.end(), [this](const auto& move) {
             return move.first >= setting_->problem.own_indices ||
                    adjoint()->unfit.count(move.first) > 0;
           });
  }

  // Each of these two removes from `rest_` the derivatives that it will give, or else is null.
  std::unique_ptr<ScoreRun> score_run(bool is_forced) {
    // Training and opening cost about as much as so many hedged paths.
    constexpr double least_paths = 65536;
    // A surface's vegas are usually as noisy as a price to this fraction of its deviation.
    constexpr double sharpness = 5e-4;
    const GreekProblem& problem = setting_->problem;
    const auto moves_nodes = [&](std::size_t index) {
      const Moves direction = problem.direction(index);
      return !direction.empty() && problem.is_node(direction.begin()->first);
    };
    if (setting_->asked || those_that(moves_nodes).empty()) return nullptr;
    const auto scored = scored_problem(problem, plans_->own_problem);
    const std::vector<Derivative> wanted =
        those_that([&](std::size_t index) { return has_scores(problem, *scored, index); });
    if (wanted.empty() || (!is_forced && wanted.size() <= few())) return nullptr;
    DifferencePlans& plans = scored == plans_->own_problem
                                 ? plans_->of(Input::nowhere, plans_->own, scored)
                                 : plans_->of(Input::nowhere, {}, scored);
    const double rival = is_forced ? infinity : cost_of_adjoint(wanted);
    if (rival < least_paths * plans.cost_of_a_hedged_path()) return nullptr;
    plans.trains_for(4 * least_paths, 1, sharpness * setting_->risk);
    auto run = std::make_unique<ScoreRun>(*setting_, plans, wanted);
    if (!is_forced && loses(*run, rival)) return nullptr;
    remove(*run);
    return run;
  }

  // To a rival with this cost, or to differences, as it may on a surface of few nodes.
  bool loses(ScoreRun& run, double rival) {
    const double cost = run.forecast(goals_of(run));
    double differences = 0;
    for (const Standing& standing : standings_of(run)) {
      if (standing.entries > 0) differences += cost_of_differences(standing, cost);
    }
    return std::min(rival, differences) < cost;
  }

  // Ramps on dense dates must be so narrow that no trial is worth its cost, beside a good rival.
  [[nodiscard]] bool needs_narrow_ramps() const {
    const Problem& own = setting_->own;
    return own.product->shape.smoothness != Smoothness::continuous && has_dense_dates(own);
  }

  double cost_of_adjoint(const std::vector<Derivative>& wanted) {
    const auto suits = [this](const Derivative& one) { return suits_adjoint(one.indices[0]); };
    if (needs_narrow_ramps() || !std::all_of(wanted.begin(), wanted.end(), suits)) return infinity;
    try {
      AdjointRun trial(*setting_, adjoint(), wanted);
      return trial.forecast(goals_of(trial));
    } catch (const SimulationError&) {
      return infinity;
    }
  }

  std::unique_ptr<AdjointRun> adjoint_run(bool is_forced) {
    std::vector<Derivative> wanted =
        those_that([this](std::size_t index) { return suits_adjoint(index); });
    if (wanted.empty() || (!is_forced && !setting_->asked && needs_narrow_ramps() &&
                           count_differences(wanted) <= 2 * most_kept_differences))
      return nullptr;
    auto run = std::make_unique<AdjointRun>(*setting_, adjoint(), wanted);
    if (!is_forced && !adjoint()->settings.paths) {
      const std::set<std::size_t> greeks = worth_taking(*run);
      const auto is_left = [&](const Derivative& one) { return greeks.count(one.greek) == 0; };
      wanted.erase(std::remove_if(wanted.begin(), wanted.end(), is_left), wanted.end());
      if (wanted.empty()) return nullptr;
      if (wanted.size() < run->derivatives.size())
        run = std::make_unique<AdjointRun>(*setting_, adjoint(), wanted);
    }
    remove(*run);
    return run;
  }

  // From its opening samples.
  [[nodiscard]] std::vector<Standing> standings_of(DerivativeRun& run) const {
    std::vector<Standing> standings(requests_->size());
    run.reach(std::vector(standings.size(), infinity));
    run.note(setting_->problem, standings);
    return standings;
  }

  [[nodiscard]] std::vector<double> goals_of(DerivativeRun& run) const {
    std::vector<double> goals;
    for (const Standing& standing : standings_of(run))
      goals.push_back(goal_for(goals.size(), standing));
    return goals;
  }

  // A run costs what its most expensive Greek does, so the best choice is some number of the
  // cheapest.
  std::set<std::size_t> worth_taking(AdjointRun& run) {
    std::vector<Standing> standings;
    try {
      standings = standings_of(run);
    } catch (const SimulationError&) {
      // A ramp can reach into a branch of the payoff that is not defined there.
      return {};
    }
    std::vector<double> goals(standings.size(), infinity);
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
    const Derivative& noisiest = *standing.noisiest;
    std::vector<Derivative> all;
    std::copy_if(rest_.begin(), rest_.end(), std::back_inserter(all),
                 [&](const Derivative& one) { return one.greek == noisiest.greek; });
    const auto count = static_cast<double>(std::min(standing.entries, count_differences(all)));
    if (count * opening > limit) return infinity;
    DifferenceRun trial(*setting_, *plans_, {noisiest}, job_for({noisiest}), false);
    return count * (opening + (with_errors * trial.forecast(goal_for(noisiest.greek, standing))));
  }

  const GreekSetting* setting_;
  const std::vector<GreekRequest>* requests_;
  SharedPlans* plans_;
  // Those that have no run yet.
  std::vector<Derivative> rest_;
  Memo<int, std::shared_ptr<const AdjointPlan>> adjoint_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
