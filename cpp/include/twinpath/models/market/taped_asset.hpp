// A built-in model of one asset on a tape. Its rows are the logarithm of the shifted asset, and the
// factor if it has one. A power of the asset counts as a leverage, which makes beta an input like
// any other, and is sound while paths keep away from zero.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <memory>
#include <type_traits>
#include <vector>

#include "twinpath/models/builtin/behaviour.hpp"
#include "twinpath/models/builtin/reverting_variance.hpp"
#include "twinpath/models/market/levered_asset.hpp"
#include "twinpath/models/market/periods.hpp"
#include "twinpath/models/market/taped_nodes.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TapedAsset final : public TapedModel {
 public:
  // `model` is the one that the terms bind to.
  static TapedModelPtr of(const AssetTerms& terms, const Model& model, double maturity,
                          Method method, const Places& places) {
    const Behaviour behaviour = model.behaviour(method, maturity);
    const bool has_step =
        method == Method::trapezoidal || method == Method::log_euler || method == Method::euler;
    if (!has_step || behaviour.absorbs || behaviour.spread == 0.0) return nullptr;
    return std::make_shared<TapedAsset>(terms, model, method, places);
  }

  TapedAsset(const AssetTerms& terms, const Model& model, Method method, const Places& places)
      : in_(terms, places),
        periods_(periods_of(terms.named, terms.kind, terms.market)),
        method_(method),
        grows_(terms.named.has("spot")),
        has_v0_(terms.named.has("v0")),
        jumps_(model.jumps.occur()) {
    if (const Dividends* paid = dividends_in(terms.market)) dividend_times_ = paid->times();
    if (const auto& surface = terms.market.leverage) nodes_ = {*surface, in_.surface.places()[0]};
    for (const Period& period : periods_) knots.push_back(period.start);
    for (const auto& [name, curve] : curves_in(terms.market)) {
      const std::vector<double> times = curve.times();
      knots.insert(knots.end(), times.begin(), times.end() - 1);
    }
    knots.insert(knots.end(), dividend_times_.begin(), dividend_times_.end());
    knots = distinct_dates(knots);
    rows = model.dimension();
    // Without noise a path crosses a level at once, which no bridge makes gradual.
    const bool falls_still = (nodes_.spots && in_.surface.has_zero()) || has_zero_variance();
    has_bridges = !jumps_ && !falls_still;
    const bool is_plain = !nodes_.spots && !terms.named.has("beta");
    exact = is_plain && rows == 1 && method != Method::euler;
    find_unfit();
    if (method == Method::trapezoidal && !has_rough_noise) weak_order = 2;
    if (method == Method::trapezoidal) work += is_plain && rows == 1 ? 0 : 4;
  }

  void start(Leaves& leaves, Active* x) const override {
    x[0] = log(in_.spot(leaves) + in_.shift(leaves));
    if (rows == 1) return;
    // The factor is in the form that the second-order step keeps: v, or a lognormal volatility.
    x[1] = has_v0_ ? in_.v0(leaves) : in_.sigma(leaves);
    if (kind() == FactorKind::lognormal_variance) x[1] = sqrt(x[1]);
  }

  void step(Leaves& leaves, const TapedStep& step, Active* x) const override {
    const Active drift = drift_at(leaves, step.within);
    Active noise;
    const FactorStep<Active> factor = advance(leaves, step, x, noise);
    if (rows > 1) x[1] = factor.level;
    const bool is_levered = has_leverage(leaves);
    if (is_levered && method_ == Method::trapezoidal) {
      const Active time = step.t + (0.5 * step.h);
      const auto [middle, up, down] = LeverageNearby<Active>::values_at(
          fast_exp(x[0] + (0.5 * drift * step.h)), factor.integral,
          [&](const Active& spot) { return leverage(leaves, step.within, time, spot); },
          [](const Active& stride) { return stride; });
      const auto change = [is_correlated = rows > 1](const auto& in) {
        using Real = typename std::decay_t<decltype(in)>::value_type;
        return LeverageNearby<Real>({in[0], in[1], in[2]}, in[3])
            .moved(0.0, {0.0, in[3], 0.0, 0.0, in[4]}, in[5], is_correlated);
      };
      x[0] += (drift * step.h) +
              Active::fused(leaves.tape,
                            std::array{middle, up, down, factor.integral, factor.closing, noise},
                            change);
      return;
    }
    const Active scale = is_levered ? leverage(leaves, step.within, step.t, fast_exp(x[0])) : 1.0;
    if (method_ == Method::euler) {
      x[0] += log(at_least(1.0 + (drift * step.h) + (scale * noise), least_share));
    } else {
      x[0] += (drift * step.h) + (scale * (noise - (0.5 * scale * factor.integral)));
    }
  }

  Active component(Leaves& leaves, const Active* x, std::size_t index) const override {
    if (index == 0) return asset_at(leaves, x[0], 0);
    return kind() == FactorKind::lognormal_vol ? x[1] : variance(leaves, x, 0);
  }

  Active interest(Leaves& leaves, double from, double to) const override {
    return in_.rate.integral(leaves, from, to);
  }

  void jump(Leaves& leaves, const Active& jumping, const Active& normal, Active* x) const override {
    x[0] += jumping * (in_.jump_mean(leaves) + (in_.jump_std(leaves) * normal));
  }

  void pass(Leaves& leaves, double after, double until, Active* x) const override {
    const std::vector<double>& times = dividend_times_;
    auto i = static_cast<std::size_t>(std::upper_bound(times.begin(), times.end(), after) -
                                      times.begin());
    for (; i < times.size() && times[i] <= until; ++i) {
      const Active left =
          ((1.0 - in_.fraction.node(leaves, i)) * fast_exp(x[0])) - in_.cash.node(leaves, i);
      x[0] = log(at_least(left, least_share * periods_[0].model.start));
    }
  }

  Active position_of(Leaves& leaves, double level, std::size_t /*asset*/) const override {
    return log(at_least(level + in_.shift(leaves), 1e-300));
  }

  Active asset_at(Leaves& leaves, const Active& position, std::size_t /*asset*/) const override {
    return fast_exp(position) - in_.shift(leaves);
  }

  Active bridge_variance(Leaves& leaves, const TapedStep& step, const Active* from,
                         const Active* to, const Active& around,
                         std::size_t /*asset*/) const override {
    const Active mean =
        rows == 1 ? variance(leaves, from, step.within)
                  : 0.5 * (variance(leaves, from, step.within) + variance(leaves, to, step.within));
    if (!has_leverage(leaves)) return mean;
    const Active scale = leverage(leaves, step.within, step.t + (0.5 * step.h), fast_exp(around));
    return scale * scale * mean;
  }

 private:
  // An asset that falls to this share of itself is as good as absorbed.
  static constexpr double least_share = 1e-30;

  [[nodiscard]] FactorKind kind() const { return periods_[0].model.factor; }
  [[nodiscard]] bool has_zero_variance() const {
    return any_period(periods_, [](const Period& one) { return one.model.v0 == 0; });
  }
  [[nodiscard]] bool has_leverage(const Leaves& leaves) const {
    return nodes_.spots || in_.beta.differs_from(1, leaves);
  }

  // The root of a variance that reaches zero has a slope of infinite variance. A count of jumps,
  // and the exponent that picks the variance's step, have no slope at all.
  void find_unfit() {
    const auto exclude = [this](std::initializer_list<const TapedNodes*> inputs) {
      for (const TapedNodes* input : inputs)
        unfit.insert(unfit.end(), input->places().begin(), input->places().end());
    };
    const auto is_rough = [](const Period& period) {
      const BuiltinParameters& model = period.model;
      return model.factor == FactorKind::reverting &&
             !(model.gamma == 0.5 && model.v0 > 0 && model.feller_ratio() >= 1);
    };
    has_rough_noise = any_period(periods_, is_rough);
    exclude({&in_.intensity, &in_.gamma});
    if (has_rough_noise) exclude({&in_.v0, &in_.kappa, &in_.theta, &in_.vol_of_vol, &in_.rho});
    if (any_period(periods_, [](const Period& one) { return std::abs(one.model.rho) > 0.99; }))
      exclude({&in_.rho, &in_.kappa});
    if (!periods_[0].model.has_random_factor()) exclude({&in_.rho});
    if (!jumps_) exclude({&in_.jump_mean, &in_.jump_std});
    // The root of a variance of zero has no slope on the tape.
    if (has_zero_variance()) exclude({&in_.sigma, &in_.v0});
  }

  Active drift_at(Leaves& leaves, double time) const {
    const Active growth = grows_ ? in_.rate(leaves, time) - in_.yield(leaves, time) : 0.0;
    if (!jumps_) return growth;
    return growth -
           JumpsOf<Active>{in_.intensity(leaves, time), in_.jump_mean(leaves), in_.jump_std(leaves)}
               .compensator();
  }

  Active variance(Leaves& leaves, const Active* x, double time) const {
    if (kind() == FactorKind::reverting) return at_least(x[1], 0);
    const Active volatility = rows == 1 ? in_.sigma(leaves, time) : x[1];
    return volatility * volatility;
  }

  // `noise` becomes the integral of sqrt(v) dW.
  FactorStep<Active> advance(Leaves& leaves, const TapedStep& step, const Active* x,
                             Active& noise) const {
    if (rows == 1) {
      const Active sigma = in_.sigma(leaves, step.within);
      const Active integral = sigma * sigma * step.h;
      noise = sigma * step.dw[0];
      return {sigma, integral, noise, integral, integral};
    }
    BuiltinParametersOf<Active> model(kind());
    model.kappa = in_.kappa(leaves, step.within);
    model.theta = in_.theta(leaves, step.within);
    // Both factors divide by it, and this little changes no derivative.
    model.vol_of_vol = in_.vol_of_vol(leaves, step.within) + 1e-7;
    model.rho = in_.rho(leaves, step.within);
    model.gamma = periods_[0].model.gamma;
    const Correlation<Active> correlation(model.rho);
    const Active dz = correlation.along(step.dw[0], step.dw[1]);
    const bool reverts = kind() == FactorKind::reverting;
    FactorStep<Active> factor = reverts ? RevertingVariance<Active>(model).advance(x[1], step.h, dz)
                                        : LognormalVol<Active>(model).advance(x[1], step.h, dz);
    if (method_ == Method::trapezoidal) {
      const Active weight = factor.weight_across(step.h);
      noise =
          (model.rho * factor.martingale) + (weight * correlation.across(step.dw[0], step.dw[1]));
      return factor;
    }
    const Active now = variance(leaves, x, step.within);
    noise = fast_sqrt(now) * step.dw[0];
    factor.integral = now * step.h;
    return factor;
  }

  // Of the shifted asset, with its power.
  Active leverage(Leaves& leaves, double within, const Active& time, const Active& spot) const {
    // Below this share of its start, a power of the asset is held, so that no stray path explodes.
    constexpr double lowest = 1e-3;
    const Period& period = period_at(within, periods_);
    const Active read =
        period.leverage ? leaves.read(nodes_, *period.leverage, within, time, spot) : 1.0;
    if (!in_.beta.differs_from(1, leaves)) return read;
    return read *
           fast_exp((in_.beta(leaves) - 1.0) * log(at_least(spot, lowest * period.model.start)));
  }

  TapedInputs in_;
  Periods periods_;
  SurfaceNodes nodes_;
  std::vector<double> dividend_times_;
  Method method_;
  bool grows_, has_v0_, jumps_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
