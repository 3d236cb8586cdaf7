// The noncentral chi-square variable X, with d degrees of freedom and noncentrality a^2, as a
// rising function of one standard normal z. That is the exact step of a square-root variance, in a
// form that Sobol points can drive.
//
// The table holds (X - a^2 - d) / (a + 3) as a function of a / (a + 3) and z. In that form it is
// smooth even where a is infinite.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/analytic/bicubic_spline.hpp"
#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/analytic/poisson.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The law of X / 2 at one noncentrality: Gamma(shape + N), where N is Poisson. With
// g(n) = x^(shape + n) exp(-x) / Gamma(shape + n + 1), it is below x with the probability
// sum g(n) P(N <= n), which is a polynomial in x but for a common factor.
class NoncentralGammaSeries {
 public:
  NoncentralGammaSeries(double shape, double root)
      : shape_(shape),
        root_(root),
        centre_(1 + (0.5 * root * root)),
        lowest_(root > reach ? std::log(0.5 * (root - reach) * (root - reach)) : -60),
        highest_(std::log(0.5 * (root + reach) * (root + reach))) {
    const double mean = 0.5 * root * root;
    const double top = std::exp(highest_);
    first_ = std::max(std::floor(mean - (9.5 * std::sqrt(mean))), 0.0);
    terms_.resize(static_cast<std::size_t>(top + (8 * std::sqrt(top)) + 20 - first_));
    double mass = poisson_mass(first_, mean);
    double below = 0;
    double count = first_;
    for (Term& term : terms_) {
      below += mass;
      term = {below, mass, mass * (shape + count)};
      mass *= mean / ++count;
      // A subnormal number would slow every sum that it is in.
      if (mass < 1e-60) mass = 0;
    }
    double above = 0;
    for (auto term = terms_.rbegin(); term != terms_.rend(); ++term)
      above += std::exchange(term->above, above);
    double power = poisson_mass(shape + first_, centre_);
    count = first_;
    for (Term& term : terms_) {
      term = {power * term.below, power * term.above, power * term.density};
      power *= centre_ / (shape + ++count);
    }
  }

  // For |z| <= 6.5, given the normal law's smaller tail at z. Newton's method on the logarithms of
  // x and of that tail, with a bisection wherever it would leave the bracket.
  [[nodiscard]] Pack quantile(const Pack& z, const Pack& tail) const {
    const Mask upper = z > 0.0;
    const Pack guess = at_least(root_ + z, 0.0);
    const Pack accuracy = (1e-5 / (1 + root_)) * (1.0 + (z * z * z * z));
    Pack y = log_positive((0.5 * guess * guess) + shape_ + 0.1);
    Pack low = lowest_;
    Pack high = highest_;
    for (int round = 0; round < 60; ++round) {
      Pack slope;
      const Pack found = tail_at(y, upper, slope);
      const Pack excess = where(upper, -1.0, 1.0) * log_positive(found / tail);
      low = where(excess < 0.0, y, low);
      high = where(excess > 0.0, y, high);
      const Pack newton = at_least(y - (excess * found / slope), lowest_);
      const Pack next = where((newton >= low) & (newton <= high), newton, 0.5 * (low + high));
      const bool moving = any(abs(next - y) > accuracy);
      y = next;
      if (!moving) break;
    }
    return exp(y);
  }

 private:
  // The root of X stays this close to the root of the noncentrality.
  static constexpr double reach = 8.5;

  struct Term {
    double below, above, density;
  };

  // The probability below exp(y), or above it, and the size of its derivative in y.
  [[nodiscard]] Pack tail_at(const Pack& y, const Mask& upper, Pack& slope) const {
    const Pack log_ratio = y - std::log(centre_);
    const Pack ratio = exp(log_ratio);
    // Without its first terms the series holds the upper tail itself, and to more digits.
    const bool direct = first_ > 0;
    const Pack side = where(upper, direct ? 1.0 : 0.0, 0.0);
    Pack sum = 0.0;
    slope = 0.0;
    for (auto term = terms_.rbegin(); term != terms_.rend(); ++term) {
      sum = multiply_add(sum, ratio, where(side > 0.0, term->above, term->below));
      slope = multiply_add(slope, ratio, term->density);
    }
    const Pack common = exp(((shape_ + first_) * log_ratio) - (centre_ * expm1(log_ratio)));
    slope = at_least(slope * common, 1e-200);
    sum *= common;
    return at_least(direct ? sum : where(upper, 1.0 - sum, sum), 1e-200);
  }

  double shape_, root_;
  // The terms are those at this x, from the count `first_` on.
  double centre_, first_ = 0;
  // Of log(x).
  double lowest_, highest_;
  std::vector<Term> terms_;
};

class NoncentralQuantile {
 public:
  // With fewer degrees the quantile turns too sharply from zero for a table.
  static constexpr double fewest_degrees = 0.04, most_degrees = 4;

  explicit NoncentralQuantile(double degrees)
      : density_(density_for(degrees)), spline_(tabulate(degrees, density_)) {}

  // X less its mean.
  [[nodiscard]] TWINPATH_INLINE Pack innovation(const Pack& root, const Pack& z) const {
    const auto density = static_cast<double>(density_);
    const Pack unit = root + bend;
    return unit * spline_((rows * density) * root * reciprocal(unit), (z + last_normal) * density);
  }

 private:
  static constexpr double bend = 3;
  // One normal in 500 million lies beyond this, and counts as this.
  static constexpr std::size_t last_normal = 6;
  static constexpr std::size_t rows = 8;

  static std::size_t density_for(double degrees) {
    if (degrees > 0.3) return 8;
    return degrees > 0.1 ? 12 : 16;
  }

  static BicubicSpline tabulate(double degrees, std::size_t density) {
    const std::size_t x_cells = rows * density;
    const std::size_t y_cells = 2 * last_normal * density;
    const std::size_t width = BicubicSpline::nodes(y_cells);
    const auto place = [](std::size_t node) {
      return static_cast<double>(node) - BicubicSpline::margin;
    };
    std::vector<double> normals(width + pack_lanes);
    std::vector<double> tails(normals.size());
    for (std::size_t j = 0; j < normals.size(); ++j) {
      normals[j] = (place(std::min(j, width - 1)) / static_cast<double>(density)) - last_normal;
      tails[j] = gaussian_cdf(-std::abs(normals[j]));
    }
    std::vector<double> samples((BicubicSpline::nodes(x_cells) * width) + pack_lanes);
    for (std::size_t i = 0; i < BicubicSpline::nodes(x_cells); ++i) {
      const double fraction = place(i) / static_cast<double>(x_cells);
      if (fraction == 1) {
        for (std::size_t j = 0; j < width; ++j) samples[(i * width) + j] = 2 * normals[j];
        continue;
      }
      // In the margins the root is negative. The far margin lies past infinity, where the table
      // continues (a + z)^2, so z changes sign there too.
      const double root = bend * fraction / (1 - fraction);
      const NoncentralGammaSeries law(0.5 * degrees, std::abs(root));
      for (std::size_t j = 0; j < width; j += pack_lanes) {
        const Pack z = (fraction > 1 ? -1.0 : 1.0) * Pack::load(&normals[j]);
        const Pack x = 2.0 * law.quantile(z, Pack::load(&tails[j]));
        ((x - ((root * root) + degrees)) * (1 / (root + bend))).store(&samples[(i * width) + j]);
      }
    }
    return {x_cells, y_cells, samples};
  }

  // Nodes for each unit of z.
  std::size_t density_;
  BicubicSpline spline_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
