// The geometric mean G of the asset over some dates, relative to its start, under an affine model.
// log G is a weighted sum of the returns between dates, so its transform is one recursion backward
// through them (as in Kim, Kim, Kim and Wee, 2016).
#pragma once

#include <cmath>
#include <complex>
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

  [[nodiscard]] double mean() const { return std::exp(log_moment(1.0).real()); }

  // E[min(G, strike)], from which a call and a put both follow.
  [[nodiscard]] double capped_mean(double strike) const {
    if (strike <= 0) return strike;
    const double edge = std::log(strike);
    const double mean_time =
        std::inner_product(dates_.begin(), dates_.end(), weights_.begin(), 0.0);
    return converged_inversion(1, [&](double fineness) {
      double sum = 0;
      follow_contour(transform_.contour(edge, mean_time, transform_.variance.v0, fineness),
                     [&](const ContourNode& node) {
                       const auto term =
                           std::exp(log_moment(node.s) + ((1.0 - node.s) * edge)) / (1.0 - node.s);
                       sum += (term * node.weight / node.s).imag();
                       return std::abs(term);
                     });
      return sum;
    });
  }

 private:
  [[nodiscard]] std::complex<double> log_moment(std::complex<double> s) const {
    AffineExponent later{};
    std::complex<double> sum = 0.0;
    double share = 0;
    for (std::size_t i = dates_.size(); i-- > 0 && dates_[i] > 0;) {
      share = i == 0 ? 1 : share + weights_[i];
      later = transform_.over(dates_[i] - (i > 0 ? dates_[i - 1] : 0), share * s, later.loading);
      sum += later.constant;
    }
    return sum + (later.loading * transform_.variance.v0);
  }

  AffineTransform transform_;
  std::vector<double> dates_, weights_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
