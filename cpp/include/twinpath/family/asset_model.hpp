// The built-in family as a Model: a row of periods, each with constant parameters. A model without
// market data has one period.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/analytic/martingale_defect.hpp"
#include "twinpath/family/behaviour.hpp"
#include "twinpath/family/checks.hpp"
#include "twinpath/family/expansion.hpp"
#include "twinpath/family/formulas.hpp"
#include "twinpath/family/levered_steppers.hpp"
#include "twinpath/family/local_diffusion.hpp"
#include "twinpath/family/period_behaviour.hpp"
#include "twinpath/family/period_formulas.hpp"
#include "twinpath/family/period_stepper.hpp"
#include "twinpath/family/shared_noise.hpp"
#include "twinpath/family/steppers.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The steps that are compiled for one volatility factor. A model shares them with its twins.
struct FactorCode {
  Stepper (*stepper)(const BuiltinParameters&, Method, VarianceLawPtr&);
  Stepper (*conditional_stepper)(const BuiltinParameters&, VarianceLawPtr&);
  Stepper (*numeraire_stepper)(const BuiltinParameters&);
  // The rest are set only where they can be needed, so that a program compiles no others. A
  // lognormal volatility's first-order twin reverts, and a twin under market data is constant.
  Stepper (*levered_stepper)(const Period&, Method, VarianceLawPtr&) = nullptr;
  FactorCode (*reverting)() = nullptr;
  FactorCode (*constant)() = nullptr;
};

template <class Factor>
FactorCode code_of() {
  FactorCode code{stepper_of<Factor>, conditional_stepper_of<Factor>, numeraire_stepper_of<Factor>};
  if constexpr (std::is_same_v<Factor, LognormalVol>) code.reverting = code_of<RevertingVariance<>>;
  return code;
}

class AssetModel final : public Model {
 public:
  AssetModel(const BuiltinParameters& model, const FactorCode& code)
      : AssetModel(Periods{{0, infinity, model}}, code) {}

  AssetModel(Periods periods, const FactorCode& code)
      : periods_(std::make_shared<const Periods>(std::move(periods))),
        joiner_(*periods_),
        code_(code),
        asset_(forward_over(*periods_)),
        constant_(constant_dynamics(*periods_)),
        has_cash_(any_period(*periods_, [](const Period& one) { return one.cash > 0; })) {
    initial_state = {first().start - first().shift};
    if (first().dimension() == 2)
      initial_state.push_back(first().factor == FactorKind::lognormal_vol ? std::sqrt(first().v0)
                                                                          : first().v0);
    noises = dimension();
    default_scheme = Trapezoidal{};
    forward = asset_;
    interest = accrual_over(*periods_, [](const BuiltinParameters& one) { return one.rate; });
    for (const Period& period : *periods_) {
      if (period.model.jumps.occur()) jumps = period.model.jumps;
    }
    jumps.count =
        accrual_over(*periods_, [](const BuiltinParameters& one) { return one.jumps.intensity; });
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    return steppers_.get(method, [&] {
      const bool plain = method == Method::euler || method == Method::milstein;
      return joined(plain ? AssetRow::asset : AssetRow::logarithm, [&](const Period& period) {
        return period.leverage ? code_.levered_stepper(period, method, law_of(period))
                               : code_.stepper(period.model, method, law_of(period));
      });
    });
  }

  [[nodiscard]] Kernel unshared_noise(Method method) const override {
    if (!stepper(method).exact_factor) return {};
    Memo<std::pair<double, double>, UnsharedNoise> found;
    std::vector<Kernel> parts;
    parts.reserve(periods_->size());
    for (const Period& period : *periods_) {
      const BuiltinParameters& model = period.model;
      const auto work_out = [&] { return UnsharedNoise(model, law_of(period)); };
      parts.push_back(unshared_kernel(found.get({model.feller_ratio(), model.rho}, work_out),
                                      model.vol_of_vol));
    }
    return joiner_.kernel(parts, [](const Kernel& own) { return own; });
  }

  [[nodiscard]] LocalDiffusion local_diffusion(std::size_t /*asset*/) const override {
    return local_.get(0, [&] {
      std::vector<LocalDiffusion> parts;
      bool exact = true;
      for (const Period& period : *periods_) {
        const LocalDiffusion plain = local_diffusion_of(period.model, asset_);
        parts.push_back(period.leverage ? levered(plain, period) : plain);
        exact = exact && parts.back().bridge_is_exact;
      }
      LocalDiffusion whole = parts.front();
      whole.bridge_is_exact = exact;
      whole.bridge_variance = joiner_.kernel(parts, &LocalDiffusion::bridge_variance);
      whole.forecast = joiner_.kernel(parts, &LocalDiffusion::forecast);
      return whole;
    });
  }

  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    return behaviours_.get({method, maturity}, [&] {
      Behaviour found = behaviour_over(until(maturity), mean_until(maturity), method);
      found.decays_in_theory = !is_ragged(until(maturity), mean_until(maturity), asset_);
      return found;
    });
  }

  [[nodiscard]] double strong_order(Method method) const override {
    if (first().has_random_factor()) return 0.5;
    const bool first_order = method == Method::milstein || method == Method::trapezoidal;
    // A kink in the surface is a jump in the slope that a step of the first order reads.
    if (is_levered()) return first_order ? 0.75 : 0.5;
    return first_order || (first().beta == 1 && method != Method::euler) ? 1.0 : 0.5;
  }

  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    return {resolution_in_theory(
        resolving_steps_over(until(range.maturity), mean_until(range.maturity), asset_, method))};
  }

  [[nodiscard]] std::vector<double> event_times(double maturity) const override {
    return period_changes(*periods_, maturity);
  }

  [[nodiscard]] std::vector<double> changes_of_diffusion(double maturity) const override {
    std::vector<double> times;
    const Periods& all = *periods_;
    for (std::size_t i = 1; i < all.size() && all[i].start < maturity; ++i) {
      if (all[i].leverage != all[i - 1].leverage ||
          noise_of(all[i].model) != noise_of(all[i - 1].model))
        times.push_back(all[i].start);
    }
    return times;
  }

  // A surface moves toward its next knot, however late that is.
  [[nodiscard]] bool depends_on_time(double maturity) const override {
    return !event_times(maturity).empty() || (is_levered() && periods_->size() > 1);
  }

  [[nodiscard]] bool pays_dividend_on(double date) const override {
    return any_period(*periods_, [date](const Period& one) {
      return one.has_dividend && std::abs(one.start - date) <= date_tolerance * date;
    });
  }

  [[nodiscard]] std::optional<CashDividends> cash_dividends(double time) const override {
    return has_cash_ ? cash_dividends_over(until(time)) : std::nullopt;
  }

  [[nodiscard]] std::optional<Stepper> accurate_stepper(double /*maturity*/) const override {
    const Stepper found = stepper(Method::trapezoidal);
    return found.exact ? std::optional(found) : std::nullopt;
  }

  [[nodiscard]] std::optional<Stepper> markov_stepper() const override {
    if (dimension() > 1 || jumps.occur()) return std::nullopt;
    return stepper(Method::trapezoidal);
  }

  [[nodiscard]] bool has_conditional_law() const override { return scales() && first().beta == 1; }
  [[nodiscard]] Stepper conditional_stepper(Method /*method*/, bool with_jumps) const override {
    return conditional_.get(with_jumps, [&] {
      return joined(AssetRow::logarithm, [&](const Period& period) {
        BuiltinParameters stepped = period.model;
        if (!with_jumps) stepped.jumps = {};
        return code_.conditional_stepper(stepped, law_of(period));
      });
    });
  }
  [[nodiscard]] bool has_conditional_density() const override {
    return scales() && !any_period(*periods_, [](const Period& one) {
             return !one.model.has_conditional_density();
           });
  }

  [[nodiscard]] bool has_asset_numeraire() const override {
    return constant_ && has_numeraire_step(*constant_);
  }

  [[nodiscard]] Stepper numeraire_stepper() const override {
    return code_.numeraire_stepper(first());
  }

  [[nodiscard]] std::optional<double> mean_asset(double time) const override {
    const BuiltinParameters& model = first();
    if (!constant_ || model.is_martingale() || model.factor == FactorKind::reverting)
      return Model::mean_asset(time);
    const auto defect =
        martingale_defect(std::sqrt(model.v0), model.log_vol_diffusion(),
                          model.factor == FactorKind::lognormal_vol ? -1 : -2, model.rho, time);
    if (!defect) return std::nullopt;
    return (model.start * std::exp(model.growth * time) * (1 - *defect)) - model.shift;
  }

  [[nodiscard]] std::optional<LognormalLaw> lognormal_law() const override {
    if (!has_conditional_law() || first().has_random_factor() || jumps.occur()) return std::nullopt;
    const bool is_flat = constant_ && constant_->has_constant_variance();
    return LognormalLaw{asset_, clock(),
                        is_flat ? std::optional(std::sqrt(first().v0)) : std::nullopt};
  }

  [[nodiscard]] std::optional<double> mean_log_return(double time) const override {
    if (!has_conditional_law() || (first().has_random_factor() && !first().is_heston()))
      return std::nullopt;
    return asset_.growth.until(time) - jumps.growth_until(time) +
           (jumps.count.until(time) * jumps.mean) - (0.5 * clock()(time));
  }

  [[nodiscard]] std::optional<AffineTransform> affine_transform() const override {
    const auto differs = [this](const Period& one) {
      const auto numbers = [](const BuiltinParameters& model) {
        return std::tuple(model.kappa, model.theta, model.vol_of_vol, model.rho,
                          model.jumps.intensity);
      };
      return numbers(one.model) != numbers(first());
    };
    if (!scales() || !first().is_heston() || !first().has_random_factor() ||
        any_period(*periods_, differs))
      return std::nullopt;
    return AffineTransform{heston_variance_of(first()),
                           {first().jumps.intensity, jumps.mean, jumps.deviation},
                           asset_.growth};
  }

  [[nodiscard]] std::optional<VarianceDynamics> variance_dynamics(double maturity) const override {
    if (jumps.occur()) return std::nullopt;
    if (constant_) return variance_dynamics_of(*constant_, maturity);
    if (!asset_.growth.is_flat() || maturity == 0) return std::nullopt;
    return levered_dynamics(until(maturity), mean_until(maturity));
  }

  [[nodiscard]] VarianceOutlook variance_outlook(double time, double maturity) const override {
    return variance_outlook_of(mean_until(maturity), time, maturity);
  }

  [[nodiscard]] std::optional<OptionFormula> option_formula(OptionType type,
                                                            double maturity) const override {
    const Periods& seen = until(maturity);
    if (is_levered() || any_period(seen, [](const Period& one) { return one.cash > 0; }))
      return std::nullopt;
    return option_formula_over(seen, asset_,
                               {jumps.count.until(maturity), jumps.mean, jumps.deviation}, type);
  }

  [[nodiscard]] std::string likely_unit_error(double maturity) const override {
    BuiltinParameters mean = mean_until(maturity);
    // A dividend just before a near maturity is no large yield, so its drop is left out.
    const auto growth = [](const BuiltinParameters& one) { return one.growth; };
    if (periods_->size() > 1) {
      mean.growth = accrual_over(*periods_, growth).until(maturity) / maturity;
      mean.rate = interest.until(maturity) / maturity;
    }
    return likely_unit_error_in(mean, maturity);
  }

 private:
  [[nodiscard]] const BuiltinParameters& first() const { return periods_->front().model; }
  [[nodiscard]] bool is_levered() const { return periods_->front().leverage != nullptr; }
  // Whether market data only multiplies the asset.
  [[nodiscard]] bool scales() const { return !is_levered() && !has_cash_; }

  [[nodiscard]] const Periods& until(double horizon) const {
    // A book asks about thousands of maturities, so only the last is kept.
    if (seen_.empty() || seen_until_ != horizon) seen_ = periods_until(horizon, *periods_);
    seen_until_ = horizon;
    return seen_;
  }
  [[nodiscard]] BuiltinParameters mean_until(double horizon) const {
    return constant_ ? first() : mean_model(until(horizon), asset_, *this);
  }
  [[nodiscard]] const std::function<double(double)>& clock() const {
    if (!clock_) clock_ = variance_clock(periods_);
    return clock_;
  }
  [[nodiscard]] VarianceLawPtr& law_of(const Period& period) const {
    return laws_[period.model.exact_variance == true ? period.model.feller_ratio() : 0];
  }

  [[nodiscard]] Stepper joined(AssetRow row,
                               const std::function<Stepper(const Period&)>& of) const {
    std::vector<Stepper> parts;
    parts.reserve(periods_->size());
    for (const Period& period : *periods_) parts.push_back(of(period));
    return joiner_.stepper(parts, *periods_, row);
  }

  [[nodiscard]] ModelPtr make_twin(TwinKind kind, TwinNeeds needs, double maturity) const override {
    if (constant_) {
      const auto simple = twin_parameters(*constant_, kind, needs, maturity);
      return simple ? constant_model(*simple, code_) : nullptr;
    }
    if (has_cash_ && kind == TwinKind::natural && needs == TwinNeeds::final_value) {
      const auto twin = std::make_shared<AssetModel>(in_proportion(*periods_, asset_), code_);
      if (twin->option_formula(OptionType::put, maturity)) return twin;
    }
    if (!scales()) kind = TwinKind::lognormal;
    if (needs == TwinNeeds::constant_volatility) return flat_twin(maturity);
    // Every period keeps or loses its power alike, so each is asked as if it had the jumps.
    if (jumps.occur()) kind = TwinKind::lognormal;
    Periods simple;
    bool same = scales();
    for (const Period& period : until(maturity)) {
      const auto changed = twin_parameters(period.model, kind, needs, maturity);
      same = same && !changed;
      simple.push_back(twin_period(period, changed.value_or(period.model), asset_));
    }
    simple.back().end = infinity;
    if (same) return nullptr;
    return std::make_shared<AssetModel>(std::move(simple), twin_code());
  }

  // A barrier's formula needs a constant growth too.
  [[nodiscard]] ModelPtr flat_twin(double maturity) const {
    const BuiltinParameters mean = mean_until(maturity);
    const BuiltinParameters lognormal =
        twin_parameters(mean, TwinKind::lognormal, TwinNeeds::lognormal_path, maturity)
            .value_or(mean);
    return constant_model(twin_period({0, maturity, lognormal}, lognormal, asset_).model,
                          twin_code());
  }

  [[nodiscard]] Expansion make_expansion(TwinForm form) const override {
    if (!constant_) return {};
    if (form == TwinForm::one_path && code_.reverting != nullptr && constant_->beta == 1 &&
        constant_->has_random_factor())
      return {{constant_model(as_square_root(*constant_), code_.reverting())}};
    return expansion_of(
        *constant_, [this](const BuiltinParameters& term) { return constant_model(term, code_); });
  }

  [[nodiscard]] FactorCode twin_code() const {
    FactorCode code = code_.constant();
    code.constant = code_.constant;
    return code;
  }

  // It discounts as this model does.
  [[nodiscard]] ModelPtr constant_model(const BuiltinParameters& terms,
                                        const FactorCode& code) const {
    const auto model = std::make_shared<AssetModel>(terms, code);
    model->interest = interest;
    return model;
  }

  std::shared_ptr<const Periods> periods_;
  PeriodJoiner joiner_;
  FactorCode code_;
  Forward asset_;
  // Set if nothing changes in time but a rate that only discounts.
  std::optional<BuiltinParameters> constant_;
  bool has_cash_;
  mutable Periods seen_;
  mutable double seen_until_ = 0;
  mutable std::function<double(double)> clock_;
  // By Feller's ratio.
  mutable std::map<double, VarianceLawPtr> laws_;
  mutable Memo<Method, Stepper> steppers_;
  mutable Memo<bool, Stepper> conditional_;
  mutable Memo<int, LocalDiffusion> local_;
  mutable Memo<std::pair<Method, double>, Behaviour> behaviours_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
