// Drives the runs until every Greek meets its tolerance, which may be relative to its largest
// entry.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <set>
#include <vector>

#include "twinpath/sensitivities/greek_request.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to its arguments, which must outlive it.
class GreekGoals {
 public:
  GreekGoals(GreekSetting& setting, const std::vector<GreekRequest>& requests,
             const DerivativeRuns& runs)
      : setting_(&setting), requests_(&requests), runs_(&runs), spent_(requests.size()) {}

  // Each run first has an equal fraction of max_cost, so that an expensive one cannot starve the
  // others.
  void pursue() {
    for (const auto& run : *runs_) advance(*run, std::vector(spent_.size(), infinity));
    share_out();
    if (setting_->asked && setting_->asked->paths) return;
    // Each round gains a factor of two or more, or else closes the last few percent.
    constexpr int most_rounds = 40;
    for (const bool fractions : {true, false}) {
      for (const auto& run : *runs_) run->obstacle.clear();
      for (int round = 0; round < most_rounds && take_round(fractions);) ++round;
    }
  }

  // For each Greek, its largest rmse over the one that it may have.
  [[nodiscard]] std::vector<double> shortfalls() const {
    std::vector<double> ratios;
    for (const Standing& standing : stand())
      ratios.push_back(standing.rmse / enough(ratios.size(), standing.size));
    return ratios;
  }

 private:
  bool take_round(bool fractions) {
    std::vector<double> goals;
    for (const Standing& standing : stand()) goals.push_back(next_goal(goals.size(), standing));
    std::vector<DerivativeRun*> behind;
    for (const auto& run : *runs_) {
      if (run->obstacle.empty() && (!run->is_complete() || shortfall_of(*run, goals) > 1))
        behind.push_back(run.get());
    }
    // Aiming a little inside saves a round when the largest entry then shrinks.
    for (double& goal : goals) goal *= 0.97;
    double rest = 0;
    for (const DerivativeRun* run : behind) rest += likely_cost(*run, goals);
    for (std::size_t i = 0; i < behind.size(); ++i) {
      setting_->sharers = fractions ? static_cast<double>(behind.size() - i) : 1;
      setting_->end_of_part =
          setting_->team.work_done() + (setting_->work_left() / setting_->sharers);
      rest -= likely_cost(*behind[i], goals);
      const LaterWork later(setting_->team, std::clamp(rest, 0.0, setting_->work_left()));
      advance(*behind[i], goals);
    }
    setting_->end_of_part = infinity;
    share_out();
    return !behind.empty();
  }

  // For the progress bar, as if its error were all noise.
  [[nodiscard]] double likely_cost(const DerivativeRun& run,
                                   const std::vector<double>& goals) const {
    return run.cost * std::max(std::pow(shortfall_of(run, goals), 2) - 1, 0.0);
  }

  void share_out() {
    const std::vector<Standing> standings = stand();
    for (const auto& run : *runs_) {
      for (Derivative& one : run->derivatives)
        one.fraction =
            (*requests_)[one.greek].share_for(one, standings[one.greek], setting_->payment);
    }
  }

  void advance(DerivativeRun& run, const std::vector<double>& goals) {
    const double before = setting_->team.work_done();
    run.reach(goals);
    run.cost += setting_->team.work_done() - before;
    std::set<std::size_t> served;
    for (const Derivative& derivative : run.derivatives) served.insert(derivative.greek);
    for (const std::size_t greek : served) spent_[greek] += setting_->team.work_done() - before;
  }

  [[nodiscard]] std::vector<Standing> stand() const {
    std::vector<Standing> standings(spent_.size());
    for (const auto& run : *runs_) run->note(setting_->problem, standings);
    return standings;
  }

  // Its largest rmse over the goal.
  [[nodiscard]] double shortfall_of(const DerivativeRun& run,
                                    const std::vector<double>& goals) const {
    double most = 0;
    for (std::size_t i = 0; i < run.estimates.size(); ++i) {
      if (i % setting_->outputs() < setting_->problem.prices)
        most = std::max(most, run.estimates[i].rmse /
                                  run.derivatives[i / setting_->outputs()].goal_among(goals));
    }
    return most;
  }

  [[nodiscard]] double enough(std::size_t greek, double size) const {
    return (*requests_)[greek].enough(size, setting_->payment);
  }

  [[nodiscard]] double next_goal(std::size_t greek, const Standing& now) const {
    // A size that is lost in its noise would give a goal that is far too tight.
    const bool is_clear = now.size > 4 * now.rmse || (*requests_)[greek].tolerance.relative == 0;
    const double required = enough(greek, now.size);
    if (now.rmse > required)
      return is_clear ? required
                      : std::clamp(enough(greek, now.size + now.rmse), now.rmse / 4,
                                   std::max(required, now.rmse / 2));
    // In time steps. While it has cost less, even a Greek near zero gets its relative accuracy.
    constexpr double cheap = 1e8;
    if (!is_clear || spent_[greek] > cheap) return required;
    return std::max({(*requests_)[greek].tolerance.at(now.size), now.rmse / 2, required / 100});
  }

  GreekSetting* setting_;
  const std::vector<GreekRequest>* requests_;
  const DerivativeRuns* runs_;
  std::vector<double> spent_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
