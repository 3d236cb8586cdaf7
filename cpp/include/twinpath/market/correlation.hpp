// Correlated noises as sums of independent ones, in the order of the variance that each explains.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <vector>

#include "twinpath/statistics/eigenvectors.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

// What a matrix that was computed in double precision may be off by.
inline constexpr double correlation_rounding = 1e-9;

inline void require_correlations(const Matrix& matrix, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) {
    if (matrix.size() != size || matrix[i].size() != size) {
      refuse("correlation must be ", size, " by ", size, ", with a row for each model, got ",
             matrix.size(), " by ", i < matrix.size() ? matrix[i].size() : 0);
    }
    for (std::size_t j = 0; j < size; ++j) {
      const double entry = matrix[i][j];
      if (i == j && !(std::abs(entry - 1) <= correlation_rounding))
        refuse("correlation[", i, "][", i, "] must be 1, got ", entry, ". Is it a covariance?");
      if (!(std::abs(entry) <= 1 + correlation_rounding))
        refuse("correlation[", i, "][", j, "] must be in [-1, 1], got ", entry);
      if (j < i && std::abs(entry - matrix[j][i]) > correlation_rounding) {
        refuse("correlation must be symmetric, but [", i, "][", j, "] is ", entry, " and [", j,
               "][", i, "] is ", matrix[j][i]);
      }
    }
  }
}

// The principal components of the covariance that has these volatilities.
struct PrincipalComponents {
  PrincipalComponents(const Matrix& correlation, std::vector<double> volatilities)
      : loadings(volatilities.size()) {
    // An asset with less volatility than this share of the largest would lose its row's digits.
    constexpr double least_share = 0.05;
    const std::size_t size = volatilities.size();
    require_correlations(correlation, size);
    const double most = *std::max_element(volatilities.begin(), volatilities.end());
    for (double& scale : volatilities) scale = most > 0 ? std::max(scale / most, least_share) : 1;
    const std::vector<Eigenpair> pairs = eigenpairs(scaled(correlation, volatilities));
    // Scaling keeps the signs of the eigenvalues, but a caller knows only the matrix itself.
    if (pairs.back().value < -1e-13) {
      const double least = eigenpairs(scaled(correlation, std::vector(size, 1.0))).back().value;
      if (least < -correlation_rounding * static_cast<double>(size))
        refuse("correlation must be positive semi-definite, but its smallest eigenvalue is ",
               least);
    }
    for (const auto& [variance, direction] : pairs) {
      if (variance < 1e-14 * pairs[0].value) break;
      const double sum = std::accumulate(direction.begin(), direction.end(), 0.0);
      for (std::size_t i = 0; i < size; ++i)
        loadings[i].push_back(std::copysign(std::sqrt(variance), sum) * direction[i]);
      shares.push_back(variance / pairs[0].value);
    }
    shares.resize(size);
    for (std::vector<double>& row : loadings) {
      const double length = std::sqrt(std::inner_product(row.begin(), row.end(), row.begin(), 0.0));
      for (double& loading : row) loading /= length;
    }
  }

  // loadings[asset][component]. A singular matrix has fewer components than assets.
  Matrix loadings;
  // The variance of each component, relative to the first one's.
  std::vector<double> shares;

 private:
  static Matrix scaled(Matrix matrix, const std::vector<double>& scales) {
    for (std::size_t i = 0; i < matrix.size(); ++i) {
      for (std::size_t j = 0; j <= i; ++j)
        matrix[j][i] = matrix[i][j] = matrix[i][j] * scales[i] * scales[j];
    }
    return matrix;
  }
};

}  // namespace twinpath::detail
