// A small linear least-squares fit, with a ridge that keeps similar features from cancelling.
#pragma once

#include <cstddef>
#include <vector>

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class LeastSquares {
 public:
  explicit LeastSquares(std::size_t features)
      : rows_(features, std::vector<double>(features + 1)) {}

  // The features of one point, followed by its target.
  void add(const std::vector<double>& point, double weight) {
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      for (std::size_t j = 0; j < point.size(); ++j) rows_[i][j] += weight * point[i] * point[j];
    }
  }

  // The coefficients that minimise the weighted squared error plus `ridge` times their own squares.
  // The ridge must be positive, and then the elimination needs no pivoting.
  [[nodiscard]] std::vector<double> coefficients(double ridge) const {
    std::vector<std::vector<double>> rows = rows_;
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i][i] += ridge;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (std::size_t other = 0; other < rows.size(); ++other) {
        const double fraction = other == i ? 0 : rows[other][i] / rows[i][i];
        for (std::size_t j = i; j <= rows.size(); ++j) rows[other][j] -= fraction * rows[i][j];
      }
    }
    std::vector<double> found(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) found[i] = rows[i].back() / rows[i][i];
    return found;
  }

 private:
  // The normal equations, with their right side last.
  std::vector<std::vector<double>> rows_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
