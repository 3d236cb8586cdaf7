// The first-order twin of a built-in model: the lognormal model, plus the derivative from there
// toward the model itself.
//
// The derivative is a difference of two models a tiny way to either side. They run the model's own
// steps and couplings, so the twin repeats every scheme's error to first order too.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "twinpath/family/expansion_formula.hpp"
#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A model so near the lognormal one that its first-order formula is exact. If it is mirrored, its
// volatility's noise has the other sign, which amounts to a negative vol-of-vol.
class NearlyLognormal final : public Model {
 public:
  // `plain` has these parameters. A mirror's rho is already negated.
  NearlyLognormal(ModelPtr plain, BuiltinParameters terms, bool is_mirrored)
      : plain_(std::move(plain)), terms_(std::move(terms)), is_mirrored_(is_mirrored) {
    initial_state = plain_->initial_state;
    noises = plain_->noises;
    interest = plain_->interest;
    jumps = plain_->jumps;
    forward = plain_->forward;
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    return mirrored(plain_->stepper(method), 1);
  }
  [[nodiscard]] std::optional<Stepper> accurate_stepper(double /*maturity*/) const override {
    return stepper(Method::trapezoidal);
  }
  [[nodiscard]] bool has_conditional_law() const override { return plain_->has_conditional_law(); }
  [[nodiscard]] bool has_conditional_density() const override {
    return plain_->has_conditional_density();
  }
  [[nodiscard]] Stepper conditional_stepper(Method method, bool with_jumps) const override {
    return mirrored(plain_->conditional_stepper(method, with_jumps), 0);
  }
  [[nodiscard]] LocalDiffusion local_diffusion(std::size_t asset) const override {
    return plain_->local_diffusion(asset);
  }
  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    return plain_->behaviour(method, maturity);
  }
  [[nodiscard]] double strong_order(Method method) const override {
    return plain_->strong_order(method);
  }
  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    return plain_->resolution(method, range);
  }
  [[nodiscard]] std::optional<OptionFormula> option_formula(OptionType type,
                                                            double maturity) const override {
    if (!(terms_.lognormal_variance(maturity) > 0)) return std::nullopt;
    return OptionFormula{FirstOrderFormula(terms_, type, maturity)};
  }

 private:
  // The volatility's noise is row `factor` of dw, and any area follows it.
  [[nodiscard]] Stepper mirrored(Stepper stepper, std::size_t factor) const {
    if (!is_mirrored_) return stepper;
    const auto mirror = [factor](Kernel& kernel, std::size_t rows) {
      kernel = [plain = kernel, factor, rows](const auto& step, const auto* x, auto* out,
                                              auto& scratch) {
        std::array<RowBehind<decltype(out)>, 3> dw;
        for (std::size_t j = 0; j < rows; ++j)
          assign(dw[j],
                 [&, sign = j < factor ? 1.0 : -1.0](At at) { return sign * step.dw[j][at]; });
        plain({step.t, step.h, dw.data()}, x, out, scratch);
      };
    };
    mirror(stepper.step, factor + 1);
    if (stepper.with_area) mirror(stepper.with_area->step, factor + 2);
    if (stepper.weighted_noise) stepper.weighted_noise->rho = -terms_.rho;
    return stepper;
  }

  [[nodiscard]] ModelPtr make_twin(TwinKind /*kind*/, TwinNeeds /*needs*/,
                                   double /*maturity*/) const override {
    return nullptr;
  }

  ModelPtr plain_;
  BuiltinParameters terms_;
  bool is_mirrored_;
};

// The square-root variance that agrees with a lognormal volatility to first order, and has exact
// prices. One path that carries the first-order term crosses a strike when the model does, which a
// payoff's slope cannot.
inline BuiltinParameters as_square_root(BuiltinParameters model) {
  const double square = std::pow(model.log_vol_diffusion(), 2);
  model.vol_of_vol = 2 * std::sqrt(square * model.v0);
  // A reversion of second order keeps it from zero, and gives it the model's drift at the start.
  model.kappa = 2 * square;
  model.theta = model.v0 * (model.factor == FactorKind::lognormal_vol ? 1.5 : 1);
  model.factor = FactorKind::reverting;
  model.exact_variance = false;
  return model;
}

// bind(parameters) gives the model that has them.
inline Expansion expansion_of(const BuiltinParameters& model,
                              const std::function<ModelPtr(const BuiltinParameters&)>& bind) {
  // The mean's error is at most a few times this fraction of the second-order term, and rounding
  // adds a noise of 1e-8 of the spot.
  constexpr double nudge = 0x1p-17;
  if (!(model.v0 + (model.kappa * model.theta) > 0)) return {};
  Expansion terms;
  for (const double side : {1.0, -1.0}) {
    BuiltinParameters term = model;
    // No step takes a beta above 1, so both lie a little below it.
    term.beta = 1 - ((2 + side) * nudge * (1 - model.beta));
    const double rescale = std::pow(model.lognormal_scale() / term.lognormal_scale(), 2);
    term.v0 *= rescale;
    term.theta *= rescale;
    term.vol_of_vol *=
        nudge * (model.factor == FactorKind::reverting ? std::pow(rescale, 1 - model.gamma) : 1);
    term.exact_variance = false;
    const bool is_mirrored = side < 0 && term.has_random_factor();
    if (is_mirrored) term.rho = -term.rho;
    terms.push_back({std::make_shared<NearlyLognormal>(bind(term), term, is_mirrored),
                     0.5 + (0.5 * side / nudge)});
  }
  return terms;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
