// A call on the maximum or a put on the minimum, at strikes that the spot has not passed.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/analytic/lookback.hpp"
#include "twinpath/hedges/option_terms.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class ExtremeOption final : public Product {
 public:
  ExtremeOption(bool up, const std::vector<double>& strikes)
      : terms_(up ? OptionType::call : OptionType::put, strikes) {
    monitors = {up ? Monitor::maximum() : Monitor::minimum()};
    outputs = terms_.labels();
    shape = terms_.shape();
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    terms_.pay_on(*readings.monitored, output, paid);
  }

  [[nodiscard]] KnownValues known_values(const Context& on) const override {
    return terms_.known_values(on.model, std::nullopt);
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    const auto law = on.model.lognormal_law();
    if (!law || !law->sigma) return std::nullopt;
    return terms_.valuation({[up = pays_above(terms_.type), asset = law->asset, sigma = *law->sigma,
                              maturity = on.maturity](double strike) {
      return black_excursion(up, asset.start, strike + asset.shift, asset.growth.flat_rate(), sigma,
                             maturity);
    }});
  }

 private:
  OptionTerms terms_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
