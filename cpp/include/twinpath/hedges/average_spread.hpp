// An option on the arithmetic mean A, less the same option on the geometric mean G, less a fraction
// of A - G. An affine model knows the price of all that is subtracted, so it cancels bias as well
// as noise. The best share rises from 0 to 1 as G nears the strike from below, and leaves nothing
// elsewhere (Curran, 1994). Where that has no formula, or an expensive one, the fraction is
// constant.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/analytic/geometric_mean.hpp"
#include "twinpath/hedges/conditional_average.hpp"
#include "twinpath/hedges/delta_hedge.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class AverageSpread final : public Product {
 public:
  // `mean` is that of A, and the weights are the dates' in both means.
  static Substitute substitute(const OptionTerms& terms, const std::vector<double>& fixings,
                               const std::vector<double>& weights, double mean,
                               const AffineTransform& transform, double spot) {
    // In time steps, for each date of one recursion.
    constexpr double cost_per_date = 400;
    constexpr std::size_t most_ramp_dates = 32;
    const auto spread = std::make_shared<AverageSpread>(terms, fixings, weights, spot);
    const GeometricMeanLaw law(transform, fixings, weights);
    const double geometric = spot * law.mean();
    const auto count = static_cast<double>(fixings.size());
    const bool ramps = fixings.size() <= most_ramp_dates && law.has_spread_formula();
    if (ramps) {
      // The option on A pays where G is within a few of their usual gaps of the strike.
      spread->ramp_ = std::max(2.5 * log_ratio(mean, geometric), 1e-3);
      spread->shape.is_narrow = true;
      spread->ratios_.assign(terms.strikes.size(), pays_above(terms.type) ? 0 : -1);
    } else {
      // The mean of a Brownian path has the variance of a third of it.
      spread->ratios_ = hedge_ratios(terms, transform, mean, fixings.back() / 3);
    }
    const auto gap = [=](std::size_t i) {
      const double strike = spread->terms_.strikes[i];
      const double option = (pays_above(spread->terms_.type) ? geometric : strike) -
                            (spot * law.capped_mean(strike / spot));
      double fraction = spread->ratios_[i] * (mean - geometric);
      if (ramps && strike > 0) {
        const double edge = log_ratio(strike, spot);
        fraction += spot * (law.spread_above(edge - spread->ramp_) - law.spread_above(edge)) /
                    spread->ramp_;
      }
      return option + fraction;
    };
    return {spread, {gap, cost_per_date * count * (ramps ? 2 * count : 1)}};
  }

  AverageSpread(OptionTerms terms, const std::vector<double>& fixings, std::vector<double> weights,
                double spot)
      : terms_(std::move(terms)), weights_(std::move(weights)), spot_(spot) {
    dates = fixings;
    state_rows = drawing + DrawnFixing::rows;
    observes_maturity = false;
    outputs = terms_.labels();
    shape = terms_.shape();
    shape.unbounded = false;
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    const auto add = [state, weight = weights_[date.index]](At at, const Pack& ratio,
                                                            const Pack& logarithm) {
      state[arithmetic].set(at, state[arithmetic][at] + (weight * ratio));
      state[geometric].set(at, state[geometric][at] + (weight * logarithm));
    };
    if (!reads_normals) {
      for_each_pack([&, &asset = paths.asset()](At at) {
        const Pack ratio = asset[at] * (1 / spot_);
        add(at, ratio, fast_log(at_least(ratio, 1e-300)));
      });
      return;
    }
    for_each_pack([&, &law = paths.state()](At at) {
      const Pack logarithm = DrawnFixing(date, law, state + drawing, at).drawn;
      add(at, fast_exp(logarithm), logarithm);
    });
  }

  void on_maturity(ObservedBlock& /*paths*/, Row* state) const override {
    assign(state[arithmetic], [&](At at) { return spot_ * state[arithmetic][at]; });
    assign(state[geometric], [&](At at) { return spot_ * exp(state[geometric][at]); });
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    const Row* state = readings.state;
    Row hedge;
    terms_.pay_on(state[arithmetic], output, paid);
    terms_.pay_on(state[geometric], output, hedge);
    const double strike = terms_.strikes[output];
    assign(paid, [&](At at) {
      Pack fraction = ratios_[output];
      if (ramp_ > 0 && strike > 0) {
        const Pack moneyness = log_positive(at_least(state[geometric][at] * (1 / strike), 1e-300));
        fraction += at_most(at_least(1.0 + (moneyness * (1 / ramp_)), 0.0), 1.0);
      }
      return paid[at] - hedge[at] - (fraction * (state[arithmetic][at] - state[geometric][at]));
    });
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& /*on*/) const override {
    if (how != Conditioning::factor_path) return nullptr;
    const auto drawn = std::make_shared<AverageSpread>(*this);
    drawn->reads_normals = true;
    return drawn;
  }

 private:
  // Until maturity the means are sums relative to the spot, the second of logarithms.
  static constexpr std::size_t arithmetic = 0, geometric = 1, drawing = 2;

  OptionTerms terms_;
  std::vector<double> weights_, ratios_;
  double spot_;
  // The width in log G over which the fraction rises, or 0.
  double ramp_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
