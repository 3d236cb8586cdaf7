// Chooses claims that pay only beyond a level, in such amounts that they and a given claim are
// together worth next to nothing whenever the asset is on the level.
//
// For a lognormal asset the reflection principle makes that exact (Carr and Chou, 1997). Under an
// affine model the amounts are fitted by least squares, where paths are likely to hit the level.
// Log returns are measured from the level.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/analytic/ray_claims.hpp"
#include "twinpath/statistics/least_squares.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A rough picture of how a level is first hit.
struct HitForecast {
  bool up = false;
  // Its log distance from the spot. If empty, every level on that side counts, as for an extreme.
  std::optional<double> distance;
  // If not, the claim is only valued where the level is likely to be hit.
  bool wants_hedge = true;
};

class HedgeFit {
 public:
  struct Hit {
    double remaining, variance, weight;
    // The mean of each instrument and then of the target. A fit leaves only the hedged claim's.
    std::vector<double> means;
  };

  HedgeFit(AffineTransform transform, double maturity, const RayClaim& target,
           const HitForecast& hits)
      : transform_(std::move(transform)),
        maturity_(maturity),
        jump_share_(share_of_jumps(hits.up)) {
    std::vector<RayClaim> claims;
    if (hits.wants_hedge) claims = instruments(hits.up);
    claims.push_back(target);
    likely = likely_hits(hits, claims);
    if (hits.wants_hedge) fit(claims, hits.up);
  }

  // In time steps, what it costs one path to value the hedge after its jumps over the level.
  [[nodiscard]] double work_of_jumps() const {
    return (jumps_dominate() ? 100 : 250) * jump_share_;
  }

  RayClaim hedge;
  std::vector<Hit> likely;

 private:
  // If so, a closer fit would gain little, and make each jump's inversion more expensive.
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
    std::vector<Hit> found;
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
      const RayMeans means(transform_.between(time, maturity_), maturity_ - time, claims, variances,
                           1.2);
      for (std::size_t j = 0; j < normals.size(); ++j) {
        Hit& hit = found.emplace_back(
            Hit{maturity_ - time, variances[j], chance * gaussian_density(normals[j]), {}});
        for (std::size_t i = 0; i < claims.size(); ++i) hit.means.push_back(means(i, j));
      }
    }
    return found;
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
    // The weight of each point is low, as the finer levels gain more from a close fit than level 0
    // loses.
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

  void fit(const std::vector<RayClaim>& claims, bool up) {
    constexpr double ridge = 1e-7;
    LeastSquares squares(claims.size() - 1);
    add_jumps(claims, up, squares);
    for (const Hit& hit : likely) squares.add(hit.means, hit.weight);
    const std::vector<double> sold = squares.coefficients(ridge);
    for (std::size_t i = 0; i < sold.size(); ++i) {
      hedge.push_back(claims[i].front());
      hedge.back().amount *= -sold[i];
    }
    for (Hit& hit : likely)
      hit.means = {hit.means.back() -
                   std::inner_product(sold.begin(), sold.end(), hit.means.begin(), 0.0)};
  }

  AffineTransform transform_;
  double maturity_, jump_share_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
