// Reads curves, dividends and a leverage, which Python keeps among a model's own fields.
#pragma once

#include <optional>
#include <utility>
#include <variant>

#include "fields.hpp"
#include "twinpath/family/market.hpp"

namespace twinpath::engine {

inline Curve read_curve(const Tagged& tagged) {
  return Fields::read_with(tagged, [](Fields& fields) {
    return Curve{fields.numbers("times"), fields.numbers("values")};
  });
}

inline Dividends read_dividends(const Tagged& tagged) {
  return Fields::read_with(tagged, [](Fields& fields) {
    const Curve rate = fields.holds<Tagged::Nested>("rate")
                           ? read_curve(*fields.nested("rate").tagged)
                           : Curve(fields.number("rate"));
    return Dividends{fields.numbers("times"), fields.numbers("cash"), fields.numbers("fraction"),
                     rate};
  });
}

// A curve leaves a zero in its field, which the model never reads.
inline Market take_market(Tagged& model) {
  const auto take = [&model](const char* name, const char* type) -> Tagged::Nested {
    const auto field = model.fields.find(name);
    const auto* held =
        field == model.fields.end() ? nullptr : std::get_if<Tagged::Nested>(&field->second);
    if (held == nullptr || (*held)->type != type) return nullptr;
    return std::get<Tagged::Nested>(std::exchange(field->second, Tagged::Numbers{0}));
  };
  Market market;
  detail::for_each_curve_field(market, [&](const char* name, std::optional<Curve>& field) {
    if (const auto curve = take(name, "Curve")) field = read_curve(*curve);
  });
  if (const auto curve = take("dividend", "Curve")) market.dividend = read_curve(*curve);
  if (const auto paid = take("dividend", "Dividends")) market.dividend = read_dividends(*paid);
  if (const auto surface = take("leverage", "Surface")) market.leverage = read_surface(*surface);
  model.fields.erase("leverage");
  return market;
}

}  // namespace twinpath::engine
