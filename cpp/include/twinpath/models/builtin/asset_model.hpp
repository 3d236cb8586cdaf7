// The built-in family as a Model.
#pragma once

#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>

#include "twinpath/models/builtin/behaviour.hpp"
#include "twinpath/models/builtin/checks.hpp"
#include "twinpath/models/builtin/local_diffusion.hpp"
#include "twinpath/models/builtin/steppers.hpp"
#include "twinpath/models/family/expansion.hpp"
#include "twinpath/models/family/formulas.hpp"
#include "twinpath/transforms/martingale_defect.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class AssetModel final : public Model {
 public:
  // The code that belongs to one named model, and that its twins share.
  struct Binding {
    Stepper (*stepper)(const BuiltinParameters&, Method, VarianceLawPtr&);
    Stepper (*conditional_stepper)(const BuiltinParameters&, VarianceLawPtr&);
    Stepper (*numeraire_stepper)(const BuiltinParameters&);
    ModelPtr (*rebuild)(Parameters<>);
    // The code of a reverting variance, which a lognormal volatility's first-order twin has.
    Binding (*reverting)() = nullptr;
  };

  // A twin has no named parameters of its own.
  AssetModel(const BuiltinParameters& model, Binding binding, Parameters<> named = {})
      : model_(model), binding_(binding) {
    parameters = std::move(named);
    initial_state = {model.start - model.shift};
    if (model.dimension() == 2)
      initial_state.push_back(model.factor == FactorKind::lognormal_vol ? std::sqrt(model.v0)
                                                                        : model.v0);
    noises = model.dimension();
    interest = model.rate;
    jumps = model.jumps;
    default_scheme = Trapezoidal{};
    forward = forward_of(model);
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    return binding_.stepper(model_, method, variance_law_);
  }
  [[nodiscard]] LocalDiffusion local_diffusion(std::size_t /*asset*/) const override {
    return local_diffusion_of(model_, forward_of(model_));
  }
  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    return behaviour_of(model_, method, maturity);
  }

  [[nodiscard]] double strong_order(Method method) const override {
    if (model_.has_random_factor()) return 0.5;
    const bool first_order = method == Method::milstein || method == Method::trapezoidal;
    return first_order || (model_.beta == 1 && method != Method::euler) ? 1.0 : 0.5;
  }

  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    return {resolution_in_theory(resolving_steps(model_, method, range.maturity))};
  }

  [[nodiscard]] std::optional<Stepper> accurate_stepper(double /*maturity*/) const override {
    if (model_.beta != 1 || model_.has_random_factor()) return std::nullopt;
    return stepper(Method::trapezoidal);
  }

  [[nodiscard]] std::optional<Stepper> markov_stepper() const override {
    if (dimension() > 1 || jumps.occur()) return std::nullopt;
    return stepper(Method::trapezoidal);
  }

  [[nodiscard]] bool has_conditional_law() const override { return model_.beta == 1; }
  [[nodiscard]] Stepper conditional_stepper(Method /*method*/, bool with_jumps) const override {
    BuiltinParameters stepped = model_;
    if (!with_jumps) stepped.jumps = {};
    return binding_.conditional_stepper(stepped, variance_law_);
  }

  [[nodiscard]] bool has_conditional_density() const override {
    return model_.has_conditional_density();
  }

  [[nodiscard]] bool has_asset_numeraire() const override { return has_numeraire_step(model_); }
  [[nodiscard]] Stepper numeraire_stepper() const override {
    return binding_.numeraire_stepper(model_);
  }

  [[nodiscard]] std::optional<LognormalLaw> lognormal_law() const override {
    if (model_.vol_of_vol != 0 || model_.beta != 1 || jumps.occur()) return std::nullopt;
    LognormalLaw law;
    law.asset = forward_of(model_);
    law.variance = [model = model_](double t) { return model.integrated_variance(t); };
    if (model_.has_constant_variance()) law.sigma = std::sqrt(model_.v0);
    return law;
  }

  [[nodiscard]] std::optional<double> mean_asset(double time) const override {
    if (model_.is_martingale() || model_.factor == FactorKind::reverting)
      return Model::mean_asset(time);
    const auto defect =
        martingale_defect(std::sqrt(model_.v0), model_.log_vol_diffusion(),
                          model_.factor == FactorKind::lognormal_vol ? -1 : -2, model_.rho, time);
    if (!defect) return std::nullopt;
    return (model_.start * std::exp(model_.growth * time) * (1 - *defect)) - model_.shift;
  }

  [[nodiscard]] std::optional<double> mean_log_return(double time) const override {
    if (model_.beta != 1 || (model_.vol_of_vol != 0 && !model_.is_heston())) return std::nullopt;
    return ((model_.drift() + (model_.jumps.intensity * jumps.mean)) * time) -
           (0.5 * model_.integrated_variance(time));
  }

  [[nodiscard]] std::optional<AffineTransform> affine_transform() const override {
    if (!model_.is_heston() || !model_.has_random_factor()) return std::nullopt;
    return AffineTransform{heston_variance_of(model_),
                           {model_.jumps.intensity, jumps.mean, jumps.deviation},
                           model_.growth};
  }

  [[nodiscard]] std::optional<VarianceDynamics> variance_dynamics(double maturity) const override {
    if (jumps.occur()) return std::nullopt;
    return variance_dynamics_of(model_, maturity);
  }

  [[nodiscard]] VarianceOutlook variance_outlook(double time, double maturity) const override {
    return variance_outlook_of(model_, time, maturity);
  }

  [[nodiscard]] std::optional<OptionFormula> option_formula(OptionType type,
                                                            double maturity) const override {
    return option_formula_of(model_, type, maturity);
  }

  [[nodiscard]] std::string likely_slip(double maturity) const override {
    return likely_slip_in(model_, maturity);
  }

 private:
  static Forward forward_of(const BuiltinParameters& model) {
    return {model.start, model.shift, model.growth, model.is_martingale(), model.beta < 1};
  }

  [[nodiscard]] ModelPtr make_twin(TwinKind kind, TwinNeeds needs, double maturity) const override {
    const auto simple = twin_parameters(model_, kind, needs, maturity);
    return simple ? std::make_shared<AssetModel>(*simple, binding_) : nullptr;
  }

  [[nodiscard]] Expansion make_expansion(TwinForm form) const override {
    if (form == TwinForm::one_path && binding_.reverting != nullptr && model_.beta == 1 &&
        model_.has_random_factor())
      return {{std::make_shared<AssetModel>(as_square_root(model_), binding_.reverting())}};
    return expansion_of(model_, [this](const BuiltinParameters& term) {
      return std::make_shared<AssetModel>(term, binding_);
    });
  }

  [[nodiscard]] ModelPtr rebuild(const Parameters<>& changed) const override {
    return binding_.rebuild(changed);
  }

  BuiltinParameters model_;
  Binding binding_;
  mutable VarianceLawPtr variance_law_;
};

template <class Factor>
AssetModel::Binding code_of() {
  return {stepper_of<Factor>, conditional_stepper_of<Factor>, numeraire_stepper_of<Factor>,
          nullptr};
}

template <class Terms, FactorKind Kind>
struct AssetBinding {
  using Factor =
      std::conditional_t<Kind == FactorKind::constant, ConstantVol<double>,
                         std::conditional_t<Kind == FactorKind::reverting,
                                            RevertingVariance<double>, LognormalVol<double>>>;
  static constexpr std::size_t dimension = Factor::dimension;
  static constexpr FactorKind kind = Kind;
  static constexpr bool takes_market = true;

  template <class Fields>
  static Terms read(Fields& fields) {
    return filled([&fields](const char* name) { return fields.number(name); });
  }

  static ModelPtr bind(const Terms& terms) {
    const Parameters<> named = checked_parameters(terms);
    return std::make_shared<AssetModel>(BuiltinParameters(named, Kind), code(), named);
  }

  static AssetModel::Binding code() {
    AssetModel::Binding own = code_of<Factor>();
    own.rebuild = [](Parameters<> changed) { return bind(terms_of(std::move(changed))); };
    if constexpr (std::is_same_v<Factor, LognormalVol<double>>)
      own.reverting = code_of<RevertingVariance<double>>;
    return own;
  }

  static Terms terms_of(Parameters<> named) {
    return filled([&named](const char* name) { return named[name]; });
  }

 private:
  static Terms filled(const std::function<double(const char*)>& value_of) {
    Terms terms;
    for_each_parameter(terms, [&](const char* name, double& field, double /*low*/,
                                  double /*high*/) { field = value_of(name); });
    return terms;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
