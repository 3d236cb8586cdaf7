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

inline void require_semi_definite(double least_eigenvalue, std::size_t size) {
  if (least_eigenvalue < -correlation_rounding * static_cast<double>(size))
    refuse("correlation must be positive semi-definite, but its smallest eigenvalue is ",
           least_eigenvalue);
}

// The lower triangle L with L L^T = correlation. A noise that earlier ones explain gets no column.
inline Matrix cholesky_factor(const Matrix& correlation) {
  const std::size_t size = correlation.size();
  require_correlations(correlation, size);
  require_semi_definite(eigenpairs(correlation).back().value, size);
  Matrix lower(size, std::vector<double>(size));
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const double rest = correlation[i][j] - std::inner_product(lower[i].begin(), lower[i].end(),
                                                                 lower[j].begin(), 0.0);
      if (j == i) lower[i][j] = rest > correlation_rounding ? std::sqrt(rest) : 0;
      if (j < i && lower[j][j] > 0) lower[i][j] = rest / lower[j][j];
    }
  }
  return lower;
}

// A real power of a symmetric matrix. It refuses one that has a negative eigenvalue.
inline Matrix matrix_power(const Matrix& matrix, double power) {
  Matrix result(matrix.size(), std::vector<double>(matrix.size()));
  for (const auto& [value, direction] : eigenpairs(matrix)) {
    if (value < -1e-13) refuse("correlation would have the negative eigenvalue ", value);
    const double weight = value > 0 ? std::pow(value, power) : 0;
    for (std::size_t i = 0; i < result.size(); ++i) {
      for (std::size_t j = 0; j < result.size(); ++j)
        result[i][j] += weight * direction[i] * direction[j];
    }
  }
  return result;
}

inline Matrix matrix_product(const Matrix& left, const Matrix& right) {
  Matrix result(left.size(), std::vector<double>(right[0].size()));
  for (std::size_t i = 0; i < left.size(); ++i) {
    for (std::size_t k = 0; k < right.size(); ++k) {
      for (std::size_t j = 0; j < right[k].size(); ++j) result[i][j] += left[i][k] * right[k][j];
    }
  }
  return result;
}

// The principal components of the covariance that has these volatilities.
struct PrincipalComponents {
  PrincipalComponents(const Matrix& correlation, std::vector<double> volatilities)
      : loadings(volatilities.size()) {
    // An asset with less volatility than this fraction of the largest would lose its row's digits.
    constexpr double least_fraction = 0.05;
    const std::size_t size = volatilities.size();
    require_correlations(correlation, size);
    const double most = *std::max_element(volatilities.begin(), volatilities.end());
    for (double& scale : volatilities)
      scale = most > 0 ? std::max(scale / most, least_fraction) : 1;
    const std::vector<Eigenpair> pairs = eigenpairs(scaled(correlation, volatilities));
    // Scaling keeps the signs of the eigenvalues, but a caller knows only the matrix itself.
    if (pairs.back().value < -1e-13) {
      require_semi_definite(eigenpairs(scaled(correlation, std::vector(size, 1.0))).back().value,
                            size);
    }
    for (const auto& [variance, direction] : pairs) {
      if (variance < 1e-14 * pairs[0].value) break;
      const double sum = std::accumulate(direction.begin(), direction.end(), 0.0);
      for (std::size_t i = 0; i < size; ++i)
        loadings[i].push_back(std::copysign(std::sqrt(variance), sum) * direction[i]);
      fractions.push_back(variance / pairs[0].value);
    }
    fractions.resize(size);
    for (std::vector<double>& row : loadings) {
      const double length = std::sqrt(std::inner_product(row.begin(), row.end(), row.begin(), 0.0));
      for (double& loading : row) loading /= length;
    }
  }

  [[nodiscard]] bool is_singular() const { return fractions.back() < 1e-10; }

  // Given that these are the components of `from`: loadings that have the correlation `to`, and
  // change smoothly with it.
  [[nodiscard]] PrincipalComponents moved(const Matrix& from, const Matrix& to) const {
    require_correlations(to, from.size());
    PrincipalComponents changed = *this;
    changed.loadings = matrix_power(to, 0.5);
    if (!is_singular())
      changed.loadings =
          matrix_product(changed.loadings, matrix_product(matrix_power(from, -0.5), loadings));
    return changed;
  }

  // loadings[asset][component]. A singular matrix has fewer components than assets.
  Matrix loadings;
  // The variance of each component, relative to the first one's.
  std::vector<double> fractions;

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
