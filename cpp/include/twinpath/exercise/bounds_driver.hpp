// The multilevel driver on one policy's bounds. Its levels shorten the time step and keep the
// policy, so their means give the bias of the step on both bounds.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "twinpath/exercise/policy_search.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the search, which must outlive it.
class BoundsDriver {
 public:
  // `slope` takes a size in the price to one in the weighted sum.
  BoundsDriver(PolicySearch& search, const BoundsJob& job, const ProblemAt& problem_at,
               double slope)
      : search_(&search),
        // The errors of a bump are measured on other paths, so that they cannot bias the estimate.
        seed_(job.difference.for_errors ? ~search.setting().seed : search.setting().seed),
        sampling_(
            std::make_shared<BoundsSampling>(job, problem_at, search.settings(), Stream{seed_})),
        scheduler_(sampling_, search.setting().team, remote()),
        driver_(hierarchy_of(slope), search.setting().budget(), search.setting().team) {}
  BoundsDriver(const BoundsDriver&) = delete;
  BoundsDriver& operator=(const BoundsDriver&) = delete;
  ~BoundsDriver() = default;

  // Its outputs are the sampling's quantities, and the tolerance is that of the first.
  Result reach(const Tolerance& tolerance) {
    driver_.aim_at({tolerance}, search_->setting().budget());
    return driver_.run();
  }

  // What a goal would still cost, in time steps.
  double forecast(double goal) {
    driver_.aim_at({{goal, 0}}, search_->setting().budget());
    return driver_.forecast();
  }

  [[nodiscard]] std::string advice() const { return driver_.advice(); }
  [[nodiscard]] const BoundsSampling& sampling() const { return *sampling_; }

 private:
  [[nodiscard]] RemoteTasks remote() const {
    const Cluster& cluster = search_->setting().cluster;
    if (!cluster) return nullptr;
    return cluster(estimator_of(search_->settings()), seed_,
                   {std::nullopt, std::nullopt, sampling_->job().sent()});
  }

  // A stage keeps a row of noise for each of its steps, and this many take 8 MB.
  [[nodiscard]] int possible_levels() const {
    constexpr std::int64_t most_rows = 16384;
    const Dynamics& dynamics = sampling_->dynamics();
    std::int64_t rows = 0;
    for (const Stage& stage : dynamics.stages)
      rows = std::max(rows, stage.span.steps * static_cast<std::int64_t>(dynamics.model->noises));
    int levels = 2;
    for (rows *= std::int64_t{stage_refinement} * stage_refinement;
         rows <= most_rows && dynamics.steps(levels) <= max_steps; rows *= stage_refinement)
      ++levels;
    return std::min(levels, search_->settings().max_levels);
  }

  // Far in the money, a call's fitted value is its payoff, and the martingale cancels that from one
  // exercise date to the next. That needs close dates, and no jump beyond the inner samples' reach.
  static bool follows_its_tail(const Dynamics& dynamics) {
    constexpr double fewest_dates = 12;
    if (dynamics.right.option->side <= 0 || dynamics.model->jumps.occur()) return false;
    double last = 0;
    for (const Stage& stage : dynamics.stages) {
      if (fewest_dates * (stage.span.end - last) > dynamics.right.maturity * (1 + 1e-6) &&
          dynamics.right.dates.values)
        return false;
      if (stage.rank > 0) last = stage.span.end;
    }
    return true;
  }

  Hierarchy hierarchy_of(double slope) {
    const Dynamics& dynamics = sampling_->dynamics();
    Planning& planning = search_->planning();
    const double maturity = dynamics.right.maturity;
    const Behaviour behaviour =
        dynamics.model->behaviour(method_of(search_->settings().scheme), maturity);
    Hierarchy hierarchy;
    hierarchy.outputs.assign(BoundsSampling::count, {{}, {infinity, 0}});
    hierarchy.knows_bias = dynamics.stepper.exact || sampling_->job().difference.for_errors;
    hierarchy.max_levels = hierarchy.knows_bias ? 1 : possible_levels();
    hierarchy.replicates = sampling_->replicates;
    hierarchy.refinement = stage_refinement;
    // The stages already resolve a built-in model well, so one correction shows its bias.
    hierarchy.opening_levels = dynamics.model->needs_probing ? 3 : 2;
    // A scheme that reads areas is given none.
    hierarchy.weak_order =
        std::min(behaviour.weak_order, dynamics.stepper.step_with_areas ? 1.0 : 2.0);
    hierarchy.decays_in_theory = behaviour.decays_in_theory;
    hierarchy.rarest_event = dynamics.model->jumps.rarest_until(maturity);
    hierarchy.sample = scheduler_.sampler();
    Settings alike = search_->settings();
    double longest = 0;
    for (const Stage& stage : dynamics.stages) longest = std::max(longest, stage.span.step_size());
    // An exact step needs no fine grid for a probe.
    alike.base_steps = dynamics.stepper.exact ? 1 : std::llround(maturity / longest);
    const Plan& plan = plan_.emplace(planning.problem, alike);
    if (!hierarchy.knows_bias) blind_spots_.emplace(planning, plan);
    // The fit and its martingale know only where paths have been, so the far tail of the option
    // held to maturity is as hidden here as it would be there.
    if (!follows_its_tail(dynamics) && has_open_tail(planning.problem, plan))
      hierarchy.tail = probe_tails(planning, plan).tail;
    // A path's inner samples see its tails. But a rare one leaves the region of the fit, where its
    // sample can be off by about one stage's move, however narrow the spread of the others.
    std::optional<double> unseen = behaviour.spread;
    if (unseen) *unseen *= slope / std::sqrt(static_cast<double>(dynamics.stages.size()));
    if (dynamics.right.option->side == 0 && unseen != 0.0) unseen.reset();
    hierarchy.traits = [this, slope, unseen, discount = planning.problem.discount](int level) {
      LevelTraits traits;
      traits.steps = sampling_->dynamics().steps(level);
      traits.cost = sampling_->cost(level);
      traits.unseen_sample_size = unseen;
      if (level == 0) traits.jump = unseen;
      if (level == 0) traits.tail_fraction = slope * discount;
      if (blind_spots_) blind_spots_->describe(level, traits);
      if (!traits.unseen_bias.empty()) {
        const double bias = traits.unseen_bias[sampling_->dynamics().right.output];
        traits.unseen_bias.assign(BoundsSampling::count, slope * bias);
      }
      return traits;
    };
    return hierarchy;
  }

  PolicySearch* search_;
  std::uint64_t seed_;
  std::shared_ptr<BoundsSampling> sampling_;
  Scheduler scheduler_;
  // The option held to maturity, on steps as long as these.
  std::optional<Plan> plan_;
  std::optional<BlindSpots> blind_spots_;
  Driver driver_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
