// One step of dS = S^beta dM for beta < 1, where the martingale M has variance I over the step.
//
// With p = 1 / (1 - beta), X = p S^(1/p) has unit noise, and the step is X' = max(0, X + a + b M).
// a and b depend on x = X / sqrt(I). They make S' match the two moments that are known exactly
// under absorption: E[S'] = S and E[S'^(1 + 2/p)] = S^(1 + 2/p) (1 + (p + 2) / x^2). A price near
// zero is a series in just those powers, so absorption no longer limits the weak order, which is
// min(1, p / 2) for Euler with a floor. Far from zero, a and b follow from their series in 1 / x.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/graph/symbol.hpp"
#include "twinpath/simd/dual.hpp"
#include "twinpath/simd/gather.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class AbsorbingStep {
 public:
  explicit AbsorbingStep(double beta) : p_(1 / (1 - beta)), c_(0.5 * (p_ - 1)) {
    // With beta this near 1, a path near zero has a volatility of 300% a step.
    if (p_ <= 100) tabulate(8 + (2 * std::sqrt(p_)));
  }

  // X' / X - 1, from I / X^2, M / X and `closing`: I / X^2 at the variance that ends the step.
  template <class Real>
  [[nodiscard]] Real relative_change(const Real& variance, const Real& noise,
                                     const Real& closing) const {
    const Real series = (noise * (1.0 + ((0.5 * c_) * closing))) -
                        (c_ * variance * (1.0 + ((0.5 * (c_ + 1)) * variance)));
    const auto near_zero = variance > series_limit_;
    if (!nodes_ || !any(near_zero)) return series;
    return where(near_zero, tabulated_change(where(near_zero, variance, series_limit_), noise),
                 series);
  }

 private:
  struct Node {
    double shift, scale;
  };
  static constexpr std::size_t intervals = 1024;

  template <class Real>
  [[nodiscard]] TWINPATH_NOINLINE Real tabulated_change(const Real& variance,
                                                        const Real& noise) const {
    const Real position = ((-0.5 * fast_log(at_most(variance, 1e300))) - first_log_x_) * density_;
    const Real within = at_most(at_least(position, 0.0), intervals - 1e-9);
    const auto [index, shift, next_shift, scale, next_scale] = cell_at(within);
    const Real fraction = within - index;
    const Real change = (rough_sqrt(variance) * (shift + (fraction * (next_shift - shift)))) +
                        (noise * (scale + (fraction * (next_scale - scale))));
    return where(position < 0.0, -1.0, change);
  }

  // The whole part of a position, then the shifts at both ends of its interval, then the scales.
  [[nodiscard]] TWINPATH_INLINE std::array<Pack, 5> cell_at(const Pack& position) const {
    Lanes floors = lanes_of(position);
    const auto [shift, scale, next_shift, next_scale] =
        gather_fours([&, nodes = nodes_->data()](std::size_t lane, std::size_t j) {
          const int index = static_cast<int>(floors[lane]);
          floors[lane] = index;
          return native::load<native::Quad>(nodes + (2 * static_cast<std::size_t>(index)) + j);
        });
    return {Pack::load(floors.data()), shift, next_shift, scale, next_scale};
  }
  [[nodiscard]] std::array<Symbol, 5> cell_at(const Symbol& position) const {
    const auto entry = [this](const Symbol& index) {
      return read_table(Lookup::entry, nodes_, index);
    };
    const Symbol first = read_table(Lookup::entry, indices(), position - 0.5);
    const Symbol row = 2.0 * first;
    return {first, entry(row), entry(row + 2.0), entry(row + 1.0), entry(row + 3.0)};
  }

  static const TablePtr& indices() {
    static const TablePtr table = [] {
      std::vector<double> each(intervals);
      std::iota(each.begin(), each.end(), 0.0);
      return table_of(each);
    }();
    return table;
  }

  static Node between(const Node& low, const Node& high, double fraction) {
    return {low.shift + (fraction * (high.shift - low.shift)),
            low.scale + (fraction * (high.scale - low.scale))};
  }

  // In units of sqrt(I), X' = b max(0, z + N). Let m(z) = E[max(0, z + N)^p]. Then r = m' / m
  // solves r' = p - z r - r^2, stably in rising z, and the two moments give x and b from z, r and
  // log m.
  void tabulate(double last_x) {
    constexpr double dz = 1.0 / 64;
    constexpr int steps_below_zero = 10 * 64;
    const auto slope = [this](double z, double r) { return p_ - (z * r) - (r * r); };
    std::vector<double> ratios = {5 + std::sqrt(26 + p_)};
    std::vector<double> log_moments = {0.0};
    const auto z_at = [](std::size_t i) {
      return (static_cast<double>(i) - steps_below_zero) * dz;
    };
    while (z_at(ratios.size()) < last_x + 1) {
      const double z = z_at(ratios.size() - 1);
      const double r = ratios.back();
      const double first = slope(z, r);
      const double second = slope(z + (dz / 2), r + (dz / 2 * first));
      const double third = slope(z + (dz / 2), r + (dz / 2 * second));
      const double fourth = slope(z + dz, r + (dz * third));
      ratios.push_back(r + (dz / 6 * (first + (2 * (second + third)) + fourth)));
      log_moments.push_back(log_moments.back() + (dz * (r + (dz / 6 * (first + second + third)))));
    }
    constexpr double root_pi = 1.7724538509055160;
    const double offset = std::log(std::exp2((p_ / 2) - 1) * std::tgamma((p_ + 1) / 2) / root_pi) -
                          log_moments[steps_below_zero];

    // Below z = -7 no normal is large enough to survive, and the starting guess is long forgotten.
    std::vector<double> log_xs;
    std::vector<Node> solved;
    for (std::size_t i = steps_below_zero - (7 * 64); i < ratios.size(); ++i) {
      const double z = z_at(i);
      const double inverse_root = std::exp(-(log_moments[i] + offset) / p_);
      const double moment_ratio = ((z * (z + ratios[i])) + p_ + 1) * inverse_root * inverse_root;
      const double x = std::sqrt((p_ + 2) / (moment_ratio - 1));
      log_xs.push_back(std::log(x));
      solved.push_back({x * ((z * inverse_root) - 1), x * inverse_root});
    }
    resample(log_xs, solved, last_x);
  }

  void resample(const std::vector<double>& log_xs, const std::vector<Node>& solved, double last_x) {
    series_limit_ = 1 / (last_x * last_x);
    first_log_x_ = log_xs.front();
    density_ = intervals / (std::log(last_x) - first_log_x_);
    std::size_t i = 0;
    std::vector<double> nodes;
    for (std::size_t node = 0; node <= intervals; ++node) {
      const double log_x = first_log_x_ + (static_cast<double>(node) / density_);
      while (i + 2 < log_xs.size() && log_xs[i + 1] < log_x) ++i;
      const Node found =
          between(solved[i], solved[i + 1], (log_x - log_xs[i]) / (log_xs[i + 1] - log_xs[i]));
      nodes.insert(nodes.end(), {found.shift, found.scale});
    }
    nodes_ = table_of(std::move(nodes));
  }

  double p_, c_;
  double series_limit_ = std::numeric_limits<double>::infinity();
  double first_log_x_ = 0, density_ = 0;
  // The shift and the scale of each node in turn. It is null if there is no table.
  TablePtr nodes_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
