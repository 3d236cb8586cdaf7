// An affine function of some features, plus a weighted sum of ridges: a network with one layer.
//
// A ridge is the absolute value of another affine function, with its corner rounded. It is linear
// far from that corner, as an option's value is, so the sum extrapolates tamely.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/statistics/samples.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It equals |z| outside [-1, 1], and has two continuous derivatives.
TWINPATH_INLINE Pack ridge(const Pack& z) {
  const Pack square = at_most(z * z, 1.0);
  return multiply_add(multiply_add(square, -0.125, 0.75), square, at_least(abs(z), 1.0) - 0.625);
}

TWINPATH_INLINE Pack ridge_slope(const Pack& z) {
  const Pack inner = at_most(at_least(z, -1.0), 1.0);
  return inner * multiply_add(inner * inner, -0.5, 1.5);
}

struct RidgeSum {
  std::size_t features = 0, ridges = 0;
  // First come the coefficients of each ridge's affine function and then of the plain one, each
  // with its constant last. The ridges' heights follow.
  std::vector<double> weights;
  // For each feature.
  std::vector<Coverage> limits;

  RidgeSum() = default;
  RidgeSum(std::size_t feature_count, std::size_t ridge_count)
      : features(feature_count),
        ridges(ridge_count),
        weights(((ridge_count + 1) * (feature_count + 1)) + ridge_count),
        limits(feature_count) {}

  // Where an affine function starts in `weights`. The index `ridges` stands for the plain one.
  [[nodiscard]] std::size_t form(std::size_t index) const { return index * (features + 1); }
  [[nodiscard]] std::size_t height(std::size_t index) const { return form(ridges + 1) + index; }

  [[nodiscard]] TWINPATH_INLINE Pack affine(std::size_t index, const Row* x, At at) const {
    const double* slopes = &weights[form(index)];
    Pack sum = slopes[features];
    for (std::size_t i = 0; i < features; ++i) sum = multiply_add(x[i][at], slopes[i], sum);
    return sum;
  }

  TWINPATH_NOINLINE void confine(Row* x) const {
    for (std::size_t i = 0; i < features; ++i) {
      assign(x[i], [&, within = limits[i]](At at) {
        return at_most(at_least(x[i][at], within.lowest), within.highest);
      });
    }
  }

  TWINPATH_NOINLINE void evaluate(const Row* x, Row& value) const {
    assign(value, [&](At at) {
      Pack sum = affine(ridges, x, at);
      for (std::size_t k = 0; k < ridges; ++k)
        sum = multiply_add(ridge(affine(k, x, at)), weights[height(k)], sum);
      return sum;
    });
  }

  // A row for each weight: `scale` times the derivative of the value in that weight.
  TWINPATH_NOINLINE void differentiate(const Row* x, const Row& scale, Row* slopes) const {
    for_each_pack([&](At at) {
      for (std::size_t k = 0; k <= ridges; ++k) {
        Pack slope = scale[at];
        if (k < ridges) {
          const Pack z = affine(k, x, at);
          slopes[height(k)].set(at, slope * ridge(z));
          slope *= weights[height(k)] * ridge_slope(z);
        }
        for (std::size_t i = 0; i < features; ++i) slopes[form(k) + i].set(at, slope * x[i][at]);
        slopes[form(k) + features].set(at, slope);
      }
    });
  }

  // The same for the weights from form(ridges) on, in which the value is linear.
  TWINPATH_NOINLINE void basis(const Row* x, const Row& scale, Row* terms) const {
    for_each_pack([&](At at) {
      for (std::size_t i = 0; i < features; ++i) terms[i].set(at, scale[at] * x[i][at]);
      terms[features].set(at, scale[at]);
      for (std::size_t k = 0; k < ridges; ++k)
        terms[features + 1 + k].set(at, scale[at] * ridge(affine(k, x, at)));
    });
  }

  // It becomes the same function of y, where feature i is offset + factor * y.
  void substitute(std::size_t i, double offset, double factor) {
    for (std::size_t k = 0; k <= ridges; ++k) {
      weights[form(k) + features] += offset * weights[form(k) + i];
      weights[form(k) + i] *= factor;
    }
  }

  // Widens a ridge's corner until its slopes are no steeper than this. Far from it nothing changes.
  void blunt(std::size_t k, double steepest) {
    double excess = 1;
    for (std::size_t i = 0; i < features; ++i)
      excess = std::max(excess, std::abs(weights[form(k) + i]) / steepest);
    for (std::size_t i = 0; i <= features; ++i) weights[form(k) + i] /= excess;
    weights[height(k)] *= excess;
  }

  void multiply(double factor) {
    for (std::size_t i = form(ridges); i < weights.size(); ++i) weights[i] *= factor;
  }

  // In time steps, for one path.
  [[nodiscard]] double work() const { return static_cast<double>(ridges * (features + 7)) / 60; }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
