// A built-in model with curves, dividends or a surface.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/models/catalogue/asset_family.hpp"
#include "twinpath/models/market/market_model.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// dS = mu S dt + sigma(t, S) S dW
struct LocalVol {
  double spot = 0;
  Surface sigma;
  double rate = 0, dividend = 0;
};

template <class Model>
struct WithMarket {
  Model model;
  Market market;
};
template <class Model>
WithMarket(Model, Market) -> WithMarket<Model>;

}  // namespace TWINPATH_ABI
}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refuses a negative node, and returns the value of a surface that is flat.
inline std::optional<double> checked_level(const char* name, const Surface& surface) {
  const std::vector<double> times = surface.times();
  const std::vector<double> spots = surface.spots();
  bool flat = true;
  for (std::size_t i = 0; i < times.size(); ++i) {
    for (std::size_t j = 0; j < spots.size(); ++j) {
      flat = flat && surface.node(i, j) == surface.node(0, 0);
      if (surface.node(i, j) >= 0) continue;
      if (times.size() * spots.size() == 1)
        require_within(name, surface.node(0, 0), 0, max_magnitude);
      refuse(name, " must not be negative, got ", surface.node(i, j), " at time ", times[i],
             " and spot ", spots[j]);
    }
  }
  return flat ? std::optional(surface.node(0, 0)) : std::nullopt;
}

// Data that changes nothing leaves the constant model, with all its formulas.
template <class Terms>
ModelPtr bind_in_market(const Terms& terms, const Market& market,
                        MarketModel::LeveredStepper levered = nullptr) {
  ModelPtr opening = Builtin<Terms>::bind(terms);
  for (const auto& [name, curve] : curves_in(market)) {
    const std::vector<double> values = curve.values();
    const auto [least, most] = std::minmax_element(values.begin(), values.end());
    // The model's own checks hold each value to its range.
    for (const double value : {*least, *most, values[0]})
      opening = opening->with_parameter(name, value);
  }
  Periods periods = periods_of(opening->parameters, Builtin<Terms>::kind, market);
  if (periods.size() == 1 && !market.leverage) return opening;
  const MarketModel::Code code{Builtin<Terms>::code(), levered, Builtin<BlackScholes>::code()};
  const auto rebuild = [market, levered](const Parameters<>& changed) {
    return bind_in_market<Terms>(Builtin<Terms>::terms_of(changed), market, levered);
  };
  return std::make_shared<MarketModel>(std::move(periods), code, opening->parameters, rebuild);
}

template <class Terms>
struct Builtin<WithMarket<Terms>> {
  static constexpr std::size_t dimension = Builtin<Terms>::dimension;

  static ModelPtr bind(const WithMarket<Terms>& given) {
    if constexpr (std::is_same_v<Terms, LocalStochasticVol>) {
      Market market = given.market;
      if (market.leverage && checked_level("leverage", *market.leverage) == 1.0)
        market.leverage.reset();
      return bind_in_market(given.model, market, levered_stepper_of<RevertingVariance<double>>);
    } else {
      if (given.market.leverage) refuse("only a LocalStochasticVol takes a leverage");
      if constexpr (std::is_same_v<Terms, LocalVol>) {
        Market market = given.market;
        if (market.sigma) refuse("the sigma of a LocalVol is its Surface, and cannot be a Curve");
        const LocalVol& model = given.model;
        const std::optional<double> level = checked_level("sigma", model.sigma);
        if (!level) market.leverage = model.sigma;
        return bind_in_market<BlackScholes>(
            {model.spot, level.value_or(1), model.rate, model.dividend}, market,
            levered_stepper_of<ConstantVol<double>>);
      } else {
        return bind_in_market(given.model, given.market);
      }
    }
  }
};

struct LocalVolBinding {
  static constexpr std::size_t dimension = 1;
  static constexpr bool takes_market = true;

  template <class Fields>
  static LocalVol read(Fields& fields) {
    return {fields.number("spot"), fields.surface("sigma"), fields.number("rate"),
            fields.number("dividend")};
  }
  // As a template, it is compiled only by the programs that use this model.
  template <class Terms>
  static ModelPtr bind(const Terms& terms) {
    return Builtin<WithMarket<Terms>>::bind({terms, {}});
  }
};

TWINPATH_BUILTIN(LocalVol, LocalVolBinding)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
