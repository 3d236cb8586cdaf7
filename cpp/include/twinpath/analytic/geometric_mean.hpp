// The geometric mean G of the asset over some dates, relative to its start, under an affine model.
// log G is a weighted sum of the returns between dates, so its transform is one recursion backward
// through them, alone or times the asset on one date.
#pragma once

#include <cmath>
#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/analytic/affine_transform.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class GeometricMeanLaw {
 public:
  // The dates rise, and their weights add up to 1.
  GeometricMeanLaw(AffineTransform transform, std::vector<double> dates,
                   std::vector<double> weights)
      : transform_(std::move(transform)), dates_(std::move(dates)), weights_(std::move(weights)) {}

  [[nodiscard]] double mean() const { return std::exp(lanes_of(log_moment(1.0).real)[0]); }

  // E[min(G, strike)], from which a call and a put both follow.
  [[nodiscard]] double capped_mean(double strike) const {
    if (strike <= 0) return strike;
    const double edge = std::log(strike);
    return invert(edge, [&](const ComplexPack& s) {
      return complex_exp(log_moment(s) + (edge * (1.0 - s))) / (s * (1.0 - s));
    });
  }

  // Whether the asset has a variance at every horizon, which the next function needs.
  [[nodiscard]] bool has_spread_formula() const {
    const HestonVariance& model = transform_.variance;
    return model.kappa - (2 * model.rho * model.xi) > std::sqrt(2.0) * model.xi;
  }

  // E[(A - G) max(log G - edge, 0)], where A is the arithmetic mean. Its work grows as the square
  // of the dates.
  [[nodiscard]] double spread_above(double edge) const {
    return invert(edge, [&](const ComplexPack& s) {
      ComplexPack sum = -1.0 * complex_exp(log_moment(s + 1.0) - (edge * s));
      for (std::size_t i = 0; i < dates_.size(); ++i)
        sum = sum + (weights_[i] * complex_exp(log_moment(s, i + 1) - (edge * s)));
      return sum / (s * s);
    });
  }

 private:
  template <class Integrand>
  [[nodiscard]] double invert(double edge, const Integrand& integrand) const {
    const double mean_time =
        std::inner_product(dates_.begin(), dates_.end(), weights_.begin(), 0.0);
    double mean_growth = 0;
    for (std::size_t i = 0; i < dates_.size(); ++i)
      mean_growth += weights_[i] * transform_.growth.until(dates_[i]);
    const AffineTransform flat = transform_.with_growth(mean_growth / mean_time);
    return converged_inversion(1, [&](double fineness) {
      double sum = 0;
      flat.contour(edge, mean_time, transform_.variance.v0, fineness)
          .follow([&](const ContourNodes& nodes) {
            const ComplexPack value = integrand(nodes.s);
            sum += sum_lanes((value * nodes.weight).imag);
            return 0.5 * log(at_least(value.norm() * nodes.s.norm(), 1e-300));
          });
      return sum;
    });
  }

  // log E[G^s], times the growth of the asset over so many of the first periods.
  [[nodiscard]] ComplexPack log_moment(const ComplexPack& s, std::size_t periods = 0) const {
    AffineExponent later{0.0, 0.0};
    ComplexPack sum = 0.0;
    double fraction = 0;
    for (std::size_t i = dates_.size(); i-- > 0;) {
      if (dates_[i] == 0) break;
      fraction = i == 0 ? 1 : fraction + weights_[i];
      const double start = i > 0 ? dates_[i - 1] : 0;
      later =
          transform_.between(start, dates_[i])
              .over(dates_[i] - start, (fraction * s) + (i < periods ? 1.0 : 0.0), later.loading);
      sum = sum + later.constant;
    }
    return sum + (transform_.variance.v0 * later.loading);
  }

  AffineTransform transform_;
  std::vector<double> dates_, weights_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
