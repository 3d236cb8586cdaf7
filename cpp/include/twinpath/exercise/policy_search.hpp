// Finds a policy that is as good as a tolerance needs. It starts small, and on request fits a
// larger one, or one on more dates. Its trials are on paths of their own.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/exercise/bounds_sampling.hpp"
#include "twinpath/exercise/training.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What all the rights of one call share.
struct ExerciseSetting {
  Team& team;
  std::uint64_t seed;
  std::optional<Settings> asked;
  Cluster cluster;
  // The team's count of work at which to stop.
  double limit;
  // So many dates first stand for a right to exercise at any time, if they are evenly spaced.
  std::int64_t first_dates = 16;

  [[nodiscard]] double budget() const { return std::max(limit - team.work_done(), 1.0); }
};

inline void require_plain_levels(const Settings& asked) {
  const bool reduces_variance = asked.control || asked.hedged || asked.antithetic ||
                                asked.conditional || asked.parity || asked.importance ||
                                asked.spring > 0;
  if (reduces_variance || asked.single_level() || std::holds_alternative<Accelerated>(asked.scheme))
    refuse(
        "early exercise has its own control, and must see the bias of the step. "
        "Leave estimator out, or give MLMC or MLQMC with only a plain scheme, base_steps and "
        "max_levels");
}

// Each policy size has about a third of the last one's gap, for five times its cost.
inline TrainingSize size_in_class(int size_class, const Dynamics& dynamics, std::size_t features) {
  // Beyond so many unknowns, a step of the regression takes seconds.
  constexpr std::size_t most_unknowns = 768;
  // By the number of factors that the value depends on: one, two, or more.
  const std::array<double, 3> first_ridges = {4, 8, 12};
  const std::array<double, 3> first_pairs = {4, 8, 16};
  const Model& model = *dynamics.model;
  const double growth = std::exp2(0.5 * size_class);
  const std::size_t kind = std::min<std::size_t>(model.noises, 3) - 1;
  TrainingSize size;
  size.ridges = std::min(static_cast<std::size_t>(std::lround(first_ridges.at(kind) * growth)),
                         most_unknowns / (features + 2));
  const double samples_per_unknown = 12 * growth;
  const auto unknowns = static_cast<double>(RidgeSum(features, size.ridges).weights.size());
  size.blocks = 4 * static_cast<std::size_t>(std::ceil(samples_per_unknown * unknowns / 256));
  size.pairs = static_cast<std::uint64_t>(
      std::ldexp(first_pairs.at(kind), kind == 2 ? size_class : (size_class + 1) / 2));
  // Close dates differ little, so each needs few steps.
  size.most_steps = static_cast<int>(
      std::clamp(128 * growth / static_cast<double>(dynamics.stages.size()), 2.0, 40.0));
  return size;
}

class PolicySearch {
 public:
  PolicySearch(const ExerciseSetting& setting, const Problem& problem, std::size_t output,
               const Goal& goal)
      : setting_(&setting),
        own_(std::make_shared<const Problem>(problem)),
        held_(problem.model, problem.rights[output].held(), problem.rights[output].maturity),
        planning_(held_, goal, setting.seed, setting.team),
        settings_(setting.asked.value_or(Settings{})),
        dynamics_{problem.model, {}, problem.rights[output], {}},
        spacing_(*problem.model, held_.maturity),
        dates_(4 *
               std::llround(0.25 * spacing_.length() * static_cast<double>(setting.first_dates))) {
    if (!setting.asked) {
      settings_.scheme = widen(usual_scheme(planning_));
      settings_.replicates = default_replicates;
    }
    settings_.refinement = stage_refinement;
    dynamics_.stepper = problem.model->stepper(method_of(settings_.scheme));
    job_.output = output;
  }
  PolicySearch(const PolicySearch&) = delete;
  PolicySearch& operator=(const PolicySearch&) = delete;
  ~PolicySearch() = default;

  // The best so far, with no bumps.
  const BoundsJob& job() {
    if (job_.policy) return job_;
    lay_out();
    untried_ = feature_choices(dynamics_);
    fit(untried_.front());
    untried_.erase(untried_.begin());
    return job_;
  }

  // The same fit on a quarter of the spaced dates.
  const BoundsJob& sparser_job() {
    if (sparser_.policy) return sparser_;
    sparser_ = job();
    Dynamics sparser = dynamics_;
    sparser.stages = stages_on(dates_ / 4);
    sparser_.policy = trained(sparser, job_.policy->choice);
    return sparser_;
  }

  // What a small run says of the latest policy.
  struct Trial {
    double value = 0, gap = 0, spacing = 0, variance = 0;
  };
  [[nodiscard]] const Trial& trial() const { return trial_; }

  // An excess is how many times too large that part of the bias is, and a larger policy divides the
  // gap by the gain. It returns whether there is a new policy. Toward a goal that is out of reach
  // it takes only steps that are quick.
  bool improve(double gap_excess, double spacing_excess, double gain_of_size) {
    constexpr double quick = 5e8;
    // The estimate of the spacing's cost is rough, and a second fit would cost more than a margin.
    constexpr double margin = 1.25;
    const auto dates = static_cast<double>(dates_);
    const double wanted_dates = spacing_excess > 1 ? margin * spacing_excess * dates : dates;
    const double wanted_sizes = std::max(std::log(gap_excess) / std::log(gain_of_size), 0.0);
    const bool is_in_reach =
        wanted_dates <= margin * most_dates &&
        size_class_ + wanted_sizes <= largest_size_class + 1 &&
        cost_ * (wanted_dates / dates) * std::pow(cost_of_size, wanted_sizes) < setting_->budget();
    const double allowed =
        0.5 * (is_in_reach ? setting_->budget() : std::min(setting_->budget(), quick));
    const double more_dates = std::min({wanted_dates, most_dates, dates * allowed / cost_});
    const bool may_climb =
        gap_excess > 1 && size_class_ < largest_size_class && cost_of_next_size() < allowed;
    // A poor policy also misjudges what the spacing costs, so the larger fault is mended first.
    if (more_dates >= margin * dates && !(may_climb && gap_excess > spacing_excess)) {
      dates_ = 4 * std::llround(std::ceil(more_dates / 4));
      lay_out();
    } else if (may_climb) {
      if (finds_better_features()) return true;
      ++size_class_;
      lay_out();
    } else {
      return false;
    }
    fit(job_.policy->choice);
    return true;
  }

  [[nodiscard]] int size_class() const { return size_class_; }
  [[nodiscard]] double cost_of_next_size() const { return cost_of_size * cost_; }

  // After paths have failed, it starts again on a finer grid if it may.
  bool refine() {
    constexpr int most_restarts = 3;
    const bool is_fixed = setting_->asked && setting_->asked->base_steps;
    if (is_fixed || ++restarts_ > most_restarts || !planning_.refine()) return false;
    job_.policy.reset();
    return true;
  }

  [[nodiscard]] const ExerciseSetting& setting() const { return *setting_; }
  [[nodiscard]] double paid_today() const { return dynamics_.paid_today(); }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] ProblemAt own_problem() const {
    return [own = own_](const Moves& /*moves*/) { return own; };
  }
  // The planning of the option held to maturity, whose probes serve the right too.
  Planning& planning() { return planning_; }

 private:
  static constexpr int largest_size_class = 6;
  static constexpr double cost_of_size = 5, most_dates = 4096;

  void lay_out() {
    // A policy that is fitted on longer steps than these is fitted to another model.
    const std::int64_t fewest_steps = std::llround(std::ldexp(12.0, size_class_ / 2));
    if (!setting_->asked || !setting_->asked->base_steps)
      settings_.base_steps =
          dynamics_.stepper.exact ? 1 : std::max(planning_.base_steps(settings_), fewest_steps);
    dynamics_.stages = stages_on(dates_);
    planning_.latest_base_steps = dynamics_.steps(0);
  }

  [[nodiscard]] Stages stages_on(std::int64_t dates) const {
    return stages_of(*dynamics_.model, dynamics_.right, method_of(settings_.scheme),
                     settings_.base_steps.value_or(1), spacing_, dates);
  }

  [[nodiscard]] TrainingSize size_for(const FeatureChoice& choice) const {
    return size_in_class(size_class_, dynamics_, Features(dynamics_, choice).count());
  }

  [[nodiscard]] std::shared_ptr<const Policy> trained(const Dynamics& dynamics,
                                                      const FeatureChoice& choice) const {
    const Stream stream{setting_->seed, 0, true, true};
    return std::make_shared<const Policy>(
        Training(dynamics, choice, size_for(choice), stream, setting_->team).run());
  }

  // The other choices wait until the first falls short. The lower bound's variance measures a fit
  // more steadily than the gap does, and the earlier choices have the benefit of the doubt.
  bool finds_better_features() {
    constexpr double clear_gain = 1.3;
    const std::shared_ptr<const Policy> first = job_.policy;
    for (const FeatureChoice& choice : std::exchange(untried_, {})) {
      const std::tuple best{trial_, job_, cost_};
      fit(choice);
      if (clear_gain * trial_.variance >= std::get<Trial>(best).variance)
        std::tie(trial_, job_, cost_) = best;
    }
    return job_.policy != first;
  }

  void fit(FeatureChoice choice) {
    const double before = setting_->team.work_done();
    job_.policy = trained(dynamics_, choice);
    job_.pairs = size_for(choice).pairs;
    sparser_.policy.reset();
    cost_ = setting_->team.work_done() - before;
    try_out();
  }

  // A loss that grows by the ratio r as the spacing doubles would, summed over all finer spacings,
  // be 1 / (r - 1) of the first. It is of the first order in the spacing where the value meets the
  // payoff smoothly, and a policy that stays the same makes that ratio 2.25. At a kink it is
  // sqrt 2.
  void try_out() {
    constexpr std::uint64_t paths = 512;
    const auto sampling = std::make_shared<BoundsSampling>(job_, own_problem(), settings_,
                                                           Stream{setting_->seed, 0, true});
    const Tally all = Scheduler(sampling, setting_->team).sample({{0, 0, paths}})[0];
    require_finite_samples(all);
    const auto lost = [&all](BoundsSampling::Quantity quantity, double standard_errors) {
      return all.outputs[quantity].mean() +
             (standard_errors * std::sqrt(all.variance_of_mean(quantity)));
    };
    // A call or a put has no kink where it is exercised, but a jump into that region gives 2.
    const double least = dynamics_.right.option->side == 0 ? std::sqrt(2.0) : 2;
    const auto factor = [&](double standard_errors) {
      const double first = std::max(lost(BoundsSampling::thinning, -standard_errors), 1e-300);
      return 1 / (std::clamp(lost(BoundsSampling::more_thinning, standard_errors) / first, least,
                             2.25) -
                  1);
    };
    // It is at least midway between those that the noise allows, so that its uncertainty covers
    // them all.
    job_.spacing_factor = std::max(factor(0), 0.5 * (factor(-2) + factor(2)));
    trial_ = {all.outputs[BoundsSampling::lower].mean(), all.outputs[BoundsSampling::gap].mean(),
              job_.spacing_factor * std::abs(lost(BoundsSampling::thinning, 0)),
              all.outputs[BoundsSampling::lower].variance()};
  }

  const ExerciseSetting* setting_;
  std::shared_ptr<const Problem> own_;
  Problem held_;
  Planning planning_;
  Settings settings_;
  Dynamics dynamics_;
  BoundsJob job_, sparser_;
  std::vector<FeatureChoice> untried_;
  Trial trial_;
  // What the latest fit cost, in time steps.
  double cost_ = 0;
  DateSpacing spacing_;
  std::int64_t dates_;
  int size_class_ = 0, restarts_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
