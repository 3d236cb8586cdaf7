// What the driver asks a sampler for, and what it gets back.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/statistics/moments.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

// Samples [first, last) of one level.
struct SampleRange {
  int level = 0;
  std::uint64_t first = 0, last = 0;
};

// What is kept of some samples of one level.
struct Tally {
  std::vector<Moments> outputs;
  // For Sobol points: the sum over each replicate, indexed [output][replicate].
  std::vector<double> replicate_sums;
  std::uint64_t failed = 0;

  void merge(const Tally& other) {
    outputs.resize(other.outputs.size());
    replicate_sums.resize(other.replicate_sums.size());
    for (std::size_t i = 0; i < outputs.size(); ++i) outputs[i].merge(other.outputs[i]);
    for (std::size_t i = 0; i < replicate_sums.size(); ++i) {
      replicate_sums[i] += other.replicate_sums[i];
    }
    failed += other.failed;
  }

  [[nodiscard]] std::uint64_t count() const { return outputs.empty() ? 0 : outputs[0].count(); }
  [[nodiscard]] std::size_t replicates() const { return replicate_sums.size() / outputs.size(); }

  // The variance of an output's mean. Sobol points are dependent, so there the replicates tell.
  [[nodiscard]] double variance_of_mean(std::size_t output) const {
    const auto samples = static_cast<double>(count());
    if (replicate_sums.empty()) return outputs[output].variance() / samples;
    Moments sums;
    for (std::size_t i = 0; i < replicates(); ++i) {
      sums.add(replicate_sums[(output * replicates()) + i]);
    }
    return sums.variance() * static_cast<double>(replicates()) / (samples * samples);
  }
};

inline void require_finite_samples(const Tally& tally) {
  for (const Moments& moments : tally.outputs) {
    if (!std::isfinite(moments.fourth_sum())) {
      throw SimulationError(0,
                            "The samples are infinite, NaN or too large to have finite moments.");
    }
  }
}

}  // namespace twinpath::detail
