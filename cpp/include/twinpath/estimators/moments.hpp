// Centred moments that merge without cancellation (Chan, Golub and LeVeque; Pebay).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace twinpath {

class Moments {
 public:
  Moments() = default;
  // From the sums of the second, third and fourth powers of deviations from the mean.
  Moments(std::uint64_t count, double mean, double second, double third, double fourth)
      : count_(count), mean_(mean), second_(second), third_(third), fourth_(fourth) {}

  void add(double sample) { merge({1, sample, 0, 0, 0}); }

  void merge(const Moments& other) {
    if (other.count_ == 0) return;
    const auto total = static_cast<double>(count_ + other.count_);
    const double a = static_cast<double>(count_) / total;
    const double b = static_cast<double>(other.count_) / total;
    const double gap = other.mean_ - mean_;
    const double between = gap * gap * total * a * b;
    fourth_ += other.fourth_ + (between * gap * gap * (1 - (3 * a * b))) +
               (6 * gap * gap * ((a * a * other.second_) + (b * b * second_))) +
               (4 * gap * ((a * other.third_) - (b * third_)));
    third_ += other.third_ + (between * gap * (a - b)) +
              (3 * gap * ((a * other.second_) - (b * second_)));
    second_ += other.second_ + between;
    mean_ += gap * b;
    count_ += other.count_;
  }

  [[nodiscard]] std::uint64_t count() const { return count_; }
  [[nodiscard]] double mean() const { return mean_; }
  [[nodiscard]] double variance() const {
    return count_ > 1 ? second_ / static_cast<double>(count_ - 1) : 0.0;
  }
  // 3 for a normal law, and 0 where there is no variance to define it.
  [[nodiscard]] double kurtosis() const {
    if (second_ <= 0) return 0.0;
    return std::max(1.0, fourth_ / second_ / second_ * static_cast<double>(count_));
  }
  [[nodiscard]] double second_sum() const { return second_; }
  [[nodiscard]] double third_sum() const { return third_; }
  [[nodiscard]] double fourth_sum() const { return fourth_; }

 private:
  std::uint64_t count_ = 0;
  double mean_ = 0, second_ = 0, third_ = 0, fourth_ = 0;
};

namespace detail {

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

}  // namespace detail
}  // namespace twinpath
