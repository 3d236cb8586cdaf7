// An option's value to first order in the vol-of-vol and in 1 - beta, about the lognormal model.
//
// With P(x, w) Black's value at the log forward x and the total variance w, both add to it a
// multiple of P_w and of P_xw. The vol-of-vol's is the covariance of the log asset with the
// variance still to come (Lewis, 2000; Bergomi and Guyon, 2012). A beta below 1 lowers the variance
// by 2 (1 - beta) v log(S / S0).
#pragma once

#include <algorithm>
#include <cmath>

#include "twinpath/analytic/jumps.hpp"
#include "twinpath/analytic/quadrature.hpp"
#include "twinpath/family/parameters.hpp"
#include "twinpath/models/capabilities.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class FirstOrderFormula {
 public:
  FirstOrderFormula(const BuiltinParameters& model, OptionType type, double maturity)
      : model_(model),
        type_(type),
        maturity_(maturity),
        variance_(model.lognormal_variance(maturity)) {
    const double scale = std::pow(model.lognormal_scale(), 2);
    const auto level = [&](double t) {
      return model.theta + ((model.v0 - model.theta) * std::exp(-model.kappa * t));
    };
    // With t = T u^2, a variance that starts at zero leaves a smooth integrand.
    const auto integral = [&](const auto& f) {
      const auto stretched = [&](double u) { return 2 * maturity * u * f(maturity * u * u); };
      return integrate(stretched, 0, 1, 1e-12 * std::max(stretched(0.1), stretched(0.7)), 8);
    };
    const bool reverts = model.factor == FactorKind::reverting;
    const double xi = reverts ? model.vol_of_vol : 2 * model.log_vol_diffusion();
    const double power = (reverts ? model.gamma : 1) + 0.5;
    covariance_ = model.rho * xi * std::pow(scale, 1.5) * integral([&](double t) {
                    return std::pow(std::max(level(t), 0.0), power) * (maturity - t) *
                           mean_decay(model.kappa * (maturity - t));
                  });
    late_variance_ = scale * integral([&](double t) { return level(t) * t / maturity; });
  }

  double operator()(double strike) const {
    const double forward = model_.start * std::exp(model_.growth * maturity_);
    const JumpLaw jumps{model_.jumps.intensity * maturity_, model_.jumps.mean,
                        model_.jumps.deviation};
    const double shifted = strike + model_.shift;
    double value = merton(type_, forward, shifted, variance_, jumps);
    if (shifted <= 0) return value;
    visit_jump_scenarios(jumps, 1e-17, [&](const JumpScenario& scenario, double /*fraction*/) {
      value += scenario.probability * correction(log_ratio(forward, shifted), shifted, scenario);
    });
    return value;
  }

 private:
  [[nodiscard]] double correction(double moneyness, double strike,
                                  const JumpScenario& jumps) const {
    const double skew = -2 * (1 - model_.beta);
    const double drift =
        (model_.growth * maturity_) + jumps.log_forward_shift - (0.5 * jumps.variance);
    const double of_level = skew * ((late_variance_ * drift) - (0.25 * variance_ * variance_));
    const double of_slope =
        covariance_ + (skew * ((late_variance_ * jumps.variance) + (0.5 * variance_ * variance_)));
    const double root = std::sqrt(variance_ + jumps.variance);
    const double low = ((moneyness + jumps.log_forward_shift) / root) - (0.5 * root);
    const double high = low + root;
    const double density = gaussian_density(low) / (2 * root);
    if (!is_digital(type_)) return strike * density * (of_level - (of_slope * low / root));
    return (pays_above(type_) ? 1 : -1) * density / root *
           ((of_slope * ((high * low) - 1) / root) - (of_level * high));
  }

  BuiltinParameters model_;
  OptionType type_;
  double maturity_, variance_;
  // `late_variance_` is the integral of v(t) t / T.
  double covariance_ = 0, late_variance_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
