// A named model that is given by its drift and diffusion. It takes curves as the built-in family
// does: time is cut into periods, and each runs the equation with constant parameters.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/equations/compiled_sde.hpp"
#include "twinpath/family/asset_inputs.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class PiecewiseEquation final : public Model {
 public:
  // There is a part for each period. Of the periods themselves, only the times are read.
  PiecewiseEquation(std::vector<ModelPtr> parts, Periods periods)
      : parts_(std::move(parts)), periods_(std::move(periods)), joiner_(periods_) {
    initial_state = parts_[0]->initial_state;
    noises = parts_[0]->noises;
    needs_probing = true;
    std::vector<Accrual::Change> rates;
    for (const Period& period : periods_)
      rates.push_back({period.start, parts_[rates.size()]->interest.flat_rate()});
    interest = Accrual(rates);
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    std::vector<Stepper> each;
    each.reserve(parts_.size());
    for (const ModelPtr& part : parts_) each.push_back(part->stepper(method));
    Stepper whole = joiner_.stepper(each, periods_, AssetRow::asset);
    whole.noise = joiner_.kernel(each, &Stepper::noise);
    if (whole.step_with_areas)
      whole.step_with_areas = joiner_.kernel(each, &Stepper::step_with_areas);
    return whole;
  }

  [[nodiscard]] LocalDiffusion local_diffusion(std::size_t asset) const override {
    std::vector<LocalDiffusion> each;
    each.reserve(parts_.size());
    for (const ModelPtr& part : parts_) each.push_back(part->local_diffusion(asset));
    LocalDiffusion whole;
    for (const auto kernel :
         {&LocalDiffusion::bridge_variance, &LocalDiffusion::projection, &LocalDiffusion::forecast})
      whole.*kernel = joiner_.kernel(each, kernel);
    return whole;
  }

  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    Behaviour found = parts_[0]->behaviour(method, maturity);
    for (const ModelPtr& part : parts_)
      found.weak_order = std::min(found.weak_order, part->behaviour(method, maturity).weak_order);
    // A later period may have the noise that the first lacks.
    if (found.spread == 0.0) found.spread.reset();
    return found;
  }

  [[nodiscard]] double strong_order(Method method) const override {
    return parts_[0]->strong_order(method);
  }

  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    return ResolutionSearch(*this, method, range).run();
  }

  [[nodiscard]] Roughness roughness(Method method, std::int64_t settled_steps,
                                    const ProbeRange& range) const override {
    return roughest_of(parts_, method, settled_steps, range);
  }

  [[nodiscard]] bool explodes_on(const Grid& grid, const Stepper& stepper,
                                 Team& team) const override {
    return paths_explode_on(grid, *this, stepper, team);
  }

  [[nodiscard]] std::vector<PlainScheme> schemes_to_try(double maturity,
                                                        bool with_bridges) const override {
    return parts_[0]->schemes_to_try(maturity, with_bridges);
  }

  [[nodiscard]] std::function<double(double)> growth_rate() const override {
    std::vector<std::function<double(double)>> rates;
    for (const ModelPtr& part : parts_) {
      if (!rates.emplace_back(part->growth_rate())) return nullptr;
    }
    return [rates, periods = periods_](double time) {
      return rates[static_cast<std::size_t>(&period_at(time, periods) - periods.data())](time);
    };
  }

  [[nodiscard]] std::vector<double> event_times(double maturity) const override {
    return period_changes(periods_, maturity);
  }

  [[nodiscard]] std::vector<double> mandatory_times(double maturity) const override {
    return times_of_all(parts_, &Model::mandatory_times, maturity, event_times(maturity));
  }

 private:
  [[nodiscard]] ModelPtr make_twin(TwinKind /*kind*/, TwinNeeds /*needs*/,
                                   double /*maturity*/) const override {
    return nullptr;
  }

  std::vector<ModelPtr> parts_;
  Periods periods_;
  PeriodJoiner joiner_;
};

struct EquationTerms : MarketTerms {
  // It checks the parameters, and gives the model in which they are constant.
  ModelPtr (*bind)(const Parameters&);
};

inline ModelPtr asset_model(EquationTerms terms, BoundFor use = BoundFor::pricing) {
  if (dividends_in(terms.market) != nullptr)
    refuse("this model takes a dividend yield or a Curve of yields, but no Dividends");
  Periods periods;
  std::vector<ModelPtr> parts;
  for (const double start : period_starts(terms.market, use == BoundFor::adjoint)) {
    for (const auto& [name, curve] : curves_in(terms.market))
      terms.named[name] = curve(std::nextafter(start, infinity));
    if (!periods.empty()) periods.back().end = start;
    periods.push_back({start, infinity, BuiltinParameters(FactorKind::constant)});
    parts.push_back(terms.bind(terms.named));
  }
  return parts.size() == 1
             ? parts[0]
             : std::make_shared<PiecewiseEquation>(std::move(parts), std::move(periods));
}

inline Parametrisation asset_inputs(const EquationTerms& terms, double maturity) {
  const ModelPtr model = asset_model(terms);
  const double spread = model->behaviour(Method::euler, maturity).spread.value_or(0);
  Parametrisation found = market_inputs(terms, maturity, [&](const InputNodes& nodes) {
    return equation_scale(nodes.name, largest(nodes.values), spread, maturity);
  });
  found.pathwise = [model](Method method) { return equation_scope(*model, method); };
  return found;
}

// The struct is an SDE as a caller would write it, with for_each_parameter. Its check() refuses
// parameters that are out of their range.
template <class Terms>
struct EquationBinding {
  static constexpr std::size_t dimension = ModelShape<Terms>::dimension;

  template <class Fields>
  static Terms read(Fields& fields) {
    Terms terms;
    terms.for_each_parameter(
        [&fields](const char* name, double& field) { field = fields.number(name); });
    return terms;
  }

  static ModelPtr bind(Terms terms) {
    terms.for_each_parameter([](const char* name, double& field) { require_finite(name, field); });
    terms.check();
    return sde_model(terms);
  }

  static EquationTerms in_market(const Terms& terms, const Market& market) {
    const auto bind_named = [](const Parameters& named) {
      Terms own;
      own.for_each_parameter(
          [&named](const char* name, double& field) { field = named.value_or(name, 0); });
      return bind(own);
    };
    return {{CompiledSde<Terms>(terms).parameters(), market}, bind_named};
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
