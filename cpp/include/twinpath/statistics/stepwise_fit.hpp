// Forward stepwise regression. It takes the unknown that explains most of what is left, for as long
// as that is more than chance would.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/statistics/normal_equations.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class StepwiseFit {
 public:
  // Unknown 0 is a constant, and the last is the target itself. Each has its own damping.
  StepwiseFit(const NormalEquations& sums, const std::vector<double>& dampings, std::size_t most)
      : weights(dampings.size()), explained(dampings.size()) {
    // A useless unknown explains one sample's worth on average, and the best of many far more.
    constexpr double chance = 6;
    const std::size_t target = dampings.size() - 1;
    const double samples = sums.product(0, 0);
    std::vector<double> left(dampings.size());
    std::vector<double> along(dampings.size());
    for (std::size_t j = 0; j <= target; ++j) {
      left[j] = sums.product(j, j) + dampings[j];
      along[j] = sums.product(j, target);
    }
    for (std::size_t next = 0; next < target && chosen_.size() <= most;) {
      const std::vector<double>& row = take(sums, next, std::sqrt(left[next]));
      for (std::size_t j = 0; j <= target; ++j) {
        left[j] -= row[j] * row[j];
        along[j] -= row[j] * row[target];
      }
      explained[next] = row[target] * row[target] / samples;
      left[next] = 0;
      next = target;
      double best = chance * along[target] / samples;
      for (std::size_t j = 1; j < target; ++j) {
        const double gain = along[j] * along[j] / left[j];
        if (left[j] > 0.5 * dampings[j] && gain > best) std::tie(best, next) = std::pair(gain, j);
      }
    }
    // Each unknown was chosen for fitting these samples, so others will be fitted less well.
    const double optimism = 1 + (2 * chance * static_cast<double>(chosen_.size()) / samples);
    variance = std::max(along[target], 0.0) / samples * optimism;
    for (std::size_t k = chosen_.size(); k-- > 0;) {
      double rest = rows_[k][target];
      for (std::size_t later = k + 1; later < chosen_.size(); ++later)
        rest -= rows_[k][chosen_[later]] * weights[chosen_[later]];
      weights[chosen_[k]] = rest / rows_[k][chosen_[k]];
    }
  }

  // For each unknown: its weight, and the variance that it removed as it was taken.
  std::vector<double> weights, explained;
  // What is likely to be left on new samples.
  double variance = 0;

 private:
  // The next row of Cholesky's factor.
  const std::vector<double>& take(const NormalEquations& sums, std::size_t unknown, double pivot) {
    std::vector<double> row(weights.size());
    for (std::size_t j = 0; j < row.size(); ++j) row[j] = sums.product(unknown, j);
    for (const std::vector<double>& above : rows_) {
      for (std::size_t j = 0; j < row.size(); ++j) row[j] -= above[unknown] * above[j];
    }
    for (double& entry : row) entry /= pivot;
    row[unknown] = pivot;
    chosen_.push_back(unknown);
    return rows_.emplace_back(std::move(row));
  }

  std::vector<std::size_t> chosen_;
  std::vector<std::vector<double>> rows_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
