// How many samples each level should have.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/mlmc/assessment.hpp"
#include "twinpath/mlmc/hierarchy.hpp"

namespace twinpath::detail {

// The bias is judged from the means of three levels above level 0. Two are enough if their steps
// are far apart, or already resolve the model well.
inline int opening_levels(int refinement, bool well_resolved = false) {
  return refinement >= 4 || well_resolved ? 3 : 4;
}

// A power of two, and fewer on more expensive levels. The assessment asks for more if they show too
// little.
inline double opening_samples(double cost) {
  // About a fifth of a millisecond, which is as little as a round of sampling is worth.
  constexpr double opening_cost = 32768;
  // With fewer, a variance is too rough to allocate by. With more, easy prices are oversampled.
  constexpr double fewest = 256;
  constexpr double most = 1024;
  return std::clamp(std::exp2(std::floor(std::log2(opening_cost / cost))), fewest, most);
}

// The variance of a mean falls as samples^-exponent. For Sobol points the exponent lies between 1
// and 3; a wrong guess costs a round or two, as the error is measured again after each.
inline double variance_exponent(int replicates) { return replicates > 0 ? 1.5 : 1.0; }

// The same, judged by how much an output's Sobol points have gained on independent ones so far.
// Their first doublings gain the most.
inline double seen_exponent(const Tally& tally, std::size_t output) {
  const auto count = static_cast<double>(tally.count());
  if (tally.replicate_sums.empty() || !(tally.variance_of_mean(output) > 0)) return 1;
  const double gain =
      std::max(tally.outputs[output].variance() / count / tally.variance_of_mean(output), 1.0);
  return std::min(
      1 + (0.5 * std::log(gain) / std::log(count / static_cast<double>(tally.replicates()))), 2.0);
}

// The cheapest counts that bring the summed variance of the means down to `budget`, given each
// variance at the present count. For independent samples this is Giles' sqrt(V / C).
inline std::vector<double> cheapest_counts(const std::vector<double>& variances,
                                           const std::vector<double>& counts,
                                           const std::vector<double>& costs, double exponent,
                                           double budget) {
  std::vector<double> fractions(variances.size());
  double total = 0;
  for (std::size_t l = 0; l < fractions.size(); ++l) {
    const double spent = counts[l] * costs[l];
    fractions[l] = std::pow(variances[l] / budget / spent, 1 / (exponent + 1));
    total += fractions[l] * spent;
  }
  const double scale = std::pow(total, 1 / exponent);
  for (std::size_t l = 0; l < fractions.size(); ++l) fractions[l] *= counts[l] * scale;
  return fractions;
}

// The factor by which the variance of a level's mean must fall, lest its noise pass for bias.
inline double sharpness_needed(double variance, double bias_per_mean, double goal) {
  // Of the goal. It leaves most of the bias's allowance to the mean itself.
  constexpr double noise_fraction = 0.35;
  return variance * std::pow(bias_per_mean / (noise_fraction * goal), 2);
}

// Raises `wanted` to what one output needs for an rmse of `goal`, of which `bias` is set aside.
inline void request_samples(const Hierarchy& hierarchy, const std::vector<SampledLevel>& levels,
                            const Assessment& assessment, double goal, double bias,
                            std::vector<double>& wanted) {
  const double exponent = variance_exponent(hierarchy.replicates);
  const double budget = (goal * goal) - (bias * bias);
  // Aiming just inside the budget saves a last round of a few samples.
  constexpr double margin = 0.99;
  const double unseen_error =
      std::sqrt(hierarchy.unseen_fraction * budget / static_cast<double>(levels.size()));
  std::vector<double> variances;
  std::vector<double> counts;
  std::vector<double> costs;
  double unseen_variance = 0;
  for (std::size_t l = 0; l < levels.size(); ++l) {
    variances.push_back(assessment.levels[l].variance);
    counts.push_back(levels[l].samples());
    costs.push_back(levels[l].traits.cost);
    const double unseen =
        std::max(assessment.levels[l].unseen_sample_size / counts[l], assessment.levels[l].tail);
    unseen_variance += std::pow(std::min(unseen, unseen_error), 2);
  }
  const auto cheapest =
      cheapest_counts(variances, counts, costs, exponent, margin * (budget - unseen_variance));
  for (std::size_t l = 0; l < levels.size(); ++l) {
    const LevelError& level = assessment.levels[l];
    const double blur = sharpness_needed(level.variance, level.bias_per_mean, goal);
    wanted[l] =
        std::max({wanted[l], cheapest[l],
                  std::min(level.unseen_sample_size / unseen_error, level.revealing_samples),
                  counts[l] * std::pow(blur, 1 / exponent)});
    if (level.tail > unseen_error) {
      wanted[l] = std::max(
          wanted[l],
          hierarchy.tail.samples_for(counts[l], unseen_error / levels[l].traits.tail_fraction));
    }
  }
}

// The next counts on the way to `wanted`. They grow at most eightfold, so that the variances that
// asked for them are measured again before much is spent.
inline std::vector<double> next_counts(const std::vector<SampledLevel>& levels,
                                       const std::vector<double>& wanted, bool doubling) {
  std::vector<double> counts;
  std::size_t neediest = 0;
  bool grows = false;
  for (std::size_t l = 0; l < levels.size(); ++l) {
    const double count = levels[l].samples();
    const double ratio = std::clamp(wanted[l] / count, 1.0, 8.0);
    // Sobol points are balanced only at powers of two.
    counts.push_back(doubling ? count * std::exp2(std::floor(std::log2(ratio)))
                              : std::ceil(count * ratio));
    grows = grows || counts[l] > count;
    if (wanted[l] / count > wanted[neediest] / levels[neediest].samples()) neediest = l;
  }
  if (!grows && wanted[neediest] > counts[neediest]) counts[neediest] *= 2;
  return counts;
}

}  // namespace twinpath::detail
