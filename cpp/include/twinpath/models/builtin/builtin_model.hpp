// The built-in models as Dynamics.
#pragma once

#include <cmath>
#include <memory>
#include <optional>

#include "twinpath/models/builtin/behaviour.hpp"
#include "twinpath/models/builtin/formulas.hpp"
#include "twinpath/models/builtin/steppers.hpp"
#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class FamilyDynamics final : public Dynamics {
 public:
  explicit FamilyDynamics(const BuiltinParameters& model) : model_(model) {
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
    if (model_.beta != 1 || model_.has_random_factor()) return std::nullopt;
    return stepper(Method::trapezoidal);
  }

  [[nodiscard]] LocalDiffusion geometry() const override {
    const auto variance = [model = model_](const Row* x, At at) -> Pack {
      if (model.factor == FactorKind::constant) return model.v0;
      return model.factor == FactorKind::lognormal_vol ? x[1][at] * x[1][at]
                                                       : at_least(x[1][at], 0.0);
    };
    LocalDiffusion local;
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
    return family_behaviour(model_, method, maturity);
  }

  [[nodiscard]] std::optional<double> steps_in_theory(Method method,
                                                      double maturity) const override {
    return family_resolving_steps(model_, method, maturity);
  }

  [[nodiscard]] double strong_order(Method method) const override {
    if (model_.has_random_factor()) return 0.5;
    const bool first_order = method == Method::milstein || method == Method::trapezoidal;
    return first_order || (model_.beta == 1 && method != Method::euler) ? 1.0 : 0.5;
  }

  // The nearest model that has a formula for the contract.
  [[nodiscard]] DynamicsPtr twin(TwinKind kind, const ProductTerms& contract,
                                 double maturity) const override {
    BuiltinParameters simple = model_;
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
    const bool flatten = contract.needs_bridge() && !simple.has_constant_variance() && maturity > 0;
    if (flatten) simple.v0 = simple.theta = simple.integrated_variance(maturity) / maturity;
    const bool same = model_.vol_of_vol == 0 && simple.beta == model_.beta &&
                      simple.jumps.occur() == model_.jumps.occur() && !flatten;
    return same ? nullptr : std::make_shared<FamilyDynamics>(simple);
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Payoff& payoff, double maturity,
                                                   Team& /*team*/) const override {
    const StrikeFormula formula = family_formula(model_, payoff, maturity);
    if (!formula) return std::nullopt;
    constexpr double fourier_inversion = 2e4;
    return Valuation{
        [formula, shift = model_.shift](double strike) { return formula(strike + shift); },
        model_.vol_of_vol == 0 ? 0 : fourier_inversion};
  }

 private:
  BuiltinParameters model_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
