// What an option pays on average, on a quantity that each path knows only in law.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/jumps.hpp"
#include "twinpath/hedges/option_terms.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A variance below this counts as zero.
inline constexpr double least_variance = 1e-280;

// Where nothing is left to chance, a digital pays as on a plain path, even at its strike.
TWINPATH_INLINE Pack unless_certain(const Pack& probability, const Pack& variance,
                                    const Pack& excess, double sign) {
  const double above = sign > 0 ? 1 : 0;
  return where(variance <= least_variance, where(excess >= 0.0, above, 1 - above), probability);
}

// Bachelier's formula.
TWINPATH_NOINLINE void pay_if_normal(OptionType type, const Row& mean, const Row& variance,
                                     double strike, Row& paid) {
  const double sign = pays_above(type) ? 1 : -1;
  assign(paid, [&](At at) {
    const Pack deviation = sqrt(at_least(variance[at], least_variance));
    const Pack gain = sign * (mean[at] - strike);
    const Pack distance = gain * reciprocal(deviation);
    const Pack exercised = normal_cdf(distance);
    if (is_digital(type)) return unless_certain(exercised, variance[at], sign * gain, sign);
    return (gain * exercised) + (deviation * normal_density(distance));
  });
}

// Black's formula, where the quantity plus a shift is lognormal but for jumps, which are summed
// over.
class BlackMixture {
 public:
  explicit BlackMixture(double shift, const JumpLaw& jumps = {})
      : shift_(shift), scenarios_(jump_scenarios(jumps, 1e-14)) {}

  // `variance` is that of the logarithm.
  TWINPATH_NOINLINE void pay(OptionType type, const Row& mean, const Row& variance, double strike,
                             Row& paid) const {
    const double shifted = strike + shift_;
    if (shifted <= 0) {
      OptionTerms::pay_intrinsic(type, mean, strike, paid);
      return;
    }
    const double sign = pays_above(type) ? 1 : -1;
    Row moneyness;
    assign(moneyness, [&](At at) {
      return log_positive(at_least((mean[at] + shift_) * (1 / shifted), 1e-300));
    });
    paid.fill(0);
    for (const JumpScenario& jumps : scenarios_) {
      const double growth = std::exp(jumps.log_forward_shift);
      assign(paid, [&](At at) {
        const Pack total = variance[at] + jumps.variance;
        const Pack deviation = sign * sqrt(at_least(total, least_variance));
        const Pack distance =
            ((moneyness[at] + jumps.log_forward_shift) * reciprocal(deviation)) - (0.5 * deviation);
        const Pack exercised = normal_cdf(distance);
        const Pack forward = (mean[at] + shift_) * growth;
        const Pack value =
            is_digital(type)
                ? unless_certain(exercised, total, forward - shifted, sign)
                : sign * ((forward * normal_cdf(distance + deviation)) - (shifted * exercised));
        return paid[at] + (jumps.probability * value);
      });
    }
  }

 private:
  double shift_;
  std::vector<JumpScenario> scenarios_;
};

// An option on the final asset, given the volatility's path or all but the last step.
class ConditionalOption final : public PayoffEvaluator {
 public:
  ConditionalOption(OptionTerms terms, Conditioning how, const Context& on)
      : terms_(std::move(terms)) {
    state_rows = 2;
    if (how != Conditioning::factor_path) return;
    const JumpProcess jumps = on.jumps_are_drawn ? JumpProcess{} : on.model.jumps;
    lognormal_.emplace(on.model.forward.value_or(Forward{}).shift,
                       JumpLaw{jumps.count.until(on.maturity), jumps.mean, jumps.deviation});
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override {
    state[mean] = lognormal_ ? paths.asset() : paths.state()[ConditionalRows::mean];
    state[variance] = paths.state()[ConditionalRows::variance];
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    const Row* law = readings.state;
    terms_.pay(output, paid, [&](double strike, Row& row) {
      if (lognormal_) {
        lognormal_->pay(terms_.part(), law[mean], law[variance], strike, row);
      } else {
        pay_if_normal(terms_.part(), law[mean], law[variance], strike, row);
      }
    });
  }

 private:
  static constexpr std::size_t mean = 0, variance = 1;

  OptionTerms terms_;
  std::optional<BlackMixture> lognormal_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
