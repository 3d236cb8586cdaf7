// Least-squares rates of convergence.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/interface/result.hpp"
#include "twinpath/support/largest.hpp"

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

// Over levels 1 and up, from the largest mean and variance among the strikes.
template <class Levels>
Rates fit_rates(const Levels& levels) {
  DecayFit means;
  DecayFit variances;
  DecayFit inverse_costs;
  for (std::size_t l = 1; l < levels.size(); ++l) {
    const auto steps = static_cast<double>(levels[l].steps);
    means.add(steps, largest(levels[l].mean));
    variances.add(steps, largest(levels[l].variance));
    inverse_costs.add(steps, 1 / levels[l].cost);
  }
  return {means.rate(), variances.rate(), inverse_costs.rate()};
}

}  // namespace twinpath::detail
