#pragma once

#include "twinpath/models/builtin/parameters.hpp"
#include "twinpath/products/builtin/conditional_option.hpp"
#include "twinpath/simd/fast.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// An average over fixings when only the volatility factor is stepped. The asset's own noise is
// drawn once for each fixing, whatever the level, so that it adds nothing to a level's variance.
// Given the factor's path the geometric mean is lognormal, which makes it a control with no error.
class ConditionalAverage {
 public:
  ConditionalAverage(const BuiltinParameters& family, bool geometric)
      : start_(family.start), shift_(family.shift), geometric_(geometric) {}

  void start() {
    for (Row* row : {&variance_so_far_, &noise_, &sum_, &log_sum_, &log_mean_, &log_variance_})
      row->fill(0);
    weight_to_come_ = 1;
  }

  // From the state of ConditionalStep, and a standard normal.
  TWINPATH_NOINLINE void fix(double weight, const Row& log_forward, const Row& variance,
                             const Row& normal) {
    for_each_pack([&](At at) {
      const Pack added = variance[at] - variance_so_far_[at];
      const Pack centre = log_forward[at] - (0.5 * variance[at]);
      variance_so_far_.set(at, variance[at]);
      log_mean_.set(at, log_mean_[at] + (weight * centre));
      log_variance_.set(at, log_variance_[at] + ((weight_to_come_ * weight_to_come_) * added));
      if (geometric_) return;
      const Pack noise = noise_[at] + (fast_sqrt(added) * normal[at]);
      noise_.set(at, noise);
      sum_.set(at, sum_[at] + (weight * fast_exp(centre + noise)));
      log_sum_.set(at, log_sum_[at] + (weight * (centre + noise)));
    });
    weight_to_come_ -= weight;
  }

  TWINPATH_NOINLINE void finish(Outcome& outcome) const {
    outcome.variance = log_variance_;
    for_each_pack([&](At at) {
      outcome.value.set(at, (start_ * exp(log_mean_[at] + (0.5 * log_variance_[at]))) - shift_);
      if (geometric_) return;
      outcome.arithmetic.set(at, (start_ * sum_[at]) - shift_);
      outcome.geometric.set(at, (start_ * exp(log_sum_[at])) - shift_);
    });
  }

 private:
  Row variance_so_far_{}, noise_{}, sum_{}, log_sum_{}, log_mean_{}, log_variance_{};
  double start_, shift_;
  // A geometric mean is integrated out whole, so it needs no noise.
  bool geometric_;
  double weight_to_come_ = 1;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
