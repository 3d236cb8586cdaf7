// Giles' adaptive multilevel driver. It knows nothing of SDEs, and looks at the clock only under
// max_seconds.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/mlmc/allocation.hpp"
#include "twinpath/mlmc/assessment.hpp"
#include "twinpath/mlmc/hierarchy.hpp"
#include "twinpath/mlmc/rates.hpp"
#include "twinpath/support/team.hpp"

namespace twinpath::detail {

// To three digits, for a message.
inline double rounded_up(double x) {
  const double unit = std::pow(10.0, std::floor(std::log10(x)) - 2);
  return std::ceil(x / unit) * unit;
}

// Adds an error that no more samples would lessen. A bias that is not known stays so.
inline void add_bias(double error, Estimate& estimate) {
  const double bias = estimate.bias.value_or(0) + error;
  estimate.rmse = std::hypot(estimate.std_error, bias);
  if (estimate.bias) estimate.bias = bias;
}

// A few samples are far beyond Hierarchy::largest_sample.
struct UnstableSamples : std::exception {};

class Driver {
 public:
  // What a run without a budget spends, once its tolerance is known to be out of reach.
  static constexpr double fallback_budget = 1e8;
  static constexpr const char* advice_on_paths = "Raise paths, or leave it out to let tol decide.";
  Driver(Hierarchy hierarchy, double max_cost, Team& team)
      : hierarchy_(std::move(hierarchy)), most_cost_(max_cost), max_cost_(max_cost), team_(team) {}

  // It may be called again after aim_at, and then keeps its samples.
  Result run() {
    if (levels_.empty()) open();
    while (!converged() && advance()) {
    }
    return result(advice());
  }

  // What to change, if a run stopped short.
  [[nodiscard]] std::string advice() const {
    if (resolved()) return short_of_levels_ ? advice_on_levels() : advice_on_cost();
    return text("The finest level's ", levels_.back().traits.steps,
                " steps are too few for this model: raise max_levels, max_cost or base_steps.");
  }

  // `more_cost` is what may be spent from now on.
  void aim_at(const std::vector<Tolerance>& tolerances, double more_cost) {
    for (std::size_t i = 0; i < tolerances.size(); ++i)
      hierarchy_.outputs[i].tolerance = tolerances[i];
    most_cost_ = max_cost_ = cost_of(counts()) + more_cost;
    is_a_part_ = true;
    if (!levels_.empty()) assess();
  }

  // What the tolerances would cost beyond the samples so far, on the levels so far.
  double forecast() {
    if (levels_.empty()) open();
    return std::max(likely_cost(wanted_counts()) - cost_of(counts()), 0.0);
  }

  [[nodiscard]] const std::vector<SampledLevel>& levels() const { return levels_; }

  // With a count for each level that the caller fixed.
  Result run_fixed(const std::vector<double>& samples, const char* remedy = advice_on_paths) {
    while (levels_.size() < samples.size())
      levels_.push_back({hierarchy_.traits(level_count()), {}});
    if (cost_of(samples) > max_cost_) {
      refuse(samples.size() > 1 ? "the plan" : text("paths = ", samples[0]), " would cost ",
             cost_of(samples), " steps, more than max_cost = ", max_cost_);
    }
    team_.expect_more_work(cost_of(samples));
    sample(samples);
    return result(remedy);
  }

  [[nodiscard]] const Assessment& first_output() const { return assessments_[0]; }

  // The slowest decay that the level means of an output with a tolerance have shown.
  [[nodiscard]] double least_order() const {
    double order = infinity;
    for (const Assessment& output : assessments_)
      order = output.goal < infinity ? std::min(order, output.order) : order;
    return order;
  }

  // Whether the samples that it wanted last were more than it could spend.
  [[nodiscard]] bool is_out_of_budget() const { return is_out_of_budget_; }

 private:
  // The bias is aimed at the first fraction of the tolerance, and passes at up to the second. It is
  // the less certain part, so it may not fill the tolerance while a level can be added.
  static constexpr double bias_fraction = 0.5, passing_bias_fraction = 0.6;
  // With no level left it may take this fraction. Any more would leave the noise too little room.
  static constexpr double last_bias_fraction = 0.95;
  // Where the bias must exceed the tolerance, noise of this fraction of it adds 3% to the rmse.
  static constexpr double harmless_noise = 0.25;

  [[nodiscard]] int level_count() const { return static_cast<int>(levels_.size()); }
  [[nodiscard]] bool quasi() const { return hierarchy_.replicates > 0; }
  [[nodiscard]] bool resolved() const { return levels_.back().traits.resolved; }
  [[nodiscard]] bool has_bias() const { return hierarchy_.max_levels > 1; }

  [[nodiscard]] std::vector<double> counts() const {
    std::vector<double> present;
    present.reserve(levels_.size());
    for (const SampledLevel& level : levels_) present.push_back(level.samples());
    return present;
  }

  [[nodiscard]] double cost_of(const std::vector<double>& samples) const {
    double cost = 0;
    for (std::size_t l = 0; l < levels_.size(); ++l) cost += samples[l] * levels_[l].traits.cost;
    return cost;
  }

  // The opening samples are always drawn, though fewer of them under a tight max_cost.
  void open() {
    std::vector<double> samples;
    while (level_count() < std::min(hierarchy_.opening_levels, hierarchy_.max_levels)) {
      levels_.push_back({hierarchy_.traits(level_count()), {}});
      samples.push_back(opening_samples(levels_.back().traits.cost));
    }
    samples[0] = std::max(samples[0], hierarchy_.fewest_samples);
    for (int most = 512; most >= 64 && cost_of(samples) > max_cost_; most /= 2) {
      for (double& count : samples) count = std::min<double>(count, most);
    }
    sample(samples);
  }

  void sample(const std::vector<double>& targets) {
    std::vector<SampleRange> ranges;
    for (std::size_t l = 0; l < levels_.size(); ++l) {
      const SampleRange range{static_cast<int>(l), levels_[l].tally.count(),
                              static_cast<std::uint64_t>(targets[l])};
      if (range.last > range.first) ranges.push_back(range);
    }
    const std::vector<Tally> tallies = hierarchy_.sample(ranges);
    for (std::size_t i = 0; i < ranges.size(); ++i) {
      require_finite_samples(tallies[i]);
      Tally& tally = levels_[static_cast<std::size_t>(ranges[i].level)].tally;
      tally.merge(tallies[i]);
      require_stable(tally.outputs[0]);
    }
    assess();
  }

  // The root of the fourth moment over the second is the size of the samples that set the variance.
  void require_stable(const Moments& moments) const {
    if (std::sqrt(moments.variance() * moments.kurtosis()) > hierarchy_.largest_sample)
      throw UnstableSamples();
  }

  void assess() {
    assessments_.clear();
    for (std::size_t output = 0; output < hierarchy_.outputs.size(); ++output) {
      assessments_.emplace_back(hierarchy_, levels_, output);
    }
  }

  [[nodiscard]] bool converged() const {
    const double allowed = level_count() < hierarchy_.max_levels ? passing_bias_fraction : 1.0;
    return resolved() &&
           std::all_of(assessments_.begin(), assessments_.end(), [&](const Assessment& output) {
             return output.rmse() <= output.goal && output.bias <= allowed * output.goal;
           });
  }

  // The counts that the tolerance calls for, or the best that the finest allowed level deserves.
  [[nodiscard]] std::vector<double> wanted_counts() {
    const int spare_levels = hierarchy_.max_levels - level_count();
    const double best_decay = std::pow(hierarchy_.refinement, hierarchy_.weak_order * spare_levels);
    std::vector<double> wanted(levels_.size());
    short_of_levels_ = false;
    for (const Assessment& output : assessments_) {
      double goal = output.goal;
      if (goal == infinity) continue;
      double bias = has_bias() ? bias_fraction * goal : 0.0;
      const double lasting_bias = std::max(output.bias_lower_bound / best_decay,
                                           spare_levels == 0 ? output.unseen_bias : 0);
      // A known bias is that large only where the budget will not reach the goal anyway.
      if (lasting_bias > last_bias_fraction * goal && !hierarchy_.knows_bias) {
        short_of_levels_ = true;
        goal = harmless_noise * lasting_bias;
        bias = 0;
      } else if (spare_levels == 0) {
        bias = std::clamp(output.bias, bias, last_bias_fraction * goal);
      }
      request_samples(hierarchy_, levels_, output, goal, bias, wanted);
    }
    for (double& count : wanted) count = std::min(count, 1e100);
    return wanted;
  }

  // Takes one round of samples, or returns false if nothing more is worth doing.
  bool advance() {
    std::vector<double> wanted = wanted_counts();
    forecast_ = cost_of(wanted);
    if (hierarchy_.on_forecast) {
      // What it spends is this run's too.
      const double before = team_.work_done();
      hierarchy_.on_forecast(likely_cost(wanted) - cost_of(counts()));
      most_cost_ -= team_.work_done() - before;
    }
    max_cost_ = std::min(most_cost_, cost_of(counts()) + team_.work_left());
    const bool hopeless = short_of_levels_ || forecast_ > max_cost_;
    const double budget =
        hopeless && !team_.has_budget ? std::min(max_cost_, fallback_budget) : max_cost_;
    const double affordable = std::min(1.0, budget / std::max(forecast_, 1.0));
    for (double& count : wanted) count = std::floor(count * affordable) + (hopeless ? 0 : 1);
    is_out_of_budget_ = forecast_ > max_cost_;
    team_.expect_more_work(std::min(likely_cost(wanted), budget) - cost_of(counts()));

    // A level that is plainly needed comes first, since it changes what the others need.
    if ((!resolved() || bias_stands_out(affordable)) && add_level(budget)) return true;
    const std::vector<double> targets = within_max_cost(next_counts(levels_, wanted, quasi()));
    if (targets != counts()) {
      sample(targets);
      return true;
    }
    if (hopeless || next_counts(levels_, wanted, quasi()) != targets) return false;
    short_of_levels_ = level_count() == hierarchy_.max_levels;
    return add_level(budget);
  }

  // Samples are allocated as if Sobol points converged fast, which costs little if they do not. A
  // forecast goes by how much they have gained on independent ones so far, and by whole doublings.
  [[nodiscard]] double likely_cost(std::vector<double> wanted) const {
    for (std::size_t l = 0; l < wanted.size(); ++l) {
      const double count = levels_[l].samples();
      const double doublings = std::log2(std::max(wanted[l] / count, 1.0)) *
                               variance_exponent(hierarchy_.replicates) /
                               seen_exponent(levels_[l].tally, 0);
      wanted[l] = count * std::exp2(quasi() ? std::ceil(doublings) : doublings);
    }
    return cost_of(wanted);
  }

  [[nodiscard]] bool bias_stands_out(double affordable) const {
    const double widening = std::pow(affordable, -0.5 / variance_exponent(hierarchy_.replicates));
    return std::any_of(assessments_.begin(), assessments_.end(), [&](const Assessment& output) {
      return std::max(output.bias_lower_bound, output.unseen_bias) >
             bias_fraction * output.goal * widening;
    });
  }

  [[nodiscard]] std::vector<double> within_max_cost(std::vector<double> targets) const {
    constexpr double sobol_points = 0x1p32;
    const double most = quasi() ? sobol_points * hierarchy_.replicates : double{max_paths};
    double room = max_cost_ - cost_of(counts());
    const double fraction =
        std::clamp(room / std::max(cost_of(targets) - cost_of(counts()), 1.0), 0.0, 1.0);
    for (std::size_t l = 0; l < levels_.size(); ++l) {
      const double count = levels_[l].samples();
      const double cost = levels_[l].traits.cost;
      targets[l] = std::min(targets[l], most);
      if (!quasi()) targets[l] = count + std::floor((targets[l] - count) * fraction);
      while (quasi() && targets[l] > count && (targets[l] - count) * cost > room) targets[l] /= 2;
      room -= (targets[l] - count) * cost;
    }
    return targets;
  }

  bool add_level(double budget) {
    if (level_count() == hierarchy_.max_levels) return false;
    const LevelTraits traits = hierarchy_.traits(level_count());
    const double samples = opening_samples(traits.cost);
    std::vector<double> targets = counts();
    if (cost_of(targets) + (samples * traits.cost) > budget) return false;
    levels_.push_back({traits, {}});
    targets.push_back(samples);
    sample(targets);
    return true;
  }

  [[nodiscard]] Result result(const std::string& remedy) const {
    Result outcome;
    double worst = 0;
    std::size_t furthest = 0;
    for (const Assessment& output : assessments_) {
      Estimate estimate{output.value, output.rmse(), std::sqrt(output.variance), std::nullopt};
      if (has_bias() || hierarchy_.knows_bias) estimate.bias = output.bias;
      if (output.rmse() / output.goal > worst) {
        worst = output.rmse() / output.goal;
        furthest = outcome.by_strike.size();
      }
      outcome.by_strike.push_back(estimate);
    }
    static_cast<Estimate&>(outcome) = outcome.by_strike[0];
    outcome.converged = worst <= 1 && resolved();
    if (!resolved()) {
      outcome.warning = advice();
    } else if (!outcome.converged) {
      const std::string index =
          assessments_.size() > 1 ? " for " + hierarchy_.outputs[furthest].label.spelled() : "";
      outcome.warning =
          text("The rmse is ", rounded_up(worst), " times the tolerance", index, ". ", remedy);
    }
    outcome.cost = cost_of(counts());
    for (const SampledLevel& sampled : levels_) {
      Level level{sampled.traits.steps, sampled.tally.count(), sampled.traits.cost, {}, {}};
      for (std::size_t output = 0; output < hierarchy_.outputs.size(); ++output) {
        const Moments& moments = sampled.tally.outputs[output];
        level.mean.push_back(moments.mean() +
                             (outcome.levels.empty() ? hierarchy_.outputs[output].offset : 0));
        level.variance.push_back(moments.variance());
      }
      outcome.levels.push_back(level);
    }
    outcome.rates = fit_rates(outcome.levels);
    return outcome;
  }

  [[nodiscard]] std::string advice_on_levels() const {
    return text("The bias needs more than the ", hierarchy_.max_levels,
                " levels allowed: raise max_levels, base_steps or tol, or use a scheme of higher "
                "order.");
  }

  [[nodiscard]] std::string advice_on_cost() const {
    const std::string remedy = text("raise ", max_cost_ < most_cost_ ? "max_seconds" : "max_cost",
                                    " or tol, or choose a better estimator.");
    if (is_a_part_)
      return text("Halving an error can take four times the steps, or more: ", remedy);
    return text("Reaching it would cost about ", rounded_up(std::max(forecast_, max_cost_)),
                " steps or more: ", remedy);
  }

  Hierarchy hierarchy_;
  bool is_out_of_budget_ = false;
  // The budget as given, and as far as the time left allows.
  double most_cost_, max_cost_;
  Team& team_;
  std::vector<SampledLevel> levels_;
  std::vector<Assessment> assessments_;
  double forecast_ = 0;
  bool short_of_levels_ = false;
  // Its goal is then one step of a larger run, whose cost its own forecast would understate.
  bool is_a_part_ = false;
};

}  // namespace twinpath::detail
