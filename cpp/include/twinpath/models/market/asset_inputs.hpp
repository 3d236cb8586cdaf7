// The inputs of a built-in model of one asset, with every node of its market data.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/models/family/parameters.hpp"
#include "twinpath/models/inputs.hpp"
#include "twinpath/models/market/market.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// All that a caller says of such a model. A local volatility is the leverage on a sigma of 1.
struct AssetTerms {
  Parameters<> named;
  FactorKind kind;
  Market market;
  bool is_local_vol = false;
};

struct InputNodes {
  std::string name;
  std::vector<std::size_t> shape;
  std::vector<double> values;
  // The time after which each acts.
  std::vector<double> starts;
};

// Shows each input in turn to a function, and keeps the values that it leaves there.
class InputVisitor {
 public:
  explicit InputVisitor(std::function<void(InputNodes&)> visit) : visit_(std::move(visit)) {}

  // NOLINTNEXTLINE(modernize-use-nodiscard): a visitor may only read.
  AssetTerms over(AssetTerms terms) const {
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
    InputNodes nodes{name, {curve.times().size()}, curve.values(), starts_of(curve.times())};
    if (may_be_a_number && nodes.values.size() == 1) nodes.shape.clear();
    curve = Curve(curve.times(), visited(std::move(nodes)));
  }

  void take(const std::string& name, Dividends& paid) const {
    // One that falls on the maturity is paid first.
    std::vector<double> starts = paid.times();
    for (double& start : starts) start *= 1 - (2 * date_tolerance);
    const auto cash = visited({name, {starts.size()}, paid.cash(), starts});
    const auto fraction = visited({name + "_fraction", {starts.size()}, paid.fraction(), starts});
    Curve rate = paid.rate();
    take(name + "_rate", rate, true);
    paid = Dividends(paid.times(), cash, fraction, rate);
  }

  void take(const std::string& name, Surface& surface) const {
    const std::vector<double> times = surface.times();
    const std::size_t width = surface.spots().size();
    InputNodes nodes{name, {times.size(), width}, {}, starts_of(times, width)};
    for (std::size_t i = 0; i < nodes.starts.size(); ++i)
      nodes.values.push_back(surface.node(i / width, i % width));
    if (nodes.values.size() == 1) nodes.shape.clear();
    const std::vector<double> values = visited(std::move(nodes));
    std::vector<std::vector<double>> rows(times.size());
    for (std::size_t i = 0; i < values.size(); ++i) rows[i / width].push_back(values[i]);
    surface = Surface(times, surface.spots(), rows);
  }

  std::function<void(InputNodes&)> visit_;
};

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

inline Parametrisation asset_inputs(const AssetTerms& terms,
                                    const std::function<ModelPtr(const AssetTerms&)>& bind,
                                    double maturity) {
  // A path that is all but certain still needs some room to be moved in.
  constexpr double least_deviation = 1e-3;
  const ModelPtr model = bind(terms);
  const double spread = model->behaviour(Method::euler, maturity).spread.value_or(0);
  const double deviation =
      spread > 0
          ? std::max(spread / BuiltinParameters(terms.named, terms.kind).start, least_deviation)
          : 10 * least_deviation;
  Parametrisation found;
  InputVisitor([&](const InputNodes& nodes) {
    const double scale =
        typical_move(nodes.name, largest(nodes.values), terms, deviation, maturity);
    std::vector<double> scales = nodes.starts;
    for (double& start : scales) start = start < maturity ? scale : 0;
    found.add(nodes.name, nodes.shape, scales);
  }).over(terms);
  found.moved = [terms, bind](const Moves& moves) {
    std::size_t place = 0;
    return bind(InputVisitor([&](InputNodes& nodes) {
                  for (double& value : nodes.values) value += move_of(moves, place++);
                }).over(terms));
  };
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
