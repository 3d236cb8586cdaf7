// Market data for a built-in model, whose own struct holds plain numbers.
#pragma once

#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/market/dividends.hpp"
#include "twinpath/market/surface.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// Each curve that is set takes the place of the model's field of that name. `leverage` multiplies
// the volatility of a LocalStochasticVol's asset.
struct Market {
  std::optional<Curve> rate;
  std::optional<std::variant<Curve, Dividends>> dividend;
  std::optional<Curve> sigma, kappa, theta, xi, nu, rho, jump_intensity;
  std::optional<Surface> leverage;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline const Dividends* dividends_in(const Market& market) {
  return market.dividend ? std::get_if<Dividends>(&*market.dividend) : nullptr;
}

// Calls visit(name, field) for each field that can hold nothing but a curve.
template <class Data, class Visitor>
void for_each_curve_field(Data& market, const Visitor& visit) {
  visit("rate", market.rate);
  visit("sigma", market.sigma);
  visit("kappa", market.kappa);
  visit("theta", market.theta);
  visit("xi", market.xi);
  visit("nu", market.nu);
  visit("rho", market.rho);
  visit("jump_intensity", market.jump_intensity);
}

// By the name of the parameter.
inline std::vector<std::pair<const char*, Curve>> curves_in(const Market& market) {
  std::vector<std::pair<const char*, Curve>> curves;
  for_each_curve_field(market, [&](const char* name, const std::optional<Curve>& curve) {
    if (curve) curves.emplace_back(name, *curve);
  });
  if (market.dividend) {
    const Dividends* dividends = dividends_in(market);
    curves.emplace_back(
        "dividend", dividends != nullptr ? dividends->rate() : std::get<Curve>(*market.dividend));
  }
  return curves;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
