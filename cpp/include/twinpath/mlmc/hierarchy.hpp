// All that the driver knows of a problem: levels that it can sample, and how far to trust them.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "twinpath/mlmc/outputs.hpp"
#include "twinpath/statistics/tail.hpp"
#include "twinpath/statistics/tally.hpp"

namespace twinpath::detail {

struct LevelTraits {
  std::int64_t steps = 0;
  // Of one sample.
  double cost = 0;
  // How large a sample that has not been seen yet could be. Empty if unknown.
  std::optional<double> unseen_sample_size;
  // If that size is unknown, it is taken to be this fraction of the largest samples on any level.
  double unseen_fraction = 1;
  // The size of the payoff's discontinuity: 0 if it has none, and empty if that is not known.
  std::optional<double> jump = 0;
  // How much of the hierarchy's tail this level's samples carry.
  double tail_fraction = 0;
  // For each output, the bias that the means cannot show if this level is the finest, if any.
  std::vector<double> unseen_bias;
  // Whether the level's steps resolve the model. If not, its paths are no guide to the value, and
  // unseen_bias bounds the value's size.
  bool resolved = true;
};

// How many crossings of a discontinuity a level's error allows for. On level 0, Sobol replicates
// often all count the same number, while each is a fraction of one short.
inline double unseen_crossings(int level, int replicates) {
  return level == 0 && replicates > 0 ? 2 : 1;
}

// It hears what the rest of a run is likely to cost, and may throw.
using OnForecast = std::function<void(double)>;

struct Hierarchy {
  Outputs outputs;
  int refinement = 2;
  int max_levels = 1;
  int opening_levels = 3;
  // On level 0, if its samples have a longer tail than the usual opening would show.
  double fewest_samples = 0;
  // The fraction of the variance that unseen samples may take. A small one is usually cheap, as
  // theirs falls as 1/N^2.
  double unseen_fraction = 0.05;
  // If set, it is called before each round.
  OnForecast on_forecast;
  // Set if the one level that it has has no bias but its unseen_bias.
  bool knows_bias = false;
  // Set if only the bias is wanted, so that the error of level 0 counts for nothing.
  bool measures_bias_only = false;
  // 0 for independent samples. Otherwise counts are powers of two, from 64 up.
  int replicates = 0;
  // The fastest decay of the bias that theory allows.
  double weak_order = 1;
  // The decay to assume while the means are too noisy to show one.
  double expected_order = 1;
  // Whether theory also says that the levels are fine enough for their bias to decay.
  bool decays_in_theory = true;
  // The probability of the rarest event that the model is known to have.
  double rarest_event = 1;
  Tail tail;
  // A sample beyond this size comes from a step that is unstable on some rare paths.
  double largest_sample = infinity;
  std::function<LevelTraits(int)> traits;
  // One tally for each range.
  std::function<std::vector<Tally>(const std::vector<SampleRange>&)> sample;
};

struct SampledLevel {
  LevelTraits traits;
  Tally tally;

  [[nodiscard]] double samples() const { return static_cast<double>(tally.count()); }
};

}  // namespace twinpath::detail
