// A built-in model under market data, as a Model.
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
#include <utility>
#include <vector>

#include "twinpath/models/builtin/asset_model.hpp"
#include "twinpath/models/market/levered_steppers.hpp"
#include "twinpath/models/market/period_behaviour.hpp"
#include "twinpath/models/market/period_formulas.hpp"
#include "twinpath/models/market/period_stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class MarketModel final : public Model {
 public:
  using LeveredStepper = Stepper (*)(const Period&, Method, VarianceLawPtr&);
  // The code for its own factor, for a leverage on that factor, and for its twins.
  struct Code {
    AssetModel::Binding plain;
    LeveredStepper levered;
    AssetModel::Binding twin;
  };
  using Rebuild = std::function<ModelPtr(const Parameters<>&)>;

  // A twin has no named parameters of its own.
  MarketModel(Periods periods, const Code& code, Parameters<> named = {}, Rebuild rebuild = nullptr)
      : periods_(std::make_shared<const Periods>(std::move(periods))),
        joiner_(*periods_),
        code_(code),
        rebuild_(std::move(rebuild)),
        asset_(forward_over(*periods_)),
        has_cash_(any_period(*periods_, [](const Period& one) { return one.cash > 0; })) {
    const AssetModel opening(first(), code.plain);
    parameters = std::move(named);
    initial_state = opening.initial_state;
    noises = opening.noises;
    default_scheme = opening.default_scheme;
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
        return period.leverage ? code_.levered(period, method, law_of(period))
                               : code_.plain.stepper(period.model, method, law_of(period));
      });
    });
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
      return behaviour_over(until(maturity), mean_until(maturity), method);
    });
  }

  [[nodiscard]] double strong_order(Method method) const override {
    // A kink in the surface is a jump in the slope that a step of the first order reads.
    const double cap = method == Method::milstein || method == Method::trapezoidal ? 0.75 : 0.5;
    return std::min(AssetModel(first(), code_.plain).strong_order(method), is_levered() ? cap : 1);
  }

  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    return {resolution_in_theory(
        resolving_steps_over(until(range.maturity), mean_until(range.maturity), asset_, method))};
  }

  [[nodiscard]] std::vector<double> event_times(double maturity) const override {
    std::vector<double> times;
    for (const Period& period : *periods_) {
      if (period.start > maturity * (1 + date_tolerance)) break;
      if (period.start > 0) times.push_back(period.start);
    }
    return times;
  }

  // A surface moves toward its next knot, however late that is.
  [[nodiscard]] bool depends_on_time(double maturity) const override {
    return !event_times(maturity).empty() || (is_levered() && periods_->size() > 1);
  }

  [[nodiscard]] bool pays_dividend_on(double date) const override {
    return any_period(*periods_, [date](const Period& one) {
      return one.has_dividend() && std::abs(one.start - date) <= date_tolerance * date;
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
        return code_.plain.conditional_stepper(stepped, law_of(period));
      });
    });
  }
  [[nodiscard]] bool has_conditional_density() const override {
    return scales() && !any_period(*periods_, [](const Period& one) {
             return !one.model.has_conditional_density();
           });
  }

  [[nodiscard]] std::optional<LognormalLaw> lognormal_law() const override {
    if (!has_conditional_law() || first().has_random_factor() || jumps.occur()) return std::nullopt;
    return LognormalLaw{asset_, clock(), std::nullopt};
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
    if (!scales() || any_period(*periods_, differs)) return std::nullopt;
    std::optional<AffineTransform> found = AssetModel(first(), code_.plain).affine_transform();
    if (found) found->growth = asset_.growth;
    return found;
  }

  [[nodiscard]] std::optional<VarianceDynamics> variance_dynamics(double maturity) const override {
    if (jumps.occur() || !asset_.growth.is_flat() || maturity == 0) return std::nullopt;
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

  [[nodiscard]] std::string likely_slip(double maturity) const override {
    BuiltinParameters mean = mean_until(maturity);
    // A dividend just before a near maturity is no large yield, so its drop is left out.
    const auto growth = [](const BuiltinParameters& one) { return one.growth; };
    mean.growth = accrual_over(*periods_, growth).until(maturity) / maturity;
    return likely_slip_in(mean, maturity);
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
    return mean_model(until(horizon), asset_, *this);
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
    return std::make_shared<MarketModel>(std::move(simple), Code{code_.twin, nullptr, code_.twin});
  }

  // A barrier's formula needs a constant growth too.
  [[nodiscard]] ModelPtr flat_twin(double maturity) const {
    const BuiltinParameters mean = mean_until(maturity);
    const BuiltinParameters lognormal =
        twin_parameters(mean, TwinKind::lognormal, TwinNeeds::lognormal_path, maturity)
            .value_or(mean);
    const auto twin = std::make_shared<AssetModel>(
        twin_period({0, maturity, lognormal}, lognormal, asset_).model, code_.twin);
    twin->interest = interest;
    return twin;
  }

  [[nodiscard]] ModelPtr rebuild(const Parameters<>& changed) const override {
    return rebuild_(changed);
  }

  std::shared_ptr<const Periods> periods_;
  PeriodJoiner joiner_;
  Code code_;
  Rebuild rebuild_;
  Forward asset_;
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
