// A small run, on samples of its own, that forecasts the cost of an estimator under each setting.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <vector>

#include "twinpath/mlmc/allocation.hpp"
#include "twinpath/planning/plan.hpp"
#include "twinpath/planning/planning.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The problem at only the lowest, middle and highest of the strikes that need simulating.
inline Problem at_telling_strikes(Problem problem) {
  std::vector<double> strikes;
  for (std::size_t i = 0; i < problem.known.size(); ++i) {
    if (!problem.known[i]) strikes.push_back(problem.payoff.strikes[i]);
  }
  std::sort(strikes.begin(), strikes.end());
  if (strikes.size() > 3) strikes = {strikes.front(), strikes[strikes.size() / 2], strikes.back()};
  problem.payoff.strikes = strikes;
  problem.known.assign(strikes.size(), std::nullopt);
  return problem;
}

struct Setting {
  // Of the twin, or empty to run without one.
  std::optional<double> weight;
  // An index into the pilot's variations.
  std::size_t variation = 0;
  // The pilot's level that becomes level 0.
  int base = 0;
};

class Pilot {
 public:
  // It takes `effort`, a power of two, times the driver's opening samples.
  // A variance is quadratic in the twin's weight, so three weights tell it for all.
  Pilot(Planning& run, const Plan& plan, const std::vector<Variation>& variations, int levels,
        double effort)
      : experiment_(bare_experiment(at_telling_strikes(run.problem), plan, run.seed)),
        goal_(run.goal),
        variations_(variations.size()) {
    const Problem& problem = run.problem;
    work_ = experiment_.model.stepper.paths +
            (experiment_.model.hedge ? static_cast<double>(problem.known.size()) : 0);
    experiment_.pilot = true;
    experiment_.twin_everywhere = true;
    for (const double strike : experiment_.model.payoff.strikes) {
      for (const Variation& variation : variations) {
        for (const bool fine_only : {false, true}) {
          for (const double weight : {0.0, 1.0, -1.0}) {
            experiment_.outputs.push_back(
                {strike, problem.discount, problem.discount * weight, variation, fine_only});
          }
        }
      }
    }
    levels = std::min(levels, experiment_.base_grid.possible_levels(plan.refinement));
    const auto samples = [effort](double each) { return effort * opening_samples(each); };
    for (const Tally& tally : sample_levels(experiment_, levels, samples, run.team, run.cost)) {
      samples_.push_back(static_cast<double>(tally.count()));
      variances_.emplace_back();
      for (std::size_t i = 0; i < tally.outputs.size(); ++i)
        variances_.back().push_back(tally.variance_of_mean(i));
      values_.resize(tally.outputs.size() / (variations_ * 6));
      for (std::size_t i = 0; i < values_.size(); ++i)
        values_[i] = tally.outputs[first_output(i, 0, true)].mean();
    }
  }

  [[nodiscard]] int levels() const { return static_cast<int>(variances_.size()); }

  // The cost for the dearest strike. Given the bias that a unit mean on the finest level implies,
  // it includes what the driver insists on: as many levels as the pilot has, each with its opening
  // samples, and the last one sharp.
  [[nodiscard]] double forecast(const Setting& setting,
                                std::optional<double> bias_per_mean = std::nullopt) const {
    const int end = levels() + (bias_per_mean ? setting.base : 0);
    const double exponent = variance_exponent(experiment_.replicates);
    double dearest = 0;
    for (std::size_t strike = 0; strike < values_.size(); ++strike) {
      std::vector<double> variances;
      std::vector<double> seen;
      std::vector<double> costs;
      for (int level = setting.base; level < end; ++level) {
        variances.push_back(level < levels() ? variance(strike, level, setting)
                                             : extrapolated(strike, level, setting));
        seen.push_back(samples_[static_cast<std::size_t>(std::min(level, levels() - 1))]);
        costs.push_back(cost(level, setting));
      }
      const double tolerance = goal_.at(values_[strike]);
      auto counts = cheapest_counts(variances, seen, costs, exponent, 0.75 * tolerance * tolerance);
      if (bias_per_mean) {
        const double sharpness = sharpness_needed(variances.back(), *bias_per_mean, tolerance);
        counts.back() = std::max(counts.back(), seen.back() * std::pow(sharpness, 1 / exponent));
        for (std::size_t i = 0; i < costs.size(); ++i)
          counts[i] = std::max(counts[i], opening_samples(costs[i]));
      }
      dearest =
          std::max(dearest, std::inner_product(counts.begin(), counts.end(), costs.begin(), 0.0));
    }
    return dearest;
  }

  // One weight serves all levels, or the sum would not telescope. The forecast has a single minimum
  // in it, so a ternary search finds it; a tie keeps the paper's weight of 1.
  [[nodiscard]] double best_weight(Setting setting) const {
    const auto cost_at = [&](double weight) {
      setting.weight = weight;
      return forecast(setting);
    };
    double low = -1;
    double high = 3;
    while (high - low > 1e-3) {
      const double third = (high - low) / 3;
      if (cost_at(low + third) < cost_at(high - third)) {
        high -= third;
      } else {
        low += third;
      }
    }
    const double weight = std::round(500 * (low + high)) / 1000;
    return cost_at(weight) < cost_at(1) ? weight : 1.0;
  }

 private:
  [[nodiscard]] std::size_t first_output(std::size_t strike, std::size_t variation,
                                         bool fine_only) const {
    return (((strike * variations_) + variation) * 6) + (fine_only ? 3 : 0);
  }

  [[nodiscard]] bool has_twin(int level, const Setting& setting) const {
    return setting.weight && experiment_.twin &&
           (level == setting.base || !experiment_.twin->unbiased());
  }

  [[nodiscard]] double variance(std::size_t strike, int level, const Setting& setting) const {
    const double* at = &variances_[static_cast<std::size_t>(level)]
                                  [first_output(strike, setting.variation, level == setting.base)];
    const double w = has_twin(level, setting) ? setting.weight.value_or(0) : 0;
    return std::max(
        at[0] + (0.5 * w * (at[1] - at[2])) + (w * w * ((0.5 * (at[1] + at[2])) - at[0])), 0.0);
  }

  // Sobol points lose their edge as the dimension grows, so at best the variance halves per level.
  [[nodiscard]] double extrapolated(std::size_t strike, int level, Setting setting) const {
    setting.base = -1;
    const double last = variance(strike, levels() - 1, setting);
    const double before =
        variance(strike, levels() - 2, setting) * samples_[samples_.size() - 2] / samples_.back();
    const double decay = std::clamp(last / std::max(before, 1e-300), 0.5, 1.0);
    return last * std::pow(decay, level - levels() + 1);
  }

  // A twin shares the noise, which is about half of the work of a step.
  [[nodiscard]] double cost(int level, const Setting& setting) const {
    return experiment_.path_cost(level, level == setting.base) *
           (work_ + (has_twin(level, setting) ? 0.5 : 0));
  }

  SimulationSpec experiment_;
  Goal goal_;
  std::size_t variations_;
  // Of a step, with all the strikes.
  double work_ = 0;
  std::vector<double> samples_;
  // Of each output's mean, by level.
  std::vector<std::vector<double>> variances_;
  // Rough, for each strike.
  std::vector<double> values_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
