// Which closed form prices an option under market data, and which simpler model has one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/piecewise_heston.hpp"
#include "twinpath/family/formulas.hpp"
#include "twinpath/family/periods.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The integral of the variance to any time, with the factor's noise off and no leverage.
inline std::function<double(double)> variance_clock(const std::shared_ptr<const Periods>& periods) {
  std::vector<double> starts;
  std::vector<double> sums = {0};
  for (const Period& period : *periods) {
    starts.push_back(period.start);
    if (period.end < infinity)
      sums.push_back(sums.back() + period.model.integrated_variance(period.length()));
  }
  return [periods, starts = table_of(starts), sums = table_of(sums)](double time) {
    const std::size_t i = std::max<std::size_t>(starts->count_below(time), 1) - 1;
    return (*sums)[i] + (*periods)[i].model.integrated_variance(time - (*starts)[i]);
  };
}

// `seen` reaches the maturity, and has neither cash dividends nor a leverage.
inline std::optional<OptionFormula> option_formula_over(const Periods& seen, const Forward& asset,
                                                        const JumpLaw& jumps, OptionType type) {
  const BuiltinParameters& first = seen.front().model;
  const double forward = asset.start * std::exp(asset.growth.until(seen.back().end));
  const double beta = first.beta;
  // Dividing out the growth leaves a driftless asset on a changed clock.
  double variance = 0;
  std::vector<HestonPeriod> periods;
  for (const Period& period : seen) {
    const BuiltinParameters& model = period.model;
    variance += std::exp(2 * (beta - 1) * asset.growth.until(period.start)) *
                model.integrated_variance(period.length(), 2 * (1 - beta) * model.growth);
    periods.push_back({heston_variance_of(model), period.length()});
  }
  variance *= std::pow(first.lognormal_scale(), 2);
  if (!first.has_random_factor() || variance == 0)
    return formula_without_vol_of_vol(type, forward, asset.shift, beta, variance, jumps);
  if (!first.is_heston()) return std::nullopt;
  // Periods that differ in their rates alone are one to the variance.
  const auto merged = std::make_shared<std::vector<HestonPeriod>>();
  for (const HestonPeriod& period : periods) {
    const HestonVariance& next = period.variance;
    const HestonVariance& last = merged->empty() ? next : merged->back().variance;
    if (merged->empty() || next.kappa != last.kappa || next.theta != last.theta ||
        next.xi != last.xi || next.rho != last.rho)
      merged->push_back({next, 0});
    merged->back().length += period.length;
  }
  const auto at = [=, shift = asset.shift](double strike) {
    const auto& [whole, maturity] = merged->front();
    return merged->size() == 1 ? heston(type, forward, strike + shift, maturity, whole, jumps)
                               : piecewise_heston(type, forward, strike + shift, *merged, jumps);
  };
  return OptionFormula{at, heston_formula_cost * static_cast<double>(merged->size()),
                       LogMoments{*merged, jumps}};
}

// The root mean square of a period's leverage along the forward.
inline double leverage_along(const Forward& forward, const Period& period) {
  if (!period.leverage) return 1;
  Row times;
  for (std::size_t lane = 0; lane < block_paths; ++lane)
    times.lanes[lane] = period.length() * (static_cast<double>(lane) + 0.5) / block_paths;
  assign(times, [&, first = forward.start * std::exp(forward.growth.until(period.start))](At at) {
    const Pack value = period.leverage->value(period.start + times[at],
                                              first * exp(period.model.growth * times[at]));
    return value * value;
  });
  return std::sqrt(sum_paths(times) / block_paths);
}

// A period of a twin: a constant volatility with the model's mean variance along the forward, and
// cash as the fraction of that forward which it is. `simple` is its model without a vol-of-vol.
inline Period twin_period(const Period& period, BuiltinParameters simple, const Forward& forward) {
  const double mean = period.length() > 0
                          ? simple.integrated_variance(period.length()) / period.length()
                          : simple.v0;
  simple.factor = FactorKind::constant;
  simple.v0 = mean * std::pow(leverage_along(forward, period), 2);
  simple.kappa = simple.theta = simple.vol_of_vol = simple.rho = 0;
  if (simple.beta == 1) simple.absorbing = nullptr;
  Period twin{period.start, period.end, simple, nullptr, 0, period.fraction, period.has_dividend};
  if (period.cash > 0) twin.fraction = -std::expm1(forward.growth.drop_at(period.start));
  return twin;
}

// With each cash dividend paid as the fraction of the forward that it is. The cash is then the
// small parameter, and the twin keeps the model's own volatility and jumps.
inline Periods in_proportion(Periods periods, const Forward& forward) {
  for (Period& period : periods) {
    if (std::exchange(period.cash, 0) > 0)
      period.fraction = -std::expm1(forward.growth.drop_at(period.start));
  }
  return periods;
}

// The constant model with the same mean variance, growth and jumps over `seen`.
inline BuiltinParameters mean_model(const Periods& seen, const Forward& forward,
                                    const Model& whole) {
  const double horizon = seen.back().end;
  BuiltinParameters mean = seen.front().model;
  if (horizon == 0) return mean;
  double variance = 0;
  double reversion = 0;
  double wander = 0;
  for (const Period& period : seen) {
    variance += period.model.integrated_variance(period.length()) *
                std::pow(leverage_along(forward, period), 2);
    reversion += period.model.kappa * period.length();
    wander += std::pow(period.model.vol_of_vol, 2) * period.length();
  }
  mean.v0 = variance / horizon;
  if (mean.factor == FactorKind::reverting) mean.theta = mean.v0;
  mean.kappa = reversion / horizon;
  mean.vol_of_vol = std::sqrt(wander / horizon);
  mean.rate = whole.interest.until(horizon) / horizon;
  mean.growth = forward.growth.until(horizon) / horizon;
  mean.jumps = {whole.jumps.count.until(horizon) / horizon, whole.jumps.mean,
                whole.jumps.deviation};
  return mean;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
