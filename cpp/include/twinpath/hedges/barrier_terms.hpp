// The terms of a barrier, and Black's formula for an option that is cut off at its levels.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "twinpath/hedges/corridor.hpp"
#include "twinpath/hedges/option_terms.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct BarrierTerms {
  // The row of a dated barrier's state that is 1 until the path leaves the corridor, and then 0.
  static constexpr std::size_t alive = 0;

  OptionTerms option;
  Corridor corridor;
  bool in = false;
  double rebate = 0;
  // Set on the other side of in-out parity, which is short of one plain option.
  bool less_plain = false;

  // It pays so many plain options, and so many that are knocked out.
  [[nodiscard]] double plain() const { return (in ? 1 : 0) - (less_plain ? 1 : 0); }
  [[nodiscard]] double knocked() const { return in ? -1 : 1; }
  // The other side of parity is short of the barrier of the opposite kind.
  [[nodiscard]] bool acts_as_in() const { return in != less_plain; }
  [[nodiscard]] double quantity() const { return less_plain ? -1 : 1; }

  // At maturity, from what the plain option pays and the chance that no level was touched.
  template <class Real>
  [[nodiscard]] Real payment(const Real& option_pays, const Real& survival) const {
    return (option_pays * (plain() + (knocked() * survival))) + ((in ? rebate : 0) * survival);
  }
  // The same for one output, from the final asset.
  void pay(const Row& asset, const Row& survival, std::size_t output, Row& paid) const {
    option.pay_on(asset, output, paid);
    assign(paid, [&](At at) { return payment(paid[at], survival[at]); });
  }

  [[nodiscard]] PayoffShape shape() const {
    PayoffShape found = option.shape();
    found.smoothness = Smoothness::discontinuous;
    found.unbounded = found.unbounded && (corridor.upper == infinity || acts_as_in());
    for (const double strike : option.strikes)
      found.largest_jump =
          std::max(found.largest_jump.value_or(0), corridor.largest_payment(option.type, strike));
    return found;
  }
};

// A level as the logarithm of the shifted asset over its start.
inline double log_level(double level, const Forward& asset) {
  return std::log(std::max(level + asset.shift, 0.0) / asset.start);
}

// An option that pays only if the logarithm ends within a range.
class CutOption {
 public:
  CutOption(OptionType type, double strike, const Corridor& range, const Forward& asset)
      : type_(type), strike_(strike + asset.shift), start_(asset.start), range_(range) {
    if (pays_above(type)) range_.lower = std::max(range.lower, log_level(strike, asset));
    if (!pays_above(type)) range_.upper = std::min(range.upper, log_level(strike, asset));
  }

  // For a logarithm that is normal.
  [[nodiscard]] TWINPATH_NOINLINE Pack mean(const Pack& centre, const Pack& deviation) const {
    if (!(range_.lower < range_.upper)) return 0.0;
    const Pack exercised = chance(centre, deviation);
    if (is_digital(type_)) return exercised;
    const Pack variance = deviation * deviation;
    const Pack asset =
        start_ * exp(centre + (0.5 * variance)) * chance(centre + variance, deviation);
    return (pays_above(type_) ? 1.0 : -1.0) * (asset - (strike_ * exercised));
  }

 private:
  // It is taken from the nearer tail, to keep its digits.
  [[nodiscard]] TWINPATH_NOINLINE Pack chance(const Pack& centre, const Pack& deviation) const {
    const Pack scale = reciprocal(deviation);
    if (std::isinf(range_.lower) && std::isinf(range_.upper)) return 1.0;
    if (std::isinf(range_.lower)) return normal_cdf((range_.upper - centre) * scale);
    if (std::isinf(range_.upper)) return normal_cdf((centre - range_.lower) * scale);
    const Pack distance = abs(centre - (0.5 * (range_.lower + range_.upper)));
    const double half = 0.5 * (range_.upper - range_.lower);
    return normal_cdf((half - distance) * scale) - normal_cdf((-half - distance) * scale);
  }

  OptionType type_;
  double strike_, start_;
  Corridor range_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
