// Gives the step of an asset with a square-root variance its true covariance with other assets.
//
// That covariance goes with the integral of the volatility, but a step draws the root of the
// integral of the variance, which is larger. Near zero they differ by a tenth, which leaves a
// basket a large bias of an order near 1/2. So a little of the asset's noise is drawn apart from
// all others, which takes out the excess and leaves the asset's own law as it was.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>

#include "twinpath/family/exact_kernels.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The weight of that noise, as a function of the variance over xi^2 h. On a short step it depends
// on nothing else but Feller's ratio and rho.
class UnsharedNoise {
 public:
  UnsharedNoise(const BuiltinParameters& model, const VarianceLawPtr& law) {
    const ExactVariance variance(model, law);
    const double h = std::min(1.0, 1e-3 / model.kappa);
    for (std::size_t i = 0; i < nodes; ++i) {
      places_[i] = 0.5 * last_place * (1 - std::cos(pi * (static_cast<double>(i) + 0.5) / nodes));
      const double root = middle * places_[i] / (1 - places_[i]);
      const double v = std::pow(root * model.vol_of_vol, 2) * h;
      const double shared = mean_volatility(variance, v, h) / loading(variance, model.rho, v, h);
      terms_[i] = std::sqrt(std::max(1 - (shared * shared), 0.0)) / (1 - places_[i]);
    }
    // Newton's divided differences.
    for (std::size_t order = 1; order < nodes; ++order) {
      for (std::size_t i = nodes; i-- > order;)
        terms_[i] = (terms_[i] - terms_[i - 1]) / (places_[i] - places_[i - order]);
    }
  }

  template <class Real>
  [[nodiscard]] TWINPATH_INLINE Real weight(const Real& ratio) const {
    const Real rest = middle * reciprocal(middle + fast_sqrt(ratio));
    const Real place = at_most(1.0 - rest, last_place);
    Real sum = terms_.back();
    for (std::size_t i = nodes - 1; i-- > 0;) sum = (sum * (place - places_[i])) + terms_[i];
    return at_most(at_least(rest * sum, 0.0), 0.9);
  }

 private:
  // The root r of the ratio has the place r / (middle + r), in which the weight is a polynomial.
  static constexpr std::size_t nodes = 8;
  static constexpr double middle = 0.5, last_place = 0.9;

  // Of a function of one standard normal, by the trapezoidal rule on a block of points.
  template <class Function>
  static double mean_of(const Function& function) {
    Row normals;
    for (std::size_t i = 0; i < block_paths; ++i)
      normals.lanes[i] = 12 * (((static_cast<double>(i) + 0.5) / block_paths) - 0.5);
    Row weights;
    Row values;
    assign(weights, [&](At at) { return exp(-0.5 * normals[at] * normals[at]); });
    assign(values, [&](At at) { return weights[at] * function(normals[at]); });
    return sum_paths(values) / sum_paths(weights);
  }

  // Over the step, by Gauss's rule in the root of the time.
  static double mean_volatility(const ExactVariance& variance, double v, double h) {
    double sum = 0;
    for (const auto& [place, weight] : {std::pair(-0.8611363116, 0.3478548451),
                                        {-0.3399810436, 0.6521451549},
                                        {0.3399810436, 0.6521451549},
                                        {0.8611363116, 0.3478548451}}) {
      const double root = 0.5 * (1 + place);
      const auto constants = variance.constants(root * root * h);
      sum += weight * root * mean_of([&](const Pack& normal) {
               return sqrt(variance.draw(Pack(v), constants, std::sqrt(constants.h) * normal));
             });
    }
    return sum;
  }

  // The regression of the step's move of the log asset on the asset's noise.
  static double loading(const ExactVariance& variance, double rho, double v, double h) {
    const auto constants = variance.constants(h);
    return mean_of([&](const Pack& normal) {
      const Pack next = variance.draw(Pack(v), constants, std::sqrt(h) * normal);
      const FactorStep<Pack> step =
          variance.between(Pack(v), next, constants, [](const Pack& mean) { return mean; });
      return ((rho * rho) * step.martingale * normal + sqrt((1 - (rho * rho)) * step.residual)) /
             std::sqrt(h);
    });
  }

  std::array<double, nodes> places_{}, terms_{};
};

inline Kernel unshared_kernel(const UnsharedNoise& noise, double vol_of_vol) {
  return [noise, square = vol_of_vol * vol_of_vol](const auto& step, const auto* x, auto* out,
                                                   auto& /*scratch*/) {
    assign(*out, [&](At at) {
      return noise.weight(x[LevelRows::level][at] *
                          reciprocal(at_least(square * (*step.h)[at], 1e-200)));
    });
  };
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
