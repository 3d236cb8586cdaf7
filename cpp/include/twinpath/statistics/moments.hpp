// Centred moments that merge without cancellation (Chan, Golub and LeVeque; Pebay).
#pragma once

#include <algorithm>
#include <cstdint>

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

}  // namespace twinpath
