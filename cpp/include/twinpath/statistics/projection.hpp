// Regresses many targets on the same few features, from samples that are held in rows.
#pragma once

#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Each feature is stripped of what the earlier ones explain (Gram and Schmidt's process). One that
// has nothing left, or whose rest lies in a handful of samples, gets no weight of its own.
class Projection {
 public:
  explicit Projection(std::vector<Rows> features) : features_(features.size()) {
    // Of a unit vector, the sum of fourth powers is about one over the samples that carry it.
    constexpr double fewest_samples = 8;
    for (std::size_t k = 0; k < features.size(); ++k) {
      Axis axis{std::move(features[k]), std::vector<double>(features_)};
      axis.mix[k] = 1;
      const double size = dot(axis.samples, axis.samples);
      centre(axis.samples);
      for (const Axis& earlier : axes_) axis.add(-dot(axis.samples, earlier.samples), earlier);
      const double rest = dot(axis.samples, axis.samples);
      if (!(rest > 1e-12 * size)) continue;
      axis.scale(1 / std::sqrt(rest));
      Rows squares = axis.samples;
      for (Row& row : squares) assign(row, [&](At at) { return row[at] * row[at]; });
      if (fewest_samples * dot(squares, squares) < 1) axes_.push_back(std::move(axis));
    }
  }

  // The multiples of the features that leave the least variance, or zeros if they are not finite.
  [[nodiscard]] std::vector<double> weights(Rows target) const {
    centre(target);
    std::vector<double> found(features_);
    for (const Axis& axis : axes_) {
      const double along = dot(target, axis.samples);
      for (std::size_t k = 0; k < features_ && std::isfinite(along); ++k)
        found[k] += along * axis.mix[k];
    }
    return found;
  }

 private:
  // A mix of the features, and its samples.
  struct Axis {
    Rows samples;
    std::vector<double> mix;

    void add(double multiple, const Axis& other) {
      for (std::size_t i = 0; i < samples.size(); ++i)
        assign(samples[i],
               [&](At at) { return samples[i][at] + (multiple * other.samples[i][at]); });
      for (std::size_t k = 0; k < mix.size(); ++k) mix[k] += multiple * other.mix[k];
    }
    void scale(double factor) {
      for (Row& row : samples) assign(row, [&](At at) { return factor * row[at]; });
      for (double& fraction : mix) fraction *= factor;
    }
  };

  static double dot(const Rows& a, const Rows& b) {
    Pack sum = 0.0;
    for (std::size_t i = 0; i < a.size(); ++i)
      for_each_pack([&](At at) { sum += a[i][at] * b[i][at]; });
    return sum_lanes(sum);
  }

  static void centre(Rows& samples) {
    double mean = 0;
    for (const Row& row : samples)
      mean += sum_paths(row) / static_cast<double>(samples.size() * block_paths);
    for (Row& row : samples) assign(row, [&](At at) { return row[at] - mean; });
  }

  std::size_t features_;
  std::vector<Axis> axes_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
