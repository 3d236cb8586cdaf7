// A least-squares rate of convergence.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

namespace twinpath::detail {

// Fits |y| = c * steps^-rate. Zeros say nothing about a rate, and are left out.
class DecayFit {
 public:
  void add(double steps, double y) {
    if (y != 0) points_.emplace_back(std::log(steps), std::log(std::abs(y)));
  }

  [[nodiscard]] std::size_t size() const { return points_.size(); }

  [[nodiscard]] std::optional<double> rate() const {
    double centre = 0;
    for (const auto& point : points_) centre += point.first / static_cast<double>(size());
    double spread = 0;
    double covariance = 0;
    for (const auto& [x, y] : points_) {
      spread += (x - centre) * (x - centre);
      covariance += (x - centre) * (y - points_[0].second);
    }
    if (spread < 1e-20) return std::nullopt;
    return -covariance / spread;
  }

 private:
  std::vector<std::pair<double, double>> points_;
};

}  // namespace twinpath::detail
