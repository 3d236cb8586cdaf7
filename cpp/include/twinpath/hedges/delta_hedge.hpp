// An option less a fixed number of forwards. Correlation puts most of an option's variance into its
// conditional forward, whose mean is known.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/analytic/black.hpp"
#include "twinpath/hedges/option_terms.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Black's delta at each strike, at the variance that the model expects over this time. A rising
// asset that takes its variance up with it can have heavy tails, so there the hedge is the one that
// leaves a bounded payment.
inline std::vector<double> hedge_ratios(const OptionTerms& terms, const AffineTransform& transform,
                                        double forward, double time) {
  const double deviation = std::sqrt(transform.lognormal_variance(time));
  std::vector<double> ratios;
  for (const double strike : terms.strikes) {
    const bool bounded = transform.variance.rho > 0 || strike <= 0 || !(deviation > 0);
    const double distance =
        bounded ? infinity : (log_ratio(forward, strike) / deviation) + (0.5 * deviation);
    if (!is_digital(terms.type)) {
      ratios.push_back(gaussian_cdf(distance) - (pays_above(terms.type) ? 0 : 1));
    } else {
      const double slope = bounded ? 0 : gaussian_density(distance) / (strike * deviation);
      ratios.push_back(pays_above(terms.type) ? slope : -slope);
    }
  }
  return ratios;
}

// The first row of the option's state must be the final asset, or its conditional mean.
class DeltaHedged final : public AdjustedOption {
 public:
  DeltaHedged(ProductPtr option, EvaluatorPtr evaluator, std::vector<double> ratios)
      : AdjustedOption(std::move(option), std::move(evaluator)), ratios_(std::move(ratios)) {}

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    const EvaluatorPtr evaluator = option_->conditioned(how, on);
    return evaluator ? std::make_shared<DeltaHedged>(option_, evaluator, ratios_) : nullptr;
  }

 private:
  void adjust(const Row* state, std::size_t output, Row& paid) const override {
    assign(paid, [&, ratio = ratios_[output]](At at) { return paid[at] - (ratio * (*state)[at]); });
  }

  std::vector<double> ratios_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
