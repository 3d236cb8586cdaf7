// All that a caller says of a built-in model of one asset, and the Model that it binds to.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/family/asset_model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct MarketTerms {
  Parameters named;
  Market market;
  // A local volatility is the leverage on a sigma of 1.
  bool is_local_vol = false;
};

// Of a member of the built-in family.
struct AssetTerms : MarketTerms {
  FactorKind kind;
  FactorCode code;
  // It refuses a parameter that is out of its range.
  void (*check)(const Parameters&);
};

// The least and the greatest. It refuses a negative one.
inline std::pair<double, double> range_of_nodes(const char* name, const Surface& surface) {
  const std::vector<double> times = surface.times();
  const std::vector<double> spots = surface.spots();
  std::pair range(surface.node(0, 0), surface.node(0, 0));
  if (times.size() * spots.size() == 1) require_within(name, range.first, 0, max_magnitude);
  for (std::size_t i = 0; i < times.size(); ++i) {
    for (std::size_t j = 0; j < spots.size(); ++j) {
      const double node = surface.node(i, j);
      if (node < 0)
        refuse(name, " must not be negative, got ", node, " at time ", times[i], " and spot ",
               spots[j]);
      range = {std::min(range.first, node), std::max(range.second, node)};
    }
  }
  return range;
}

inline ModelPtr asset_model(AssetTerms terms, BoundFor use = BoundFor::pricing) {
  if (std::optional<Surface>& surface = terms.market.leverage) {
    const auto [least, most] = range_of_nodes(terms.is_local_vol ? "sigma" : "leverage", *surface);
    if (use == BoundFor::pricing && least == most && (terms.is_local_vol || least == 1)) {
      if (terms.is_local_vol) terms.named["sigma"] = least;
      surface.reset();
    }
  }
  terms.check(terms.named);
  for (const auto& [name, curve] : curves_in(terms.market)) {
    const std::vector<double> values = curve.values();
    const auto [least, most] = std::minmax_element(values.begin(), values.end());
    for (const double value : {*least, *most}) {
      terms.named[name] = value;
      terms.check(terms.named);
    }
  }
  return std::make_shared<AssetModel>(periods_of(terms.named, terms.kind, terms.market, use),
                                      terms.code);
}

template <class Terms, FactorKind Kind>
struct AssetBinding {
  using Factor = std::conditional_t<
      Kind == FactorKind::constant, ConstantVol,
      std::conditional_t<Kind == FactorKind::reverting, RevertingVariance<>, LognormalVol>>;
  static constexpr std::size_t dimension = Factor::dimension;

  template <class Fields>
  static Terms read(Fields& fields) {
    return filled([&fields](const char* name) { return fields.number(name); });
  }

  static ModelPtr bind(const Terms& terms) {
    return std::make_shared<AssetModel>(BuiltinParameters(checked_parameters(terms), Kind),
                                        code_of<Factor>());
  }

  static AssetTerms in_market(const Terms& terms, const Market& market) {
    AssetTerms found{{checked_parameters(terms), market}, Kind, code_of<Factor>(), check};
    found.code.constant = code_of<ConstantVol>;
    return found;
  }

 private:
  static void check(const Parameters& named) {
    checked_parameters(filled([&named](const char* name) { return named.value_or(name, 0); }));
  }

  static Terms filled(const std::function<double(const char*)>& value_of) {
    Terms terms;
    for_each_parameter(terms, [&](const char* name, double& field, double /*low*/,
                                  double /*high*/) { field = value_of(name); });
    return terms;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
