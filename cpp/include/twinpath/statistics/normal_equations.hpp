// The normal equations of a least-squares step, summed a block of samples at a time, so that their
// memory does not depend on the number of samples.
//
// They are solved only with a damping on the diagonal. That bounds their condition number, and
// Cholesky's factorisation is then backward stable without pivoting.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class NormalEquations {
 public:
  explicit NormalEquations(std::size_t unknowns)
      : size_(unknowns),
        stride_((((unknowns + tile) / pack_lanes) + 1) * pack_lanes),
        sums_((unknowns + tile) * stride_),
        samples_(block_paths * stride_) {}

  // A row for each unknown, and then one for the target.
  TWINPATH_NOINLINE void add(const Row* columns) {
    for (std::size_t i = 0; i <= size_; ++i) {
      for (std::size_t lane = 0; lane < block_paths; ++lane)
        samples_[(lane * stride_) + i] = columns[i].lanes[lane];
    }
    for (std::size_t i = 0; i < size_; i += tile) {
      for (std::size_t j = i - (i % pack_lanes); j <= size_; j += pack_lanes) add_tile(i, j);
    }
  }

  // The sum of two unknowns' products.
  [[nodiscard]] double product(std::size_t i, std::size_t j) const {
    return sums_[(std::min(i, j) * stride_) + std::max(i, j)];
  }

  void merge(const NormalEquations& other) {
    for (std::size_t i = 0; i < sums_.size(); ++i) sums_[i] += other.sums_[i];
  }

  // Raises one unknown's square by this fraction of itself.
  void damp(std::size_t unknown, double fraction) {
    sums_[unknown * (stride_ + 1)] *= 1 + fraction;
  }

  // The unknowns with the least squared error plus `damping` times their own squares. It is empty
  // if the damping is lost in rounding.
  [[nodiscard]] std::vector<double> solve(double damping) const {
    // Row i becomes that of the triangular factor, and the last column is solved for on the way.
    std::vector<double> rows = sums_;
    for (std::size_t i = 0; i < size_; ++i) {
      double* row = &rows[i * stride_];
      row[i] += damping;
      for (std::size_t j = i - (i % pack_lanes); j <= size_; j += pack_lanes) {
        Pack rest = Pack::load(row + j);
        for (const double* above = rows.data(); above != row; above += stride_)
          rest -= above[i] * Pack::load(above + j);
        rest.store(row + j);
      }
      if (!(row[i] > 0.5 * damping)) return {};
      const double scale = 1 / std::sqrt(row[i]);
      std::fill_n(row, i, 0.0);
      for (std::size_t j = i; j <= size_; ++j) row[j] *= scale;
    }
    std::vector<double> found(size_);
    for (std::size_t i = size_; i-- > 0;) {
      const double* row = &rows[i * stride_];
      double rest = row[size_];
      for (std::size_t j = i + 1; j < size_; ++j) rest -= row[j] * found[j];
      found[i] = rest / row[i];
    }
    return found;
  }

 private:
  // So many packs of sums fit in the registers beside one of samples.
  static constexpr std::size_t tile = 3;

  TWINPATH_INLINE void add_tile(std::size_t i, std::size_t j) {
    double* sums = &sums_[(i * stride_) + j];
    Pack first = Pack::load(sums);
    Pack second = Pack::load(sums + stride_);
    Pack third = Pack::load(sums + (2 * stride_));
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      const double* sample = &samples_[lane * stride_];
      const Pack across = Pack::load(sample + j);
      first = multiply_add(across, sample[i], first);
      second = multiply_add(across, sample[i + 1], second);
      third = multiply_add(across, sample[i + 2], third);
    }
    first.store(sums);
    second.store(sums + stride_);
    third.store(sums + (2 * stride_));
  }

  std::size_t size_, stride_;
  // Only the upper triangle is complete.
  std::vector<double> sums_;
  // The last block, a sample in each row.
  std::vector<double> samples_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
