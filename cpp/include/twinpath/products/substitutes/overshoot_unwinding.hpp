// What is left of a barrier on dates, under a constant volatility, after a static hedge.
//
// Let g be the option within a slightly wider corridor, less its mirror image in each edge. A
// knock-out pays g unless it is hit, so its price is that of g, less the mean value of g at the
// hit. That value is zero on an edge. The edges lie where a path lands on average once it has
// crossed (Broadie, Glasserman and Kou's shift), so a sample is only as large as the spread of an
// overshoot.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/products/substitutes/discrete_terms.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class OvershootUnwinding final : public Product {
 public:
  // The last date must be the maturity, and the first must not be 0.
  static std::optional<Substitute> substitute(const DiscreteBarrierTerms& terms,
                                              const std::vector<double>& watched,
                                              const Context& on) {
    const auto law = on.model.lognormal_law();
    const auto plain = on.model.option_formula(terms.option.type, on.maturity);
    if (!law || !(law->sigma > 0) || !plain || !on.model.interest.is_flat()) return std::nullopt;
    const auto rest = std::make_shared<OvershootUnwinding>(terms, watched, *law, on);
    if (!rest->keeps_its_digits()) return std::nullopt;
    const auto gap = [rest, terms, whole = plain->at](std::size_t i) {
      const double hedge = lanes_of(rest->value(i, 0.0, rest->maturity_))[0];
      return (terms.plain() * whole(terms.option.strikes[i])) + (terms.knocked() * hedge) +
             (terms.in ? 0 : terms.rebate);
    };
    return Substitute{rest, {gap}};
  }

  OvershootUnwinding(DiscreteBarrierTerms terms, const std::vector<double>& watched,
                     const LognormalLaw& law, const Context& on)
      : terms_(std::move(terms)),
        asset_(law.asset),
        sigma_(law.sigma.value_or(0)),
        drift_(asset_.growth.flat_rate() - (0.5 * sigma_ * sigma_)),
        power_(-2 * drift_ / (sigma_ * sigma_)),
        rate_(on.model.interest.flat_rate()),
        maturity_(on.maturity) {
    // -zeta(1/2) / sqrt(2 pi), in standard deviations of a period.
    constexpr double mean_overshoot = 0.5826;
    dates = watched;
    const double shift =
        mean_overshoot * sigma_ * std::sqrt(maturity_ / static_cast<double>(dates.size()));
    edges_ = {log_level(terms_.corridor.lower, asset_) - shift,
              log_level(terms_.corridor.upper, asset_) + shift};
    state_rows = 3;
    outputs = terms_.option.labels();
    shape = terms_.option.shape();
    shape.smoothness = Smoothness::discontinuous;
    shape.largest_jump.reset();
    shape.unbounded = false;
    // Roughly, in time steps.
    work_per_path = 6;
  }

  void on_start(Row* state) const override { state[landing].fill(asset_.start - asset_.shift); }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    const Row& asset = paths.asset();
    const double remaining = std::max(maturity_ - dates[date.index], 0.0);
    for_each_pack([&, corridor = terms_.corridor](At at) {
      const Mask leaves =
          state[is_hit][at] == 0.0 && (asset[at] <= corridor.lower || asset[at] >= corridor.upper);
      if (!any(leaves)) return;
      state[is_hit].set(at, where(leaves, 1.0, state[is_hit][at]));
      state[landing].set(at, where(leaves, asset[at], state[landing][at]));
      state[time_left].set(at, where(leaves, remaining, state[time_left][at]));
    });
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    const Row* state = readings.state;
    assign(paid, [&, rebate = terms_.in ? 0 : terms_.rebate](At at) {
      const Pack ratio = (state[landing][at] + asset_.shift) * (1 / asset_.start);
      const Pack left = state[time_left][at];
      const Pack unwound = value(output, log_positive(at_least(ratio, 1e-300)), left);
      return where(state[is_hit][at] > 0.0,
                   (rebate * expm1(rate_ * left)) - (terms_.knocked() * unwound), 0.0);
    });
  }

 private:
  static constexpr std::size_t is_hit = 0, landing = 1, time_left = 2;

  // An image is a small number times a large one, whose logarithm this bounds on likely paths.
  [[nodiscard]] bool keeps_its_digits() const {
    constexpr double largest_exponent = 12;
    double longest = dates[0];
    for (std::size_t i = 1; i < dates.size(); ++i)
      longest = std::max(longest, dates[i] - dates[i - 1]);
    double reach = (6 * sigma_ * std::sqrt(longest)) + (std::abs(drift_) * longest);
    for (const double edge : {edges_.lower, edges_.upper})
      reach += std::isinf(edge) ? 0 : std::abs(edge);
    return std::abs(power_) * reach < largest_exponent;
  }

  // The mean of g, from a logarithm and with so much time left. The option in g is less the rebate,
  // which a path forgoes by living.
  [[nodiscard]] TWINPATH_NOINLINE Pack value(std::size_t output, const Pack& position,
                                             const Pack& remaining) const {
    const CutOption option(terms_.option.type, terms_.option.strikes[output], edges_, asset_);
    const CutOption cash(OptionType::digital_call, -asset_.shift, edges_, asset_);
    const Pack deviation = at_least(sigma_ * sqrt(remaining), 1e-14);
    const auto living = [&](const Pack& start) {
      const Pack centre = start + (drift_ * remaining);
      const Pack kept = option.mean(centre, deviation);
      return terms_.rebate == 0 ? kept : kept - (terms_.rebate * cash.mean(centre, deviation));
    };
    Pack sum = living(position);
    for (const double edge : {edges_.lower, edges_.upper}) {
      if (!std::isinf(edge)) sum -= exp(power_ * (position - edge)) * living((2 * edge) - position);
    }
    return sum;
  }

  DiscreteBarrierTerms terms_;
  Forward asset_;
  // The drift is the logarithm's, and the power of the asset weights an image.
  double sigma_, drift_, power_, rate_, maturity_;
  // In logarithms.
  Corridor edges_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
