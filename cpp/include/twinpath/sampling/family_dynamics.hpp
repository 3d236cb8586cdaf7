// The built-in models as Dynamics.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "twinpath/analytic/family_prices.hpp"
#include "twinpath/sampling/dynamics.hpp"
#include "twinpath/sampling/family_steppers.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class FamilyDynamics final : public Dynamics {
 public:
  explicit FamilyDynamics(const Family& model) : model_(model) {
    family = model;
    initial_state = {model.start - model.shift};
    if (model.dimension() == 2) {
      initial_state.push_back(model.factor == FactorKind::lognormal_vol ? std::sqrt(model.v0)
                                                                        : model.v0);
    }
    noises = model.dimension();
    rate = model.rate;
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    return family_stepper(model_, method);
  }

  [[nodiscard]] std::optional<Stepper> accurate_stepper(double /*maturity*/) const override {
    if (model_.beta != 1 || has_random_factor(model_)) return std::nullopt;
    return stepper(Method::trapezoidal);
  }

  [[nodiscard]] Geometry geometry() const override {
    const auto variance = [model = model_](const Row* x, At at) -> Pack {
      if (model.factor == FactorKind::constant) return model.v0;
      return model.factor == FactorKind::lognormal_vol ? x[1][at] * x[1][at]
                                                       : at_least(x[1][at], 0.0);
    };
    Geometry local;
    local.bridge_variance = [variance, model = model_, scale = model_.lognormal_scale()](
                                const Increment& /*step*/, const Row* x, Row* out,
                                Rows& /*scratch*/) {
      const bool reverts = model.factor == FactorKind::reverting;
      const double power = reverts ? model.gamma - 0.5 : 0.5;
      const double skew =
          model.rho * scale * (reverts ? model.vol_of_vol : 2 * model.log_vol_diffusion());
      for_each_pack([&](At at) {
        const Pack v = variance(x, at);
        out[0].set(at, (scale * scale) * v);
        out[1].set(at, skew == 0 || power == 0
                           ? skew
                           : skew * fast_exp(power * fast_log(at_least(v, 1e-300))));
      });
    };
    local.projection = [](const Increment& step, const Row* /*x*/, Row* out, Rows& /*scratch*/) {
      *out = *step.dw;
    };
    local.forecast = [variance, model = model_, drift = model_.drift()](
                         const Increment& step, const Row* x, Row* out, Rows& /*scratch*/) {
      for_each_pack([&](At at) {
        const Pack asset = x[0][at] + model.shift;
        const Pack volatility =
            where(asset <= 0.0, 0.0, sqrt(variance(x, at)) * exp(model.beta * log_positive(asset)));
        out[0].set(at, x[0][at] + (drift * asset * (*step.h)[at]) + (volatility * (*step.dw)[at]));
        out[1].set(at, volatility * volatility);
      });
    };
    return local;
  }

  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    const double deviation = std::sqrt(model_.lognormal_variance(maturity));
    const double jump = std::abs(model_.jumps.mean) + model_.jumps.deviation;
    return {model_.start * std::min(1.0, deviation + jump), weak_order(method, maturity),
            resolving_steps(method, maturity), reaches_zero(maturity)};
  }

  [[nodiscard]] double strong_order(Method method) const override {
    if (has_random_factor(model_)) return 0.5;
    const bool first_order = method == Method::milstein || method == Method::trapezoidal;
    return first_order || (model_.beta == 1 && method != Method::euler) ? 1.0 : 0.5;
  }

  // The nearest model that has a formula for the contract.
  [[nodiscard]] DynamicsPtr twin(TwinKind kind, const Contract& contract,
                                 double maturity) const override {
    Family simple = model_;
    simple.vol_of_vol = 0;
    simple.gamma = 0.5;
    if (simple.factor != FactorKind::reverting) simple.factor = FactorKind::constant;
    if (contract.path_dependent()) simple.jumps = {};
    if (kind == TwinKind::lognormal || model_.factor == FactorKind::constant ||
        model_.jumps.occur() || contract.path_dependent()) {
      const double scale = std::pow(model_.lognormal_scale(), 2);
      simple.beta = 1;
      simple.v0 *= scale;
      simple.theta *= scale;
    }
    const bool flatten = contract.needs_bridge() && !has_constant_variance(simple) && maturity > 0;
    if (flatten) simple.v0 = simple.theta = simple.integrated_variance(maturity) / maturity;
    const bool same = model_.vol_of_vol == 0 && simple.beta == model_.beta &&
                      simple.jumps.occur() == model_.jumps.occur() && !flatten;
    return same ? nullptr : std::make_shared<FamilyDynamics>(simple);
  }

  [[nodiscard]] std::optional<std::vector<double>> expectation(const Payoff& payoff,
                                                               double maturity,
                                                               Team& team) const override {
    std::vector<double> values;
    for (const double strike : payoff.strikes) {
      team.poll();
      const auto value = family_value(model_, payoff, strike, maturity);
      if (!value) return std::nullopt;
      values.push_back(*value);
    }
    return values;
  }

 private:
  // Within 5 standard deviations, allowing for a volatility that wanders upward.
  [[nodiscard]] bool reaches_zero(double maturity) const {
    const double wander =
        model_.factor == FactorKind::reverting
            ? std::sqrt(1 + variance_wander(maturity))
            : std::exp(std::min(model_.log_vol_diffusion() * std::sqrt(maturity), 50.0));
    return 5 * (1 - model_.beta) * std::sqrt(model_.lognormal_variance(maturity)) * wander > 1;
  }

  // The variance of v over the horizon, relative to its mean squared, without mean reversion.
  [[nodiscard]] double variance_wander(double maturity) const {
    const double mean = model_.integrated_variance(maturity) / maturity;
    if (!(mean > 0)) return 0;
    return std::pow(model_.vol_of_vol * std::pow(mean, model_.gamma - 1), 2) * maturity;
  }

  [[nodiscard]] double weak_order(Method method, double maturity) const {
    const bool moment_matched = method == Method::trapezoidal || method == Method::qe;
    double order = moment_matched ? 2 : 1;
    // A floor at zero has order 0.5 / (1 - beta) in the limit, and less on the way there.
    if (reaches_zero(maturity)) order = moment_matched ? 1 : std::min(1.0, 0.4 / (1 - model_.beta));
    if (model_.factor != FactorKind::reverting || !has_random_factor(model_)) return order;
    if (model_.gamma != 0.5) return std::min(order, model_.gamma < 0.5 ? 0.75 : 1.0);
    const double feller = model_.feller_ratio();
    return feller >= 1 ? order : std::min(order, moment_matched ? 1 : std::max(feller, 0.5));
  }

  [[nodiscard]] double resolving_steps(Method method, double maturity) const {
    const bool reverts = model_.factor == FactorKind::reverting;
    const double factor_noise = reverts ? variance_wander(maturity) / 8
                                        : 4 * std::pow(model_.log_vol_diffusion(), 2) * maturity;
    double asset =
        (4 * model_.lognormal_variance(maturity)) + (2 * std::abs(model_.drift()) * maturity);
    if (method != Method::euler && method != Method::milstein) asset *= 1 - model_.beta;
    const double reversion = model_.kappa * maturity;
    const double steps = std::max({factor_noise, asset, reversion});
    // Trapezoidal() keeps its accuracy on steps a few times longer. The others are unstable or
    // biased beyond 1 / kappa, so for them that scale is never capped.
    if (method == Method::trapezoidal) return std::min(steps / 2.5, 128.0);
    return std::max(std::min(steps, 256.0), reversion);
  }

  Family model_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
