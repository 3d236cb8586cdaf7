// The geometric mean G of the asset over some dates, relative to its start, under an affine model.
// log G is a weighted sum of the returns between dates, so its transform is one recursion backward
// through them (as in Kim, Kim, Kim and Wee, 2016).
#pragma once

#include <cmath>

#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/transforms/affine_transform.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class GeometricMeanLaw {
 public:
  // The dates rise, and their weights add up to 1.
  GeometricMeanLaw(const AffineTransform& transform, std::vector<double> dates,
                   std::vector<double> weights)
      : transform_(transform), dates_(std::move(dates)), weights_(std::move(weights)) {}

  [[nodiscard]] double mean() const { return std::exp(lanes_of(log_moment(1.0).real)[0]); }

  // E[min(G, strike)], from which a call and a put both follow.
  [[nodiscard]] double capped_mean(double strike) const {
    if (strike <= 0) return strike;
    const double edge = std::log(strike);
    const double mean_time =
        std::inner_product(dates_.begin(), dates_.end(), weights_.begin(), 0.0);
    return converged_inversion(1, [&](double fineness) {
      double sum = 0;
      transform_.contour(edge, mean_time, transform_.variance.v0, fineness)
          .follow([&](const ContourNodes& nodes) {
            const ComplexPack exponent = log_moment(nodes.s) + (edge * (1.0 - nodes.s));
            sum += sum_lanes(
                (complex_exp(exponent) * nodes.weight / (nodes.s * (1.0 - nodes.s))).imag);
            return exponent.real;
          });
      return sum;
    });
  }

 private:
  [[nodiscard]] ComplexPack log_moment(const ComplexPack& s) const {
    AffineExponent later{0.0, 0.0};
    ComplexPack sum = 0.0;
    double share = 0;
    for (std::size_t i = dates_.size(); i-- > 0;) {
      if (dates_[i] == 0) break;
      share = i == 0 ? 1 : share + weights_[i];
      later = transform_.over(dates_[i] - (i > 0 ? dates_[i - 1] : 0), share * s, later.loading);
      sum = sum + later.constant;
    }
    return sum + (transform_.variance.v0 * later.loading);
  }

  AffineTransform transform_;
  std::vector<double> dates_, weights_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
