// The eigenvalues and eigenvectors of a symmetric matrix, by Jacobi's rotations.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

namespace twinpath::detail {

using Matrix = std::vector<std::vector<double>>;

struct Eigenpair {
  double value = 0;
  std::vector<double> vector;
};

// Turns both rows by the angle that has this cosine and sine.
inline void rotate_rows(std::vector<double>& first, std::vector<double>& second, double cosine,
                        double sine) {
  for (std::size_t k = 0; k < first.size(); ++k)
    second[k] = (sine * std::exchange(first[k], (cosine * first[k]) - (sine * second[k]))) +
                (cosine * second[k]);
}

// The largest value comes first. The entries must be at most about 1 in size.
inline std::vector<Eigenpair> eigenpairs(Matrix matrix) {
  // The rest of the matrix shrinks quadratically, so ten sweeps usually end it.
  constexpr int most_sweeps = 50;
  constexpr double negligible = 1e-15;
  const std::size_t size = matrix.size();
  std::vector<Eigenpair> pairs(size, {0, std::vector<double>(size)});
  for (std::size_t i = 0; i < size; ++i) pairs[i].vector[i] = 1;
  const auto annul = [&](std::size_t p, std::size_t q) {
    const double entry = matrix[p][q];
    if (std::abs(entry) < negligible) return false;
    const double gap = (matrix[q][q] - matrix[p][p]) / (2 * entry);
    const double tangent = std::copysign(1.0, gap) / (std::abs(gap) + std::sqrt(1 + (gap * gap)));
    const double cosine = 1 / std::sqrt(1 + (tangent * tangent));
    const double first = matrix[p][p] - (tangent * entry);
    const double second = matrix[q][q] + (tangent * entry);
    rotate_rows(matrix[p], matrix[q], cosine, tangent * cosine);
    rotate_rows(pairs[p].vector, pairs[q].vector, cosine, tangent * cosine);
    matrix[p][p] = first;
    matrix[q][q] = second;
    matrix[p][q] = matrix[q][p] = 0;
    for (std::size_t k = 0; k < size; ++k) {
      matrix[k][p] = matrix[p][k];
      matrix[k][q] = matrix[q][k];
    }
    return true;
  };
  bool moved = true;
  for (int sweep = 0; moved && sweep < most_sweeps; ++sweep) {
    moved = false;
    for (std::size_t p = 0; p < size; ++p) {
      for (std::size_t q = p + 1; q < size; ++q) moved = annul(p, q) || moved;
    }
  }
  for (std::size_t i = 0; i < size; ++i) pairs[i].value = matrix[i][i];
  std::stable_sort(pairs.begin(), pairs.end(),
                   [](const Eigenpair& a, const Eigenpair& b) { return a.value > b.value; });
  return pairs;
}

}  // namespace twinpath::detail
