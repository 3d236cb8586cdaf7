// The eigenvalues of any small square matrix, by the shifted QR iteration (Golub and Van
// Loan, 7.5). They are good to a few digits, which is all that a step size needs.
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

#include "twinpath/statistics/eigenvectors.hpp"

namespace twinpath::detail {

class Eigenvalues {
 public:
  using Complex = std::complex<double>;

  explicit Eigenvalues(Matrix matrix) {
    balance(matrix);
    for (const std::vector<double>& row : matrix) rows_.emplace_back(row.begin(), row.end());
    for (std::size_t column = 0; column + 2 < rows_.size(); ++column) {
      for (std::size_t row = rows_.size() - 1; row > column + 1; --row)
        turn_columns(clear(row, column), row);
    }
    while (!rows_.empty()) {
      for (int iteration = 0; iteration < most_iterations && !is_split(); ++iteration)
        iterate(iteration);
      values.push_back(rows_.back()[rows_.size() - 1]);
      rows_.pop_back();
    }
  }

  std::vector<Complex> values;

 private:
  static constexpr int most_iterations = 100;

  struct Rotation {
    Complex cosine, sine;
  };

  // Osborne's scaling, which undoes the components' units.
  static void balance(Matrix& matrix) {
    constexpr int sweeps = 16;
    const std::size_t size = matrix.size();
    for (std::size_t k = 0; k < sweeps * size; ++k) {
      const std::size_t i = k % size;
      double row = 0;
      double column = 0;
      for (std::size_t j = 0; j < size; ++j) {
        row += j == i ? 0 : std::abs(matrix[i][j]);
        column += j == i ? 0 : std::abs(matrix[j][i]);
      }
      // If a component reads no other, or no other reads it, its diagonal entry is an eigenvalue.
      const double factor = row > 0 && column > 0 ? std::sqrt(column / row) : 0;
      for (std::size_t j = 0; j < size; ++j) {
        if (j == i) continue;
        matrix[i][j] *= factor;
        matrix[j][i] = factor > 0 ? matrix[j][i] / factor : 0;
      }
    }
  }

  // Turns a row with the one above it, so that this entry becomes zero.
  Rotation clear(std::size_t row, std::size_t column) {
    std::vector<Complex>& upper = rows_[row - 1];
    std::vector<Complex>& lower = rows_[row];
    const double length = std::hypot(std::abs(upper[column]), std::abs(lower[column]));
    if (length == 0) return {1, 0};
    const Rotation turn{upper[column] / length, lower[column] / length};
    for (std::size_t j = column; j < rows_.size(); ++j) {
      const Complex kept = (std::conj(turn.cosine) * upper[j]) + (std::conj(turn.sine) * lower[j]);
      lower[j] = (turn.cosine * lower[j]) - (turn.sine * upper[j]);
      upper[j] = kept;
    }
    return turn;
  }

  void turn_columns(const Rotation& turn, std::size_t right) {
    for (std::vector<Complex>& row : rows_) {
      const Complex left = (row[right - 1] * turn.cosine) + (row[right] * turn.sine);
      row[right] = (row[right] * std::conj(turn.cosine)) - (row[right - 1] * std::conj(turn.sine));
      row[right - 1] = left;
    }
  }

  [[nodiscard]] bool is_split() const {
    const std::size_t last = rows_.size() - 1;
    return last == 0 ||
           std::abs(rows_[last][last - 1]) <=
               1e-14 * (std::abs(rows_[last][last]) + std::abs(rows_[last - 1][last - 1]));
  }

  void iterate(int iteration) {
    const std::size_t last = rows_.size() - 1;
    const Complex half_gap = 0.5 * (rows_[last - 1][last - 1] - rows_[last][last]);
    const Complex root =
        std::sqrt((half_gap * half_gap) + (rows_[last][last - 1] * rows_[last - 1][last]));
    Complex shift =
        rows_[last][last] +
        (std::abs(half_gap - root) < std::abs(half_gap + root) ? half_gap - root : half_gap + root);
    // Wilkinson's shift alone stalls on a cycle.
    if (iteration % 10 == 9) shift += Complex(0.7, 0.3) * std::abs(rows_[last][last - 1]);
    for (std::size_t i = 0; i <= last; ++i) rows_[i][i] -= shift;
    std::vector<Rotation> turns;
    for (std::size_t row = 1; row <= last; ++row) turns.push_back(clear(row, row - 1));
    for (std::size_t row = 1; row <= last; ++row) turn_columns(turns[row - 1], row);
    for (std::size_t i = 0; i <= last; ++i) rows_[i][i] += shift;
  }

  // The block that is still to be solved, in Hessenberg form.
  std::vector<std::vector<Complex>> rows_;
};

}  // namespace twinpath::detail
