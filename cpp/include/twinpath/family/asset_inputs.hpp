// The inputs of a built-in model of one asset, with every node of its market data.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/family/asset_terms.hpp"
#include "twinpath/family/market.hpp"
#include "twinpath/family/parameters.hpp"
#include "twinpath/models/inputs.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct InputNodes {
  std::string name;
  std::vector<std::size_t> shape;
  std::vector<double> values;
  // The time after which each acts.
  std::vector<double> starts;
  bool is_surface = false;
  // Those of a curve.
  std::vector<double> times = {};  // NOLINT(readability-redundant-member-init)
};

// Shows each input in turn to a function, and keeps the values that it leaves there.
class InputVisitor {
 public:
  // Every date comes nearer by `elapsed`.
  explicit InputVisitor(std::function<void(InputNodes&)> visit, double elapsed = 0)
      : visit_(std::move(visit)), elapsed_(elapsed) {}

  template <class Terms>
  // NOLINTNEXTLINE(modernize-use-nodiscard): a visitor may only read.
  Terms over(Terms terms) const {
    Market& market = terms.market;
    for (std::size_t i = 0; i < terms.named.names.size(); ++i) {
      const std::string& name = terms.named.names[i];
      Curve* curve = nullptr;
      for_each_curve_field(market, [&](const char* field_name, std::optional<Curve>& field) {
        if (field && name == field_name) curve = &*field;
      });
      if (name == "dividend" && market.dividend) {
        std::visit([&](auto& held) { take(name, held); }, *market.dividend);
      } else if (name == "sigma" && terms.is_local_vol && market.leverage) {
        take(name, *market.leverage);
      } else if (curve != nullptr) {
        take(name, *curve);
      } else {
        terms.named.values[i] = visited({name, {}, {terms.named.values[i]}, {-infinity}})[0];
      }
    }
    if (market.leverage && !terms.is_local_vol) take("leverage", *market.leverage);
    return terms;
  }

 private:
  [[nodiscard]] std::vector<double> visited(InputNodes nodes) const {
    visit_(nodes);
    return nodes.values;
  }

  // Each node takes over from the one before it, at that one's time.
  static std::vector<double> starts_of(const std::vector<double>& times, std::size_t width = 1) {
    std::vector<double> starts(width, -infinity);
    for (std::size_t i = 1; i < times.size(); ++i)
      starts.resize(starts.size() + width, times[i - 1]);
    return starts;
  }

  void take(const std::string& name, Curve& curve, bool may_be_a_number = false) const {
    InputNodes nodes{name,  {curve.times().size()}, curve.values(), starts_of(curve.times()),
                     false, curve.times()};
    if (may_be_a_number && nodes.values.size() == 1) nodes.shape.clear();
    const bool is_flat = nodes.values.size() == 1;
    curve = Curve(dates_after(is_flat ? 0 : elapsed_, curve.times()), visited(std::move(nodes)));
  }

  void take(const std::string& name, Dividends& paid) const {
    // One that falls on the maturity is paid first.
    std::vector<double> starts = paid.times();
    for (double& start : starts) start *= 1 - (2 * date_tolerance);
    const auto cash = visited({name, {starts.size()}, paid.cash(), starts});
    const auto fraction = visited({name + "_fraction", {starts.size()}, paid.fraction(), starts});
    Curve rate = paid.rate();
    take(name + "_rate", rate, true);
    paid = Dividends(dates_after(elapsed_, paid.times()), cash, fraction, rate);
  }

  void take(const std::string& name, Surface& surface) const {
    const std::vector<double> times = surface.times();
    const std::size_t width = surface.spots().size();
    InputNodes nodes{name, {times.size(), width}, {}, starts_of(times, width), true};
    for (std::size_t i = 0; i < nodes.starts.size(); ++i)
      nodes.values.push_back(surface.node(i / width, i % width));
    if (nodes.values.size() == 1) nodes.shape.clear();
    const std::vector<double> values = visited(std::move(nodes));
    std::vector<std::vector<double>> rows(times.size());
    for (std::size_t i = 0; i < values.size(); ++i) rows[i / width].push_back(values[i]);
    std::vector<double> later = dates_after(times.size() == 1 ? 0 : elapsed_, times);
    // The first row may be today's. It is then where the surface will have come to.
    for (std::size_t j = 0; times.size() > 1 && times[0] == 0 && elapsed_ > 0 && j < width; ++j)
      rows[0][j] += (rows[1][j] - rows[0][j]) * elapsed_ / times[1];
    if (times[0] == 0 && elapsed_ < 0) later[0] = -elapsed_;
    surface = Surface(later, surface.spots(), rows);
  }

  std::function<void(InputNodes&)> visit_;
  double elapsed_;
};

// A node that follows a quote may do so steeply in a far tail, and must stay positive. Up to a
// half, this changes nothing.
inline double within_one(double fraction) {
  const double beyond = std::abs(fraction) - 0.5;
  return beyond > 0 ? std::copysign(0.5 + (0.45 * std::tanh(beyond / 0.45)), fraction) : fraction;
}

// asset_model(terms, use) binds the terms, and scale_of(nodes) gives an input's typical move.
template <class Terms>
Parametrisation market_inputs(const Terms& terms, double maturity,
                              const std::function<double(const InputNodes&)>& scale_of) {
  Parametrisation found;
  InputVisitor([&](const InputNodes& nodes) {
    const double scale = scale_of(nodes);
    std::vector<double> scales;
    for (const double start : nodes.starts) {
      scales.push_back(start < maturity ? scale : 0);
      found.influences.push_back({Influence::every_asset, start, nodes.is_surface});
    }
    found.add(nodes.name, nodes.shape, scales);
    found.inputs.back().times = nodes.times;
  }).over(terms);
  const auto bound_for = [&terms](BoundFor use) {
    return [terms, use](const Moves& moves) {
      std::size_t index = 0;
      const InputVisitor move(
          [&](InputNodes& nodes) {
            for (double& value : nodes.values) {
              const double move = move_of(moves, index++);
              value += nodes.is_surface && value > 0 ? value * within_one(move / value) : move;
            }
          },
          move_of(moves, today));
      return asset_model(move.over(terms), use);
    };
  };
  found.moved = bound_for(BoundFor::pricing);
  found.differentiable = bound_for(BoundFor::adjoint);
  return found;
}

// The scale of an input of this size, where `deviation` is that of the log asset at the maturity.
inline double typical_move(const std::string& name, double size, const AssetTerms& terms,
                           double deviation, double maturity) {
  const BuiltinParameters model(terms.named, terms.kind);
  const double years = std::max(maturity, 1e-3);
  const double variance = deviation * deviation / years;
  // The volatility that gives that variance, in the units of the model's own.
  const double volatility = std::sqrt(variance) / model.lognormal_scale();
  const double jump =
      std::abs(terms.named.value_or("jump_mean", 0)) + terms.named.value_or("jump_std", 0);
  const bool pays_cash = name == "dividend" && dividends_in(terms.market) != nullptr;
  if (name == "spot" || name == "forward" || pays_cash) return deviation * model.start;
  if (name == "rate" || name == "dividend" || name == "dividend_rate") return deviation / years;
  if (name == "dividend_fraction") return deviation;
  if (name == "shift") return 0.5 * model.start;
  if (name == "v0" || name == "theta") return std::max(size, volatility * volatility);
  if (name == "kappa" || name == "jump_intensity") return std::max(size, 1 / years);
  if (name == "xi")
    return 0.5 * std::max(size, std::pow(volatility, 2 - (2 * model.gamma)) / std::sqrt(years));
  if (name == "nu") return 0.5 * std::max(size, 0.5 / std::sqrt(years));
  if (name == "beta") return 0.5 / std::max(std::abs(std::log(model.start)), 1.0);
  if (name == "gamma") return 0.2;
  if (name == "rho" || name == "leverage") return 0.5;
  if (name == "jump_mean" || name == "jump_std") return 0.5 * std::max(jump, deviation);
  return 0.5 * (size > 0 ? std::min(size, 2 * volatility) : volatility);
}

// The inputs whose derivative along a path is wrong, or has an infinite variance. A count of jumps,
// and the exponent that picks the variance's step, have no slope at all.
inline std::set<std::string> unfit_inputs(const Periods& periods, bool has_rough_noise,
                                          bool has_zero_variance) {
  std::set<std::string> names = {"jump_intensity", "gamma"};
  if (has_rough_noise) names.insert({"v0", "kappa", "theta", "xi", "rho"});
  if (any_period(periods, [](const Period& one) { return std::abs(one.model.rho) > 0.99; }))
    names.insert({"rho", "kappa"});
  if (!any_period(periods, [](const Period& one) { return one.model.jumps.occur(); }))
    names.insert({"jump_mean", "jump_std"});
  // The root of a variance of zero has no slope.
  if (has_zero_variance) names.insert({"sigma", "alpha", "v0"});
  return names;
}

inline std::optional<PathwiseScope> pathwise_scope(const AssetTerms& terms,
                                                   const std::vector<Input>& inputs, Method method,
                                                   double maturity) {
  const ModelPtr model = asset_model(terms);
  const Behaviour behaviour = model->behaviour(method, maturity);
  const bool has_step =
      method == Method::trapezoidal || method == Method::log_euler || method == Method::euler;
  if (!has_step || behaviour.absorbs || behaviour.spread == 0.0) return std::nullopt;
  const Periods periods = periods_of(terms.named, terms.kind, terms.market, BoundFor::adjoint);
  PathwiseScope scope;
  // The root of a variance that reaches zero has a slope of infinite variance.
  scope.has_rough_noise = any_period(periods, [](const Period& one) {
    return one.model.factor == FactorKind::reverting &&
           !(one.model.gamma == 0.5 && one.model.v0 > 0 && one.model.feller_ratio() >= 1);
  });
  const bool has_zero_variance =
      any_period(periods, [](const Period& one) { return one.model.v0 == 0; });
  // Without noise a path crosses a level at once, and so it does when it jumps.
  scope.has_bridges =
      !model->jumps.occur() && !has_zero_variance &&
      !(terms.market.leverage && range_of_nodes("", *terms.market.leverage).first == 0);
  const std::set<std::string> unfit =
      unfit_inputs(periods, scope.has_rough_noise, has_zero_variance);
  for (const Input& input : inputs) {
    if (unfit.count(input.name) > 0)
      scope.unfit.insert(scope.unfit.end(), input.indices.begin(), input.indices.end());
  }
  return scope;
}

inline Parametrisation asset_inputs(const AssetTerms& terms, double maturity) {
  // A path that is all but certain still needs some room to be moved in.
  constexpr double least_deviation = 1e-3;
  const ModelPtr model = asset_model(terms);
  const double spread = model->behaviour(Method::euler, maturity).spread.value_or(0);
  const double deviation =
      spread > 0
          ? std::max(spread / BuiltinParameters(terms.named, terms.kind).start, least_deviation)
          : 10 * least_deviation;
  Parametrisation found = market_inputs(terms, maturity, [&](const InputNodes& nodes) {
    return typical_move(nodes.name, largest(nodes.values), terms, deviation, maturity);
  });
  found.pathwise = [terms, inputs = found.inputs, maturity](Method method) {
    return pathwise_scope(terms, inputs, method, maturity);
  };
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
