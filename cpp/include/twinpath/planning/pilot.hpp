// A small run, on samples of its own, that forecasts what an estimate would cost under each choice
// of controls, weights and base grid.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "twinpath/mlmc/allocation.hpp"
#include "twinpath/planning/planning.hpp"
#include "twinpath/planning/programs.hpp"
#include "twinpath/reductions/regression.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What might be sampled, and the controls whose weights are still to be chosen. The candidates of
// one pilot have equally many controls.
struct Candidate {
  Portfolio target;
  Controls controls;
};

struct Choice {
  std::size_t candidate = 0;
  // The pilot's level that becomes level 0.
  int base = 0;
  // One for each of the candidate's controls, or none to run without them.
  std::vector<double> weights = {};  // NOLINT(readability-redundant-member-init)
};

// A forecast usually takes Sobol points to converge as fast on every choice, and a sober one as
// they did in the pilot. The last is for independent samples, with a hedge that leaves level 0 no
// variance.
enum class Premise : std::uint8_t { usual, sober, corrections };

class Pilot {
 public:
  // It takes `effort`, a power of two, times the driver's opening samples.
  Pilot(Planning& run, const Plan& plan, const std::vector<Candidate>& candidates, int levels,
        double effort)
      : controls_(candidates.front().controls.size()),
        outputs_(run.problem.outputs()),
        is_probed_(run.problem.model->needs_probing) {
    SampleRequest request{Purpose::pilot, {}, representative_outputs(run.problem), true};
    for (const Candidate& candidate : candidates) {
      const std::vector<Portfolio> trials = trial_portfolios(candidate.target, candidate.controls);
      request.portfolios.insert(request.portfolios.end(), trials.begin(), trials.end());
    }
    portfolios_ = request.portfolios.size();
    trials_ = portfolios_ / candidates.size();
    program_ = program_for(run.problem, plan, request, run.seed);
    work_ = program_.main().work(run.problem.outputs());

    for (const PathSpec& path : program_.paths) unbiased_.push_back(path.is_unbiased());

    levels = std::min(program_.is_unbiased() ? 1 : levels,
                      plan.base_grid.possible_levels(program_.refinement));
    const auto samples = [effort](double each) { return effort * opening_samples(each); };
    const std::vector<Tally> tallies = sample_levels(program_, levels, samples, run.team, run.cost);
    for (const Tally& tally : tallies) {
      samples_.push_back(static_cast<double>(tally.count()));
      means_.emplace_back();
      variances_.emplace_back();
      for (std::size_t i = 0; i < tally.outputs.size(); ++i) {
        means_.back().push_back(tally.outputs[i].mean());
        variances_.back().push_back(tally.variance_of_mean(i));
      }
    }
    for (std::size_t candidate = 0; candidate < candidates.size(); ++candidate) {
      for (const Tally& tally : tallies)
        exponents_.push_back(seen_exponent(tally, first_trial(0, candidate, true)));
    }
    // The first candidate is what the plan's own fixed controls leave.
    const Controls fixed = fixed_controls(run.problem, plan.settings);
    for (std::size_t output = 0; output < program_.outputs; ++output) {
      double value = tallies.back().outputs[first_trial(output, 0, true)].mean();
      for (const Control& control : fixed) {
        if (const auto mean = control.mean(run.team))
          value += run.problem.discount * mean->at(request.outputs[output]);
      }
      tolerances_.push_back(run.goal.of(request.outputs[output]).at(value));
      fewest_samples_.push_back(samples_to_trust_twin(tallies.back(), output));
    }
  }

  [[nodiscard]] double tolerance() const { return tolerances_[0]; }
  [[nodiscard]] int levels() const { return static_cast<int>(variances_.size()); }

  // As seen_exponent, on its base level.
  [[nodiscard]] double exponent_of(const Choice& choice) const {
    return exponents_[(choice.candidate * samples_.size()) + static_cast<std::size_t>(choice.base)];
  }

  // The cost for the most expensive output. Given the bias that a unit mean on the finest level
  // implies, it includes what the driver insists on: as many levels as the pilot has, each with its
  // opening samples, and enough on the last to tell its mean from noise.
  [[nodiscard]] double forecast(const Choice& choice, double bias_per_mean = 0,
                                Premise premise = Premise::usual) const {
    // The driver sets half the tolerance aside for the bias, which leaves this fraction of its
    // square.
    constexpr double variance_fraction = 0.75;
    const bool counts_bias = bias_per_mean > 0 && levels() > 1;
    const int end =
        levels() +
        (counts_bias ? std::max(choice.base, levels_for_bias(choice, bias_per_mean)) : 0);
    const double exponent =
        premise == Premise::sober
            ? exponent_of(choice)
            : variance_exponent(premise == Premise::usual ? program_.replicates : 0);
    const auto count = static_cast<std::size_t>(end - choice.base);
    std::vector<double> variances(count);
    std::vector<double> seen(count);
    std::vector<double> costs(count);
    double costliest = 0;
    for (std::size_t output = 0; output < tolerances_.size(); ++output) {
      for (std::size_t i = 0; i < count; ++i) {
        const int level = choice.base + static_cast<int>(i);
        variances[i] = level < levels() ? variance(output, level, choice)
                                        : extrapolated(output, level, choice);
        seen[i] = samples_[static_cast<std::size_t>(std::min(level, levels() - 1))];
        costs[i] = cost(level, choice);
      }
      if (premise == Premise::corrections) variances[0] = 0;
      const double tolerance = tolerances_[output];
      const double fewest = choice.weights.empty() ? 0 : fewest_samples_[output];
      auto counts = cheapest_counts(variances, seen, costs, exponent,
                                    variance_fraction * tolerance * tolerance);
      if (counts_bias) {
        const double sharpness = sharpness_needed(variances.back(), bias_per_mean, tolerance);
        counts.back() = std::max(counts.back(), seen.back() * std::pow(sharpness, 1 / exponent));
        for (std::size_t i = 0; i < costs.size(); ++i)
          counts[i] = std::max({counts[i], opening_samples(costs[i]), fewest});
      }
      costliest =
          std::max(costliest, std::inner_product(counts.begin(), counts.end(), costs.begin(), 0.0));
    }
    return costliest;
  }

  [[nodiscard]] Choice with_best_weights(Choice choice) const {
    const auto cost_at = [&](const std::vector<double>& weights) {
      choice.weights = weights;
      return forecast(choice);
    };
    choice.weights = cheapest_weights(controls_, cost_at);
    return choice;
  }

 private:
  // As a Choice's base, it makes every level of the pilot a correction.
  static constexpr int no_base = -1;

  // Where a candidate's trial portfolios start among the quantities.
  [[nodiscard]] std::size_t first_trial(std::size_t output, std::size_t candidate,
                                        bool fine_only) const {
    return (((2 * output) + (fine_only ? 1 : 0)) * portfolios_) + (candidate * trials_);
  }

  // Where an SDE's twin cancels all but a rare sample, the driver allows for a whole payment that
  // each level has not seen.
  [[nodiscard]] double samples_to_trust_twin(const Tally& top, std::size_t output) const {
    // A payment is a few deviations, and may take a tenth of the tolerance.
    constexpr double deviations_per_tolerance = 30;
    constexpr double enough_events = 10;
    if (!is_probed_ || controls_ == 0) return 0;
    const Moments& alone = top.outputs[first_trial(output, 0, true)];
    const Moments& left = top.outputs[first_trial(output, 0, true) + 1];
    const bool spreads = left.variance() > 1e-20 * alone.variance() &&
                         enough_events * left.kurtosis() < static_cast<double>(left.count());
    return spreads ? 0
                   : deviations_per_tolerance * std::sqrt(alone.variance()) / tolerances_[output];
  }

  // An unbiased twin runs on the base level alone.
  [[nodiscard]] bool runs_twin(std::size_t path, int level, const Choice& choice) const {
    return !choice.weights.empty() && (level == choice.base || !unbiased_[path]);
  }

  [[nodiscard]] double variance(std::size_t output, int level, const Choice& choice) const {
    const std::size_t first = first_trial(output, choice.candidate, level == choice.base);
    const auto weight = [&](std::size_t control) {
      // The control's own terms are the last in the trial that subtracts it.
      const std::size_t path = program_.quantities[first + 1 + (2 * control)].terms.back().path;
      return path == 0 || runs_twin(path, level, choice) ? choice.weights[control] : 0;
    };
    return variance_at(choice.weights.size(), weight,
                       &variances_[static_cast<std::size_t>(level)][first]);
  }

  // How many more levels the means call for. Only where schemes of different orders compete does
  // that tell choices apart.
  [[nodiscard]] int levels_for_bias(Choice choice, double bias_per_mean) const {
    constexpr double most_levels = 12;
    choice.base = no_base;
    double needed = 0;
    for (std::size_t output = 0; is_probed_ && levels() > 2 && output < tolerances_.size();
         ++output) {
      const std::size_t first = first_trial(output, choice.candidate, false);
      const auto size = [&](int level) {
        const std::vector<double>& means = means_[static_cast<std::size_t>(level)];
        double mean = means[first];
        for (std::size_t i = 0; i < choice.weights.size(); ++i)
          mean += choice.weights[i] * (means[first + 1 + (2 * i)] - means[first]);
        return std::abs(mean);
      };
      const auto clear = [&](int level) {
        return size(level) - (2 * std::sqrt(variance(output, level, choice)));
      };
      const int top = levels() - 1;
      double decay = 1 + (1 / bias_per_mean);
      if (clear(top) > 0)
        decay =
            std::min(std::max(size(top - 1) / size(top), std::sqrt(program_.refinement)), decay);
      // As the driver does, it projects the bias from each of the last three means.
      for (int level = top; level >= std::max(top - 2, 1); --level) {
        const double excess = 2 * clear(level) / (decay - 1) / tolerances_[output];
        if (excess > 1)
          needed = std::max(needed, (std::log(excess) / std::log(decay)) - (top - level));
      }
    }
    return static_cast<int>(std::ceil(std::min(needed, most_levels)));
  }

  // The variance on a level beyond the pilot's last.
  [[nodiscard]] double extrapolated(std::size_t output, int level, Choice choice) const {
    // Sobol points lose their edge as the dimension grows, so at best the variance halves per
    // level. Over the many that a bias may call for, it falls as a strong order of 1 allows.
    const double fastest_decay = is_probed_ ? std::pow(program_.refinement, -2) : 0.5;
    choice.base = no_base;
    const double last = variance(output, levels() - 1, choice);
    const double before =
        variance(output, levels() - 2, choice) * samples_[samples_.size() - 2] / samples_.back();
    const double decay = std::clamp(last / std::max(before, 1e-300), fastest_decay, 1.0);
    return last * std::pow(decay, level - levels() + 1);
  }

  [[nodiscard]] double cost(int level, const Choice& choice) const {
    // A twin shares the noise, which is about half of the work of a step.
    constexpr double twin_work = 0.5;
    double work = work_;
    for (std::size_t path = 1; path < program_.paths.size(); ++path)
      work += runs_twin(path, level, choice) ? twin_work : 0;
    return program_.fraction_stepped(level) *
           ((program_.path_cost(level, level == choice.base) * work) +
            program_.extra_cost(level == choice.base, outputs_));
  }

  LevelProgram program_;
  // Each candidate has so many controls and trial portfolios, and all have `portfolios_` together.
  std::size_t controls_, trials_ = 0, portfolios_ = 0;
  // A step of the model's own path, with all the problem's outputs, in time steps.
  double work_ = 0;

  // The count of the problem's outputs, of which the pilot samples a few.
  std::size_t outputs_;
  bool is_probed_;
  std::vector<bool> unbiased_;
  // By level: the count, each quantity's mean, and its variance.
  std::vector<double> samples_;
  std::vector<std::vector<double>> means_, variances_;
  // By candidate and then by level.
  std::vector<double> exponents_;
  // The tolerance of each sampled output, at its rough value.
  std::vector<double> tolerances_;
  // By output, on each level of a run with the control.
  std::vector<double> fewest_samples_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
