// The value and the error of one output, judged from the levels sampled so far.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/mlmc/hierarchy.hpp"
#include "twinpath/statistics/decay_fit.hpp"

namespace twinpath::detail {

struct LevelError {
  double mean = 0;
  // Of the mean, from the spread that was seen.
  double variance = 0;
  // The size of one more sample that may have been missed. It adds unseen_sample_size / samples to
  // the error.
  double unseen_sample_size = 0;
  // The count at which the spread should have shown its tail, if the samples so far can tell.
  double revealing_samples = infinity;
  // What the samples are likely to have missed of a far tail.
  double tail = 0;
  double total_variance = 0;
  // The bias that a unit mean on this level implies; 0 below the last three.
  double bias_per_mean = 0;
};

class Assessment {
 public:
  Assessment(const Hierarchy& hierarchy, const std::vector<SampledLevel>& sampled,
             std::size_t output)
      : value(hierarchy.outputs[output].offset),
        goal(hierarchy.outputs[output].tolerance.at(value)),
        levels(sampled.size()) {
    if (hierarchy.outputs[output].certain) return;
    for (std::size_t l = 0; l < levels.size(); ++l) {
      levels[l].mean = sampled[l].tally.outputs[output].mean();
      value += levels[l].mean;
    }
    goal = hierarchy.outputs[output].tolerance.at(value);
    measure_spread(hierarchy, sampled, output);
    project_bias(hierarchy, hierarchy.decays_in_theory || variance_falls(sampled, output)
                                ? hierarchy.expected_order
                                : slowest_order);
    const LevelTraits& finest = sampled.back().traits;
    if (finest.unseen_bias.empty()) return;
    unseen_bias = finest.unseen_bias[output] + (finest.resolved ? 0 : std::abs(value));
    if (unseen_bias > bias) std::tie(bias, leaning) = std::pair(unseen_bias, 1.0);
  }

  [[nodiscard]] double rmse() const { return std::sqrt(variance + (bias * bias)); }

  double value;
  // The rmse that its tolerance allows at this value.
  double goal;
  double variance = 0;
  double bias = 0;
  // The level mean behind that bias, with its sign, as a fraction of it. The rest is noise.
  double leaning = 0;
  // The power of the step that the means are seen to fall as, or else the most that theory allows.
  double order = infinity;
  // The part of the bias that noise cannot explain.
  double bias_lower_bound = 0;
  // The part that only a finer level can rule out. It does not decay, but vanishes on some level.
  double unseen_bias = 0;
  std::vector<LevelError> levels;

 private:
  // A variance that rests on fewer samples than this has not seen its tail.
  static constexpr double enough_events = 10;
  // No scheme here is known to lose its bias more slowly than this.
  static constexpr double slowest_order = 0.5;
  // A mean this many standard errors from zero is not noise.
  static constexpr double clear_deviations = 3;

  void measure_spread(const Hierarchy& hierarchy, const std::vector<SampledLevel>& sampled,
                      std::size_t output) {
    // The jump and the tail are those of the whole, so a part takes a fraction by its size. One
    // that has paid nothing yet may be as large as its unit, or as the whole.
    const Label& label = hierarchy.outputs[output].label;
    const double whole = observed_scale(sampled, label.is_part() ? 0 : output, 1);
    const double fallback =
        label.is_part() ? observed_scale(sampled, output, std::max(label.unit, whole)) : whole;
    const double fraction = std::min(fallback / whole, 1.0);
    for (std::size_t l = hierarchy.measures_bias_only ? 1 : 0; l < levels.size(); ++l) {
      const Moments& moments = sampled[l].tally.outputs[output];
      const double samples = sampled[l].samples();
      const double kurtosis = moments.kurtosis();
      // Stopping when a noisy variance happens to be low would understate the error, so each
      // variance is raised by its own standard error, and by the skew of a count of rare events.
      const double rarity = std::max(kurtosis - 1, 0.0) / samples;
      const double uncertainty =
          std::max(rarity, hierarchy.replicates > 0 ? 2.0 / (hierarchy.replicates - 1) : 0.0);
      LevelError& level = levels[l];
      level.variance =
          std::max(sampled[l].tally.variance_of_mean(output), rare_variance(hierarchy, moments)) *
          (1 + std::sqrt(uncertainty) + (3 * rarity));

      const double size = sampled[l].traits.unseen_sample_size.value_or(
          sampled[l].traits.unseen_fraction * fallback);
      // Rounding errors spread nicely, and say nothing of the samples that matter.
      const bool spreads = std::sqrt(moments.variance()) > 1e-11 * size;
      const double events = spreads ? samples * std::min(1 / kurtosis, hierarchy.rarest_event) : 0;
      const double shortfall = std::max(1 - (events / enough_events), 0.0);
      // A fifth more than their rate so far calls for, as that rate is itself noisy.
      if (events > 2) level.revealing_samples = 1.2 * samples * enough_events / events;
      level.unseen_sample_size = shortfall * size;
      if (l >= 2 && hierarchy.replicates == 0 && shortfall > 0 && level.unseen_sample_size > 0) {
        // Giles' floor: half of what the level below predicts at the fastest usual decay.
        const double below = sampled[l - 1].tally.outputs[output].variance();
        level.variance =
            std::max(level.variance, 0.5 * below / std::pow(hierarchy.refinement, 2) / samples);
      }
      // Samples that cross a discontinuity can hide behind a smooth spread, or among replicates
      // that all agree.
      double guess = unseen_crossings(static_cast<int>(l), hierarchy.replicates) * whole;
      // A note that nearly always repays may lose much of its value on a path not yet drawn.
      if (l == 0 && !label.is_part()) guess = std::max(guess, 0.5 * std::abs(value));
      if (const double jump = fraction * sampled[l].traits.jump.value_or(guess); jump > 0) {
        level.unseen_sample_size = std::max(level.unseen_sample_size, jump);
        level.revealing_samples = infinity;
      }
      // Until samples of about its size turn up, a payment that no probe has placed may be missing.
      if (const double hidden =
              fraction * sampled[l].traits.tail_fraction * hierarchy.tail.hidden_payment;
          l == 0 && hidden > 100 * std::sqrt(moments.variance() * kurtosis)) {
        level.unseen_sample_size = std::max(level.unseen_sample_size, hidden);
        level.revealing_samples = infinity;
      }
      level.tail = fraction * sampled[l].traits.tail_fraction * hierarchy.tail.unseen(samples);
      level.total_variance =
          level.variance + std::pow(std::max(level.unseen_sample_size / samples, level.tail), 2);
      variance += level.total_variance;
    }
  }

  // Where the model's rare event is expected only a few dozen times, it may have come far fewer.
  // This is the variance of the mean if it came as expected, at the size that the fourth moment
  // suggests.
  static double rare_variance(const Hierarchy& hierarchy, const Moments& moments) {
    const auto samples = static_cast<double>(moments.count());
    const double expected = samples * hierarchy.rarest_event;
    if (hierarchy.rarest_event > 0.1 || expected > 100) return 0;
    return std::sqrt(expected * moments.fourth_sum()) / (samples * samples);
  }

  // The size of the largest samples seen; failing that the value; failing that the guess.
  [[nodiscard]] double observed_scale(const std::vector<SampledLevel>& sampled, std::size_t output,
                                      double guess) const {
    double scale = 0;
    for (const SampledLevel& level : sampled) {
      const Moments& moments = level.tally.outputs[output];
      scale = std::max(scale, std::sqrt(moments.variance() * moments.kurtosis()));
    }
    // A smaller spread is only rounding.
    if (scale > 1e-13 * std::abs(value)) return scale;
    return value != 0 ? std::abs(value) : guess;
  }

  // Coupled paths that come no closer on a finer level are no sign of a bias that decays.
  static bool variance_falls(const std::vector<SampledLevel>& sampled, std::size_t output) {
    const auto variance = [&](std::size_t from_top) {
      return sampled[sampled.size() - 1 - from_top].tally.outputs[output].variance();
    };
    return sampled.size() < 3 || variance(0) <= 0.8 * variance(1);
  }

  [[nodiscard]] bool significant(std::size_t l) const {
    return std::abs(levels[l].mean) > clear_deviations * std::sqrt(levels[l].total_variance);
  }

  // From the last three means that stand out of their noise, within what theory allows. With fewer
  // than two it is the guess.
  [[nodiscard]] double fitted_order(const Hierarchy& hierarchy, double guess) const {
    DecayFit fit;
    bool positive = false;
    bool negative = false;
    for (std::size_t l = levels.size() - 1; l >= 1 && fit.size() < 3; --l) {
      if (!significant(l)) continue;
      fit.add(std::pow(hierarchy.refinement, l), levels[l].mean);
      (levels[l].mean > 0 ? positive : negative) = true;
    }
    // Means that change sign mix two orders, and the slower one is the one that remains.
    const double cap =
        positive && negative ? std::min(hierarchy.weak_order, 1.0) : hierarchy.weak_order;
    return std::clamp(fit.rate().value_or(guess), std::min(slowest_order, cap), cap);
  }

  // Calls visit(level, the bias that a unit mean on it implies) for the last three levels above 0.
  template <class Visitor>
  void project(double decay, const Visitor& visit) {
    const std::size_t top = levels.size() - 1;
    double factor = 1 / (decay - 1);
    // Means that still grow have not begun the decay that the projection assumes.
    if (top >= 2 && significant(top) &&
        std::abs(levels[top].mean) > std::abs(levels[top - 1].mean)) {
      factor = std::max(2 * factor, 2.0);
    }
    for (std::size_t l = top; l >= 1 && l + 3 > top; --l, factor /= decay) visit(levels[l], factor);
  }

  // The guess is the order to assume while the means are too noisy to give one.
  void project_bias(const Hierarchy& hierarchy, double guessed_order) {
    const auto decay = [&](double guess) {
      return std::pow(hierarchy.refinement, fitted_order(hierarchy, guess));
    };
    project(decay(guessed_order), [&](LevelError& level, double factor) {
      level.bias_per_mean = factor;
      const double size = std::sqrt((level.mean * level.mean) + level.total_variance);
      if (factor * size > bias)
        std::tie(bias, leaning) = std::pair(factor * size, level.mean / size);
    });
    order = fitted_order(hierarchy, hierarchy.weak_order);
    // A level is never taken back, so what calls for one must hold even at the best order.
    project(decay(hierarchy.weak_order), [&](const LevelError& level, double factor) {
      bias_lower_bound = std::max(
          bias_lower_bound,
          factor * (std::abs(level.mean) - (clear_deviations * std::sqrt(level.total_variance))));
    });
  }
};

}  // namespace twinpath::detail
