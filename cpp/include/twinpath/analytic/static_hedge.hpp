// A claim with its semi-static hedge at a level, and what the two are worth when the level is hit.
// That value is known to a stated error, so a poor fit costs variance but brings no bias.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/analytic/bicubic_spline.hpp"
#include "twinpath/analytic/hedge_fit.hpp"
#include "twinpath/simd/fast.hpp"
#include "twinpath/support/limits.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class StaticHedge {
 public:
  // What it costs to build one, in time steps.
  static constexpr double cost = 1e5;

  // With less inflow the variance lingers at zero, where the value on the level has no smooth form.
  // A dividend would carry paths over the level.
  static bool applies(const AffineTransform& transform) {
    const HestonVariance& model = transform.variance;
    return model.kappa * model.theta >= 0.01 * model.xi * model.xi && !transform.growth.has_drops();
  }

  // `scale` is the size of what the target pays. Throws std::domain_error if no table is accurate.
  StaticHedge(const AffineTransform& transform, double maturity, RayClaim target,
              const HitForecast& hits, double scale)
      : claim(std::move(target)), transform_(transform), maturity_(maturity) {
    // An endless overshoot leaves the contour the least room. If this does not throw, no path's own
    // inversion will.
    if (transform.jumps.expected_count > 0)
      static_cast<void>(
          transform.between(0, maturity).contour(hits.up ? -1e100 : 1e100, maturity, 0, 1));
    const HedgeFit fit(transform, maturity, claim, hits);
    hedge = fit.hedge;
    claim.insert(claim.end(), hedge.begin(), hedge.end());
    work_of_jumps = fit.work_of_jumps();
    for (const double fineness : {1.0, 1.5, 2.2}) {
      tabulate(fineness);
      if (mean_error(fit.likely) <= table_accuracy * scale) return;
    }
    throw std::domain_error("the value of the hedge is too rough to tabulate");
  }

  // The mean of the whole claim, from the level, with so much time left and this variance. The
  // lanes must not lie on both sides of a change in the growth.
  [[nodiscard]] TWINPATH_INLINE Pack value(const Pack& remaining, const Pack& variance) const {
    const Pack time = at_least(remaining, shortest * maturity_);
    const Pack excess = at_least(variance, 0.0) * reciprocal(floor_at(time));
    const Pack row = density_ * fast_log(time * (1 / (shortest * maturity_)));
    const Pack column = density_ * fast_log(1.0 + excess);
    Pack sum = tables_.back()(row, column);
    if (tables_.size() == 1) return sum;
    const Pack growth = mean_growth(time);
    for (std::size_t k = tables_.size() - 1; k-- > 0;)
      sum = multiply_add(sum, growth - growths_[k], tables_[k](row, column));
    return sum;
  }

  // The mean of a claim on the far side of the level, for a path that has jumped there.
  [[nodiscard]] double value_beyond(const RayClaim& held, double overshoot, double remaining,
                                    double variance) const {
    const double time = std::max(remaining, shortest * maturity_);
    return mean_of(measured_from(overshoot, held), transform_.between(maturity_ - time, maturity_),
                   time, variance, 0.7);
  }

  // The variance of v's own noise, apart from the asset's, for each unit of v and of time.
  [[nodiscard]] double own_noise() const {
    const HestonVariance& model = transform_.variance;
    return model.xi * model.xi * (1 - (model.rho * model.rho));
  }

  // The target with its hedge, and the hedge alone.
  RayClaim claim, hedge;
  // The mean cost of value_beyond for one path, in time steps.
  double work_of_jumps = 0;

 private:
  // A hit with less than this fraction of the maturity left is valued as if this much were.
  static constexpr double shortest = 1e-4;
  // The mean size of the table's error at the likely hits, relative to the scale. Its signs all but
  // cancel over each cell, so the bias is far smaller.
  static constexpr double table_accuracy = 1e-6;

  // About the variance that would add as much over this time as the inflow does.
  template <class Real>
  [[nodiscard]] TWINPATH_INLINE Real floor_at(const Real& time) const {
    const Real reach = (0.5 * transform_.variance.kappa) * time;
    return transform_.variance.theta * reach * reciprocal(1.0 + reach);
  }

  // From so long before maturity until then.
  [[nodiscard]] TWINPATH_NOINLINE Pack mean_growth(const Pack& time) const {
    const double mean = sum_lanes(time) / pack_lanes;
    const Accrual& growth = transform_.growth;
    return (growth.between(maturity_ - mean, maturity_) +
            (growth.rate_after(maturity_ - mean) * (time - mean))) /
           time;
  }

  // Under a curve, the value has a kink in time at each knot, which no table follows. But it is
  // smooth in the mean growth to maturity, and is interpolated between tables at these: Chebyshev's
  // nodes over the range of that mean.
  [[nodiscard]] std::vector<double> growths_to_tabulate(double fineness) const {
    constexpr int most = 8;
    const std::vector<Accrual::Stretch> stretches = transform_.growth.stretches(maturity_);
    double lowest = stretches.back().rate;
    double highest = lowest;
    for (const Accrual::Stretch& stretch : stretches) {
      const double mean = transform_.between(stretch.start, maturity_).growth.flat_rate();
      lowest = std::min(lowest, mean);
      highest = std::max(highest, mean);
    }
    // The value changes by about its size as the growth moves the asset by a standard deviation.
    const double move = 0.5 * fineness * (highest - lowest) * maturity_ /
                        std::sqrt(transform_.total_variance(maturity_, transform_.variance.v0));
    int count = 1;
    double error = move;
    while (error > table_accuracy && count < most) error *= move / ++count;
    std::vector<double> growths;
    growths.reserve(static_cast<std::size_t>(count));
    for (int k = 0; k < count; ++k)
      growths.push_back(
          0.5 * (lowest + highest + ((highest - lowest) * std::cos(pi * (k + 0.5) / count))));
    return growths;
  }

  // Over log(time left) and log(1 + variance / floor). Near maturity the value depends on the
  // second alone. In its margin the variance is negative, but not by enough to outweigh the inflow.
  void tabulate(double fineness) {
    const HestonVariance& model = transform_.variance;
    density_ = 3.3 * fineness;
    const double highest =
        (4 * std::max(model.v0, model.theta)) +
        (10 * model.xi * model.xi * maturity_ * mean_decay(model.kappa * maturity_));
    const auto cells = [&](double ratio) {
      return static_cast<std::size_t>(std::ceil(density_ * std::log(ratio)));
    };
    const std::size_t times = cells(1 / shortest);
    const std::size_t levels = cells(1 + (highest / floor_at(shortest * maturity_)));
    const auto ratio_at = [&](std::size_t node) {
      return std::exp((static_cast<double>(node) - BicubicSpline::margin) / density_);
    };
    growths_ = growths_to_tabulate(fineness);
    std::vector<std::vector<double>> samples(growths_.size());
    std::vector<double> variances(BicubicSpline::nodes(levels));
    for (std::size_t i = 0; i < BicubicSpline::nodes(times); ++i) {
      const double remaining = shortest * maturity_ * ratio_at(i);
      for (std::size_t j = 0; j < variances.size(); ++j)
        variances[j] = floor_at(remaining) * (ratio_at(j) - 1);
      for (std::size_t k = 0; k < growths_.size(); ++k) {
        const RayMeans means(transform_.with_growth(growths_[k]), remaining, {claim}, variances,
                             fineness);
        for (std::size_t j = 0; j < variances.size(); ++j) samples[k].push_back(means(0, j));
      }
    }
    tables_.clear();
    for (std::size_t k = 0; k < samples.size(); ++k) {
      tables_.emplace_back(times, levels, samples[k]);
      for (std::size_t later = k + 1; later < samples.size(); ++later) {
        for (std::size_t i = 0; i < samples[k].size(); ++i)
          samples[later][i] = (samples[later][i] - samples[k][i]) / (growths_[later] - growths_[k]);
      }
    }
  }

  [[nodiscard]] double mean_error(const std::vector<HedgeFit::Hit>& likely) const {
    double sum = 0;
    for (const HedgeFit::Hit& hit : likely)
      sum += hit.weight * std::abs(lanes_of(value(hit.remaining, hit.variance))[0] - hit.means[0]);
    return sum;
  }

  AffineTransform transform_;
  double maturity_;
  // Nodes for each unit of a logarithm.
  double density_ = 0;
  // The divided differences of Newton's polynomial in the growth.
  std::vector<BicubicSpline> tables_;
  std::vector<double> growths_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
