// The driver on every derivative that likelihood ratios give, and the rehearsal of their bias.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/carried_bias.hpp"
#include "twinpath/sensitivities/difference_plans.hpp"
#include "twinpath/sensitivities/gradient_run.hpp"
#include "twinpath/sensitivities/score_sampling.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Whether the steps of this problem have scores in all that an index moves.
inline bool has_scores(const GreekProblem& problem, const Problem& scored, std::size_t index) {
  // A monitor reads the surface too, for its bridge.
  if (!scored.product->monitors.empty() || scored.fully_known()) return false;
  const std::vector<Scoring> scorings = scored.model->stepper(Method::trapezoidal).scorings;
  const Moves direction = problem.direction(index);
  return std::all_of(direction.begin(), direction.end(), [&](const auto& move) {
    if (!problem.is_node(move.first)) return false;
    const std::size_t asset = problem.asset_of(move.first);
    return asset < scorings.size() && scorings[asset];
  });
}

class ScoreRun final : public GradientRun {
 public:
  // The plans must outlive it, and have a learned hedge. Each step adds its own noise as well as
  // its cost.
  ScoreRun(const GreekSetting& setting, DifferencePlans& plans, std::vector<Derivative> wanted)
      : GradientRun(setting, std::move(wanted)),
        problem_(plans.problem()),
        planned_(plans.get(DifferencePlans::Candidate::learned)),
        rehearsed_(plans.wide_rehearsal(*planned_)),
        carried_(*problem_, planned_->plan, rehearsed_->plan, opening_levels(), order(), 2),
        main_(open(*planned_, on_grid(planned_->plan.settings, carried_.grid))) {
    method = "likelihood ratio";
  }

  double forecast(const std::vector<double>& goals) override {
    // The rehearsal and its bias add about so much.
    constexpr double with_bias = 1.5;
    return with_bias * aimed(main_->driver, each_goal(goals), 1).forecast();
  }

  void reach(const std::vector<double>& goals) override {
    std::vector<double> each = each_goal(goals);
    if (*std::min_element(each.begin(), each.end()) < infinity && !carried_.leaves_room(each, 0.82))
      settle(goals);
    for (std::size_t i = 0; i < each.size() && is_complete(); ++i)
      each[i] = goal_beside(carried_.biases[i], each[i], true);
    std::vector<Estimate> found =
        run_driver(aimed(main_->driver, each, 1), planned_->plan.settings, obstacle).by_strike;
    for (std::size_t i = 0; i < carried_.biases.size(); ++i) add_bias(carried_.biases[i], found[i]);
    estimates.clear();
    add(found);
  }

  [[nodiscard]] bool is_complete() const override { return !carried_.biases.empty(); }

 private:
  struct Sampled {
    Sampled(std::shared_ptr<ScoreSampling> sampling, RemoteTasks remote, Hierarchy hierarchy,
            const GreekSetting& setting)
        : scheduler(std::move(sampling), setting.team, std::move(remote)),
          driver(sampled_by(scheduler, std::move(hierarchy)), setting.budget(), setting.team) {}

    static Hierarchy sampled_by(Scheduler& scheduler, Hierarchy hierarchy) {
      hierarchy.sample = scheduler.sampler();
      return hierarchy;
    }

    Scheduler scheduler;
    Driver driver;
  };

  // A node's weight has kinks, and a long step reads it at only three spots.
  [[nodiscard]] double order() const {
    return planned_->hierarchy.decays_in_theory ? std::min(planned_->hierarchy.weak_order, 1.0)
                                                : 0.5;
  }
  // The finest level must have about a hundred steps.
  [[nodiscard]] int opening_levels() const {
    return rehearsed_->plan.base_grid.steps() >= 24 ? 2 : 3;
  }

  void settle(const std::vector<double>& goals) {
    if (!rehearsal_) {
      Settings settings = rehearsed_->plan.settings;
      settings.details.hedges = planned_->plan.settings.details.hedges;
      rehearsal_ = open(*rehearsed_, settings);
    }
    const double cost = forecast(goals);
    std::vector<double> each = each_goal(goals);
    for (double& goal : each) goal *= rehearsed_bias_fraction;
    const auto rehearse = [&](double ratio) -> Driver& {
      return aimed(rehearsal_->driver, each, ratio);
    };
    // A rehearsal that is far dearer than the estimate gives way to a finer grid.
    const double looser = setting_->within_budget(
        1, cost + std::min(rehearse(carried_.ratio()).forecast(), 3 * cost));
    for (double& goal : each) goal *= looser;
    const LaterWork later(setting_->team, cost / (looser * looser));
    if (carried_.settle(each, cost / (looser * looser), setting_->budget(), rehearse))
      main_ = open(*planned_, on_grid(planned_->plan.settings, carried_.grid));
  }

  [[nodiscard]] std::unique_ptr<Sampled> open(const DifferencePlans::Planned& planned,
                                              const Settings& settings) const {
    // About the sum of a path's scores in an input, times its scale.
    constexpr double score = 3;
    const bool is_rehearsal = &planned != planned_;
    const std::uint64_t seed = is_rehearsal ? ~setting_->seed : setting_->seed;
    const ScoreJob job{indices_, units_, setting_->values};
    auto sampling =
        std::make_shared<ScoreSampling>(setting_->problem, problem_, settings, job, seed);
    Hierarchy hierarchy;
    hierarchy.outputs.resize(sampling->quantities, {{}, {infinity, 0}});
    hierarchy.knows_bias = !is_rehearsal;
    hierarchy.measures_bias_only = is_rehearsal;
    hierarchy.refinement = settings.refinement;
    // A further level would be dearer than the estimate itself.
    hierarchy.max_levels = is_rehearsal ? opening_levels() : 1;
    hierarchy.opening_levels = opening_levels();
    hierarchy.weak_order = hierarchy.expected_order = order();
    hierarchy.tail = planned.hierarchy.tail;
    hierarchy.rarest_event = std::min(ScoreSampling::paths * planned.hierarchy.rarest_event, 1.0);
    hierarchy.traits = [this, own = sampling.get(), &planned](int level) {
      LevelTraits traits;
      traits.steps = planned.program.steps(level);
      traits.cost = own->cost(level);
      traits.unseen_sample_size = score * setting_->risk / ScoreSampling::paths;
      traits.jump = score * setting_->largest_payment / ScoreSampling::paths;
      if (level == 0) traits.tail_fraction = tail_steepness * problem_->discount;
      return traits;
    };
    Job sent;
    sent.scores = job;
    return std::make_unique<Sampled>(std::move(sampling), setting_->remote(settings, seed, sent),
                                     std::move(hierarchy), *setting_);
  }

  std::shared_ptr<const Problem> problem_;
  const DifferencePlans::Planned* planned_;
  std::unique_ptr<DifferencePlans::Planned> rehearsed_;
  CarriedBias carried_;
  std::unique_ptr<Sampled> main_, rehearsal_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
