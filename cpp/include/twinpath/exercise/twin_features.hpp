// The European option under the model's lognormal twin, as features of the regression: its price,
// delta and vega. They have the payoff's kink at the right width on every date, so the ridges need
// fit little more than the premium of early exercise. Through the fit they are also a control.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/exercise/stage_mover.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TwinFeatures {
 public:
  // There are none but for a call or a put, on a model that has such a twin.
  explicit TwinFeatures(const Dynamics& dynamics) : side_(dynamics.right.option->side) {
    const Model& model = *dynamics.model;
    const double maturity = dynamics.right.maturity;
    if (side_ == 0 || !model.forward) return;
    shift_ = model.forward->shift;
    strike_ = dynamics.right.strike() + shift_;
    const auto law =
        twin_of(dynamics.model, TwinKind::lognormal, TwinNeeds::lognormal_path, maturity)
            ->lognormal_law();
    if (!law || strike_ <= 0) return;
    for (const Stage& stage : dynamics.stages) {
      const double time = stage.span.start;
      dates_.push_back({std::exp(law->asset.growth.between(time, maturity)),
                        law->variance(maturity) - law->variance(time),
                        model.variance_outlook(time, maturity)});
      has_factor_ = has_factor_ || dates_.back().outlook.slope > 0;
    }
  }

  // Under a random volatility the twin starts from each path's own, and its deviation is one more.
  [[nodiscard]] std::size_t count() const {
    if (dates_.empty()) return 0;
    return has_factor_ ? 4 : 3;
  }

  TWINPATH_NOINLINE void compute(std::size_t date, const Row* state, Row* out) const {
    if (dates_.empty()) return;
    for_each_pack([&, &now = dates_[date]](At at) {
      const Pack factor = at_least(state[now.outlook.component][at], 0.0);
      const Pack level = now.outlook.is_volatility ? factor * factor : factor;
      const Pack deviation = fast_sqrt(
          at_least(now.variance * multiply_add(level, now.outlook.slope, now.outlook.base), 1e-20));
      const Pack forward = at_least(now.growth * (state[0][at] + shift_), 1e-100 * strike_);
      const Pack d = side_ * fast_log(forward * (1 / strike_)) * reciprocal(deviation);
      const Pack delta = rough_cdf(d + ((0.5 * side_) * deviation));
      const Pack chance = rough_cdf(d - ((0.5 * side_) * deviation));
      out[0].set(at, (forward * delta) - (strike_ * chance));
      out[1].set(at, deviation * delta);
      out[2].set(at, deviation * chance * (1.0 - chance));
      if (has_factor_) out[3].set(at, deviation);
    });
  }

 private:
  // From a date to maturity.
  struct Horizon {
    double growth, variance;
    VarianceOutlook outlook;
  };

  // A logistic form of the normal law that is within 2e-4. The ridges take up the rest.
  static TWINPATH_INLINE Pack rough_cdf(const Pack& x) {
    const Pack z = at_most(at_least(x, -8.0), 8.0);
    return reciprocal(1.0 + fast_exp(z * multiply_add(z * z, -0.070566, -1.5976)));
  }

  std::vector<Horizon> dates_;
  double side_, shift_ = 0, strike_ = 0;
  bool has_factor_ = false;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
