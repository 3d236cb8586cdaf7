// A call, a put or a digital at each of some strikes, on whichever quantity a product gives it.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/products/product.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Real>
TWINPATH_INLINE Real option_payment(OptionType type, const Real& value, double strike) {
  const double above = pays_above(type) ? 1 : 0;
  if (is_digital(type)) return where(value >= strike, Real(above), Real(1 - above));
  return at_least(((2 * above) - 1) * (value - strike), 0.0);
}

struct OptionTerms {
  OptionType type;
  std::vector<double> strikes;
  // If positive, a digital's step is a ramp of this half-width: a spread of calls or of puts.
  double smoothing = 0;

  OptionTerms(OptionType kind, const Strikes& strike) : type(kind), strikes(strike.values) {
    if (strikes.empty() || strikes.size() > max_strikes)
      refuse("strike must hold 1 to ", max_strikes, " values, got ", strikes.size());
    for (const double value : strikes) require_finite("strike", value);
  }

  [[nodiscard]] std::vector<Label> labels() const {
    std::vector<Label> named;
    named.reserve(strikes.size());
    for (const double strike : strikes) named.push_back({"strike", strike});
    return named;
  }

  [[nodiscard]] PayoffShape shape() const {
    const bool steps = is_digital(type) && smoothing == 0;
    PayoffShape declared;
    declared.smoothness = steps ? Smoothness::discontinuous : Smoothness::continuous;
    declared.scale = is_digital(type) ? Scale::unit : Scale::asset;
    declared.largest_jump = steps ? 1 : 0;
    declared.unbounded = type == OptionType::call;
    if (steps) declared.narrowest_smoothing = 10 * least_relative_smoothing * largest(strikes);
    return declared;
  }

  // The other side of put-call parity.
  [[nodiscard]] OptionTerms other_side() const { return {opposite(type), strikes}; }

  [[nodiscard]] OptionTerms with_smoothing(double half_width) const {
    if (half_width < least_relative_smoothing * largest(strikes))
      refuse("smoothing must be 0 or at least 1e-5 of the strike, got ", half_width);
    OptionTerms ramp = *this;
    ramp.smoothing = half_width;
    return ramp;
  }

  // The type of the options that it is made of.
  [[nodiscard]] OptionType part() const {
    if (smoothing == 0) return type;
    return pays_above(type) ? OptionType::call : OptionType::put;
  }

  // pay_part(strike, row) gives what one option of the type part() pays.
  template <class Part>
  void pay(std::size_t output, Row& paid, const Part& pay_part) const {
    pay_part(strikes[output] - smoothing, paid);
    if (smoothing == 0) return;
    Row above;
    pay_part(strikes[output] + smoothing, above);
    assign(paid, [&](At at) { return abs(paid[at] - above[at]) * (0.5 / smoothing); });
  }

  // When the quantity is known on each path.
  void pay_on(const Row& value, std::size_t output, Row& paid) const {
    pay(output, paid, [&](double strike, Row& row) { pay_intrinsic(part(), value, strike, row); });
  }

  TWINPATH_NOINLINE static void pay_intrinsic(OptionType kind, const Row& value, double strike,
                                              Row& paid) {
    assign(paid, [&](At at) { return option_payment(kind, value[at], strike); });
  }

  // From the formula for an option of the type part().
  [[nodiscard]] Valuation valuation(const OptionFormula& formula) const {
    const auto at = [value = formula.at, struck = strikes, width = smoothing](std::size_t i) {
      if (width == 0) return value(struck[i]);
      return std::abs(value(struck[i] - width) - value(struck[i] + width)) / (2 * width);
    };
    return {at, (smoothing == 0 ? 1 : 2) * formula.cost};
  }

  // By how much a call exceeds its put, or a put its call, on a quantity with this mean.
  [[nodiscard]] Valuation parity_gap(double mean) const {
    const double sign = pays_above(type) ? 1 : -1;
    return valuation({[sign, mean](double strike) { return sign * (mean - strike); }});
  }

  // What each strike pays once the shifted asset is absorbed.
  [[nodiscard]] std::vector<double> paid_at_zero(const Model& model) const {
    const double zero = model.forward ? -model.forward->shift : 0;
    std::vector<double> paid = strikes;
    for (double& strike : paid) strike = intrinsic(type, zero, strike);
    return paid;
  }

  // A strike at or below the least that the quantity can be leaves nothing to chance.
  [[nodiscard]] KnownValues known_values(const Model& model, std::optional<double> mean) const {
    KnownValues known(strikes.size());
    for (std::size_t i = 0; model.forward && i < known.size(); ++i) {
      if (strikes[i] + model.forward->shift > 0) continue;
      if (type != OptionType::call) known[i] = pays_above(type) ? 1 : 0;
      if (type == OptionType::call && mean) known[i] = *mean - strikes[i];
    }
    return known;
  }

 private:
  // A narrower spread is the difference of two prices that agree in most of their digits.
  static constexpr double least_relative_smoothing = 1e-5;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
