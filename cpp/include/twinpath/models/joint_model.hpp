// Models of one asset each, joined by the correlation of those assets' noises. Whatever reads one
// asset reads the first, and has that model's own formulas.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/models/joint_stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class JointModel final : public Model {
 public:
  // Each part has at most one component and one noise besides its asset's. A basket of one is that
  // asset's own model.
  static ModelPtr of(std::vector<ModelPtr> parts,
                     std::shared_ptr<const PrincipalComponents> components) {
    return parts.size() == 1
               ? parts[0]
               : std::make_shared<JointModel>(std::move(parts), std::move(components));
  }

  static std::shared_ptr<const PrincipalComponents> components_of(
      const std::vector<ModelPtr>& parts, const Matrix& correlation) {
    if (parts.empty() || parts.size() > max_assets)
      refuse("models must hold 1 to ", max_assets, " models, got ", parts.size());
    std::vector<double> volatilities;
    for (const ModelPtr& part : parts) {
      const std::size_t i = volatilities.size();
      if (!part->basket.empty() || part->dimension() > 2 || part->noises != part->dimension())
        refuse("models[", i, "] must be a built-in model of one asset");
      require_same_rate(parts.front()->interest, part->interest, i);
      volatilities.push_back(
          part->behaviour(Method::euler, 1).spread.value_or(0) /
          (part->forward ? part->forward->start : std::max(std::abs(part->spot()), 1.0)));
    }
    return std::make_shared<const PrincipalComponents>(correlation, volatilities);
  }

  // A twin has the model's components, so that the two share their noise.
  JointModel(std::vector<ModelPtr> parts, std::shared_ptr<const PrincipalComponents> components,
             CorrelationChange change = {})
      : parts_(std::move(parts)), components_(std::move(components)), change_(std::move(change)) {
    assets = parts_.size();
    initial_state.resize(assets);
    std::vector<JointAsset> each;
    for (const ModelPtr& part : parts_) {
      const std::size_t i = each.size();
      const bool has_factor = part->dimension() > 1;
      each.push_back({i, has_factor ? dimension() : 0, components_->loadings[i], part->jumps});
      initial_state[i] = part->spot();
      if (has_factor) initial_state.push_back(part->initial_state[1]);
      basket.push_back(part->forward.value_or(Forward{}));
      needs_probing = needs_probing || part->needs_probing;
    }
    noises = dimension();
    noise_weights = components_->fractions;
    interest = first().interest;
    // With an equation of which nothing is known, only Euler's scheme suits every part.
    if (!needs_probing) forward = first().forward;
    if (!needs_probing) default_scheme = first().default_scheme;
    jumps = joint_jumps(each);
    assets_ = std::make_shared<const std::vector<JointAsset>>(std::move(each));
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    return steppers_.get(method, [&] {
      std::vector<Stepper> each;
      std::vector<Kernel> unshared;
      bool exact = true;
      for (const ModelPtr& part : parts_) {
        each.push_back(part->stepper(method));
        unshared.push_back(part->unshared_noise(method));
        exact = exact && each.back().exact && has_steady_volatility(*part);
      }
      Stepper whole =
          JointStepper::of(std::make_shared<JointStepper>(assets_, each, unshared, jumps, change_));
      whole.exact = exact;
      return whole;
    });
  }

  [[nodiscard]] LocalDiffusion local_diffusion(std::size_t asset) const override {
    LocalDiffusion local = parts_.at(asset)->local_diffusion(0);
    const JointAsset& own = assets_->at(asset);
    local.bridge_variance = [plain = local.bridge_variance, own](const auto& step, const auto* x,
                                                                 auto* out, auto& scratch) {
      plain(step, own.state(x).data(), out, scratch);
    };
    for (Kernel* kernel : {&local.projection, &local.forecast}) {
      *kernel = [plain = *kernel, own](const auto& step, const auto* x, auto* out, auto& scratch) {
        plain({step.t, step.h, own.noise(step.dw).data()}, own.state(x).data(), out, scratch);
      };
    }
    return local;
  }

  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    Behaviour found = first().behaviour(method, maturity);
    found.has_smooth_factor = dimension() > assets;
    for (const ModelPtr& part : parts_) {
      const Behaviour own = part->behaviour(method, maturity);
      if (found.spread == 0.0) found.spread = own.spread;
      found.diffusive_fraction = std::min(found.diffusive_fraction, own.diffusive_fraction);
      // Each asset's step knows nothing of how the others' volatilities move within it.
      const double order = has_steady_volatility(*part) || assets == 1 ? 2 : 1;
      found.weak_order = std::min({found.weak_order, own.weak_order, order});
      found.absorbs = found.absorbs || own.absorbs;
      found.decays_in_theory = found.decays_in_theory && own.decays_in_theory;
      if (part->dimension() > 1 && !own.has_smooth_factor) found.has_smooth_factor = false;
    }
    return found;
  }

  [[nodiscard]] double strong_order(Method method) const override {
    double order = 1;
    for (const ModelPtr& part : parts_) order = std::min(order, part->strong_order(method));
    return order;
  }

  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    ResolutionFinding whole{Resolution{}};
    for (const ModelPtr& part : parts_) {
      const ResolutionFinding own = part->resolution(method, range);
      if (!own.found || !whole.found) return own;
      whole.found->include(*own.found);
      whole.cost += own.cost;
    }
    return whole;
  }

  [[nodiscard]] Roughness roughness(Method method, std::int64_t settled_steps,
                                    const ProbeRange& range) const override {
    return roughest_of(parts_, method, settled_steps, range);
  }

  [[nodiscard]] std::vector<double> event_times(double maturity) const override {
    return times_of_all(parts_, &Model::event_times, maturity);
  }

  [[nodiscard]] std::vector<double> changes_of_diffusion(double maturity) const override {
    return times_of_all(parts_, &Model::changes_of_diffusion, maturity);
  }

  [[nodiscard]] std::vector<double> mandatory_times(double maturity) const override {
    return times_of_all(parts_, &Model::mandatory_times, maturity);
  }

  [[nodiscard]] ModelPtr marginal(std::size_t asset) const override { return parts_.at(asset); }

  [[nodiscard]] bool depends_on_time(double maturity) const override {
    return std::any_of(parts_.begin(), parts_.end(), [maturity](const ModelPtr& part) {
      return part->depends_on_time(maturity);
    });
  }

  [[nodiscard]] bool pays_dividend_on(double date) const override {
    return std::any_of(parts_.begin(), parts_.end(),
                       [date](const ModelPtr& part) { return part->pays_dividend_on(date); });
  }

  [[nodiscard]] std::optional<Stepper> accurate_stepper(double /*maturity*/) const override {
    const Stepper found = stepper(Method::trapezoidal);
    return found.exact ? std::optional(found) : std::nullopt;
  }

  [[nodiscard]] std::optional<LognormalLaw> lognormal_law() const override {
    return first().lognormal_law();
  }
  [[nodiscard]] VarianceOutlook variance_outlook(double time, double maturity) const override {
    VarianceOutlook outlook = first().variance_outlook(time, maturity);
    outlook.component = assets_->front().factor;
    return outlook;
  }
  [[nodiscard]] std::optional<OptionFormula> option_formula(OptionType type,
                                                            double maturity) const override {
    return first().option_formula(type, maturity);
  }

  [[nodiscard]] std::optional<NormalLaw> log_basket_law(const std::vector<double>& weights,
                                                        double time) const override {
    if (!std::all_of(parts_.begin(), parts_.end(), is_plain)) return std::nullopt;
    std::vector<LognormalLaw> laws;
    NormalLaw found;
    for (const ModelPtr& part : parts_) {
      const LognormalLaw& law = laws.emplace_back(part->lognormal_law().value_or(LognormalLaw{}));
      found.mean +=
          weights[laws.size() - 1] * (law.asset.growth.until(time) - (0.5 * law.variance(time)));
    }
    for (const Span& span : Grid(time, 1, {}, event_times(time)).spans) {
      std::vector<double> exposures(components_->loadings[0].size());
      for (std::size_t i = 0; i < assets; ++i) {
        const double variance = laws[i].variance(span.end) - laws[i].variance(span.start);
        const double deviation = weights[i] * std::sqrt(std::max(variance, 0.0));
        for (std::size_t j = 0; j < exposures.size(); ++j)
          exposures[j] += deviation * components_->loadings[i][j];
      }
      for (const double exposure : exposures) found.variance += exposure * exposure;
    }
    return found;
  }

  [[nodiscard]] std::string likely_unit_error(double maturity) const override {
    for (std::size_t i = 0; i < assets; ++i) {
      const std::string unit_error = parts_[i]->likely_unit_error(maturity);
      if (!unit_error.empty()) return text(unit_error, " That is in models[", i, "].");
    }
    return {};
  }

 private:
  [[nodiscard]] const Model& first() const { return *parts_.front(); }

  // Whether its volatility is constant between its events.
  static bool has_steady_volatility(const Model& part) {
    return part.local_diffusion(0).bridge_is_exact;
  }
  static bool is_plain(const ModelPtr& part) {
    return part->lognormal_law() && has_steady_volatility(*part);
  }

  static void require_same_rate(const Accrual& first, const Accrual& other, std::size_t i) {
    for (const Accrual* one : {&first, &other}) {
      for (const Accrual::Stretch& stretch : one->stretches(max_magnitude)) {
        const double expected = first.rate_after(stretch.start);
        const double found = other.rate_after(stretch.start);
        if (std::abs(found - expected) <= 1e-12) continue;
        refuse("the models must share one rate, but models[0] has ", expected, " and models[", i,
               "] has ", found, stretch.start > 0 ? text(" after time ", stretch.start) : "",
               ". Put an asset's own carry in its dividend");
      }
    }
  }

  // The twin's assets are jointly lognormal.
  [[nodiscard]] ModelPtr make_twin(TwinKind /*kind*/, TwinNeeds needs,
                                   double maturity) const override {
    if (needs_probing) return nullptr;
    std::vector<ModelPtr> twins;
    for (const ModelPtr& part : parts_) {
      const bool flat = twins.empty() && needs == TwinNeeds::constant_volatility;
      twins.push_back(twin_of(part, TwinKind::lognormal, TwinNeeds::lognormal_path, maturity));
      if (flat || !is_plain(twins.back()))
        twins.back() = twin_of(part, TwinKind::lognormal, TwinNeeds::constant_volatility, maturity);
    }
    return twins == parts_ ? nullptr : std::make_shared<JointModel>(std::move(twins), components_);
  }

  std::vector<ModelPtr> parts_;
  std::shared_ptr<const PrincipalComponents> components_;
  CorrelationChange change_;
  JointAssets assets_;
  mutable Memo<Method, Stepper> steppers_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
