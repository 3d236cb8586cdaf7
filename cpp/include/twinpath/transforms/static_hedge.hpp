// A semi-static hedge at a level: claims that pay only beyond it, in such amounts that they and a
// given claim are together worth next to nothing whenever the asset is on the level.
//
// For a lognormal asset the reflection principle makes that exact (Carr and Chou, 1997). Under an
// affine model the amounts are fitted by least squares, where paths are likely to hit the level.
// The value that is left there is then tabulated, so a poor fit costs variance but brings no bias.
// Log returns are measured from the level.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/simd/fast.hpp"
#include "twinpath/statistics/least_squares.hpp"
#include "twinpath/tables/bicubic_spline.hpp"
#include "twinpath/transforms/ray_claims.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A rough picture of how a level is first hit.

struct HitForecast {
  bool up = false;
  // Its log distance from the spot. If empty, every level on that side counts, as for an extreme.
  std::optional<double> distance;
};

class StaticHedge {
 public:
  // Building one, in time steps.
  static constexpr double cost = 1e5;

  // With less inflow the variance lingers at zero, where the value on the level has no smooth form.
  static bool applies(const AffineTransform& transform) {
    const HestonVariance& model = transform.variance;
    return model.kappa * model.theta >= 0.01 * model.xi * model.xi;
  }

  // `scale` is the size of what the target pays. Throws std::domain_error if no table is accurate.
  StaticHedge(const AffineTransform& transform, double maturity, RayClaim target,
              const HitForecast& hits, double scale)
      : claim(std::move(target)),
        transform_(transform),
        maturity_(maturity),
        jump_share_(share_of_jumps(hits.up)) {
    // No overshoot leaves less room than an endless one, so a path will never find its own refused.
    if (transform.jumps.expected_count > 0)
      static_cast<void>(transform.contour(hits.up ? -1e100 : 1e100, maturity, 0, 1));
    std::vector<RayClaim> claims = instruments(hits.up);
    claims.push_back(claim);
    std::vector<Hit> likely = likely_hits(hits, claims);
    fit(claims, likely, hits.up);
    for (const double fineness : {1.0, 1.5, 2.2}) {
      tabulate(fineness);
      if (mean_error(likely) <= table_accuracy * scale) return;
    }
    throw std::domain_error("the value of the hedge is too rough to tabulate");
  }

  // The mean of the whole claim, from the level, with so much time left and this variance.
  [[nodiscard]] TWINPATH_INLINE Pack value(const Pack& remaining, const Pack& variance) const {
    const Pack time = at_least(remaining, shortest * maturity_);
    const Pack excess = at_least(variance, 0.0) * reciprocal(floor_at(time));
    return (*table_)(density_ * fast_log(time * (1 / (shortest * maturity_))),
                     density_ * fast_log(1.0 + excess));
  }

  // The mean of a claim on the far side of the level, for a path that has jumped there.
  [[nodiscard]] double value_beyond(RayClaim held, double overshoot, double remaining,
                                    double variance) const {
    for (Ray& ray : held) ray.edge -= overshoot;
    return mean_of(held, transform_, std::max(remaining, shortest * maturity_), variance, 0.7);
  }

  // Of those values, for one path, in time steps.
  [[nodiscard]] double work_of_jumps() const {
    return (jumps_dominate() ? 100 : 250) * jump_share_;
  }

  // The variance of v's own noise, apart from the asset's, for each unit of v and of time.
  [[nodiscard]] double own_noise() const {
    const HestonVariance& model = transform_.variance;
    return model.xi * model.xi * (1 - (model.rho * model.rho));
  }

  // The target with its hedge, and the hedge alone.
  RayClaim claim, hedge;

 private:
  // Of the maturity. A later hit is valued as if this much were left.
  static constexpr double shortest = 1e-4;
  // The mean size of the table's error at the likely hits, relative to the scale. Its signs all but
  // cancel over each cell, so the bias is far smaller.
  static constexpr double table_accuracy = 1e-6;

  struct Hit {
    double remaining, variance, weight;
    // Of each instrument and the target, and after the fit of the whole claim alone.
    std::vector<double> means;
  };

  // If so, a closer fit would gain little, and make each jump's inversion dearer.
  [[nodiscard]] bool jumps_dominate() const { return jump_share_ > 0.1; }

  // Each decays at its own rate beyond the level, so together they shape the value in time. Those
  // that read the final variance shape it in the variance.
  [[nodiscard]] std::vector<RayClaim> instruments(bool up) const {
    const double total = transform_.total_variance(maturity_, transform_.variance.v0);
    std::vector<RayClaim> rays;
    const auto add = [&](std::initializer_list<double> rates, double variance_rate) {
      for (const double rate : rates) {
        const double decay = rate / std::sqrt(total);
        const double power = up || rate == 0 ? -decay : 1 + decay;
        rays.push_back({{0, up, power, 1, -variance_rate * maturity_ / total}});
      }
    };
    add({0, 0.2, 0.7, 2, 6, 20}, 0);
    if (jumps_dominate()) return rays;
    add({0, 0.7, 2, 6}, 0.3);
    add({0, 0.7, 2, 6, 20}, 8);
    return rays;
  }

  // Times follow a Brownian motion on the variance's mean clock. Variances are lognormal, about a
  // median that the way to the level has moved. The constants gave the least variance between
  // levels on six market fits.
  [[nodiscard]] std::vector<Hit> likely_hits(const HitForecast& hits,
                                             const std::vector<RayClaim>& claims) const {
    constexpr int periods = 12;
    constexpr std::array<double, 5> normals = {-2, -1, 0, 1, 2};
    const HestonVariance& model = transform_.variance;
    const auto time_at = [&](double index) {
      // The value changes fastest near both ends, and most of all near maturity.
      const double left = 1 - (index / periods);
      return maturity_ * (1 - (left * left * left * (4 - (3 * left))));
    };
    const auto deviation = [&](double time) {
      return std::sqrt(std::max(transform_.total_variance(time, model.v0), 1e-300));
    };
    // A wandering variance reaches a far level sooner than its mean would.
    const auto reached = [&](double time) {
      if (!hits.distance) return deviation(time);
      return gaussian_cdf(-std::min(0.7 * *hits.distance / deviation(maturity_), 2.0) *
                          deviation(maturity_) / deviation(time));
    };
    std::vector<Hit> likely;
    for (int period = 0; period < periods; ++period) {
      const double time = time_at(period + 0.5);
      const double chance =
          ((reached(time_at(period + 1)) - reached(time_at(period))) / reached(maturity_)) + 0.002;
      const double move = (hits.up ? 1 : -1) * hits.distance.value_or(deviation(time));
      const double usual = transform_.mean_variance(time, model.v0);
      const double memory = mean_decay(0.5 * model.kappa * time);
      const double median = std::max(usual + (model.rho * model.xi * move * memory), 0.4 * usual);
      const double wander = (1 - (model.rho * model.rho * memory)) * model.xi * model.xi * time *
                            mean_decay(2 * model.kappa * time);
      const double spread = std::clamp(std::sqrt(std::log1p(wander / median)), 0.1, 2.0);
      std::vector<double> variances;
      variances.reserve(normals.size());
      for (const double normal : normals) variances.push_back(median * std::exp(spread * normal));
      // A contour unlike the table's lets these check its quadrature too.
      const RayMeans means(transform_, maturity_ - time, claims, variances, 1.2);
      for (std::size_t j = 0; j < normals.size(); ++j) {
        Hit& hit = likely.emplace_back(
            Hit{maturity_ - time, variances[j], chance * gaussian_density(normals[j]), {}});
        for (std::size_t i = 0; i < claims.size(); ++i) hit.means.push_back(means(i, j));
      }
    }
    return likely;
  }

  // Roughly, how many jumps of a path pass over a level.
  [[nodiscard]] double share_of_jumps(bool up) const {
    const JumpLaw& jumps = transform_.jumps;
    const double mean = up ? jumps.mean : -jumps.mean;
    const double ahead = mean / std::max(jumps.deviation, 1e-9);
    const double reach = (mean * gaussian_cdf(ahead)) + (jumps.deviation * gaussian_density(ahead));
    const double total = transform_.total_variance(maturity_, transform_.variance.v0);
    return jumps.expected_count * maturity_ * std::min(reach / std::sqrt(total), 1.0);
  }

  // A path that jumps over the level finds the hedge at another value, so its payments must be
  // modest.
  void add_jumps(const std::vector<RayClaim>& claims, bool up, LeastSquares& squares) const {
    // Of each point. It is low, as the finer levels gain more from a close fit than level 0 loses.
    constexpr double weight = 0.002;
    const double total = transform_.total_variance(maturity_, transform_.variance.v0);
    const double side = up ? 1 : -1;

    for (const double deviations : {0.0, 0.07, 0.2, 0.4, 0.7, 1.1, 1.7, 3.0}) {
      for (const double variance : {0.0, 0.1, 0.3, 0.7, 1.5, 4.0}) {
        std::vector<double> paid;
        paid.reserve(claims.size());
        for (const RayClaim& one : claims)
          paid.push_back(lanes_of(payment_of(one, side * (deviations + 0.01) * std::sqrt(total),
                                             variance * total / maturity_))[0]);
        squares.add(paid, weight * std::min(jump_share_, 1.0));
      }
    }
  }

  void fit(const std::vector<RayClaim>& claims, std::vector<Hit>& likely, bool up) {
    constexpr double ridge = 1e-7;
    LeastSquares squares(claims.size() - 1);
    add_jumps(claims, up, squares);
    for (const Hit& hit : likely) squares.add(hit.means, hit.weight);
    const std::vector<double> sold = squares.coefficients(ridge);
    for (std::size_t i = 0; i < sold.size(); ++i) {
      hedge.push_back(claims[i].front());
      hedge.back().amount *= -sold[i];
    }
    claim.insert(claim.end(), hedge.begin(), hedge.end());
    for (Hit& hit : likely)
      hit.means = {hit.means.back() -
                   std::inner_product(sold.begin(), sold.end(), hit.means.begin(), 0.0)};
  }

  // About the variance that would add as much over this time as the inflow does.
  template <class Real>
  [[nodiscard]] TWINPATH_INLINE Real floor_at(const Real& time) const {
    const Real reach = (0.5 * transform_.variance.kappa) * time;
    return transform_.variance.theta * reach * reciprocal(1.0 + reach);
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
    std::vector<double> samples;
    std::vector<double> variances(BicubicSpline::nodes(levels));
    for (std::size_t i = 0; i < BicubicSpline::nodes(times); ++i) {
      const double remaining = shortest * maturity_ * ratio_at(i);
      for (std::size_t j = 0; j < variances.size(); ++j)
        variances[j] = floor_at(remaining) * (ratio_at(j) - 1);
      const RayMeans means(transform_, remaining, {claim}, variances, fineness);
      for (std::size_t j = 0; j < variances.size(); ++j) samples.push_back(means(0, j));
    }
    table_ = std::make_shared<BicubicSpline>(times, levels, samples);
  }

  [[nodiscard]] double mean_error(const std::vector<Hit>& likely) const {
    double sum = 0;
    for (const Hit& hit : likely)
      sum += hit.weight * std::abs(lanes_of(value(hit.remaining, hit.variance))[0] - hit.means[0]);
    return sum;
  }

  AffineTransform transform_;
  double maturity_, jump_share_;

  // Nodes for each unit of a logarithm.
  double density_ = 0;
  std::shared_ptr<const BicubicSpline> table_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
