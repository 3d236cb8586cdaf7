// A built-in model under market data, as a row of periods in each of which it has constant
// parameters. A dividend may open a period, and a leverage is linear in time within one.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/absorbing_step.hpp"
#include "twinpath/family/exact_variance.hpp"
#include "twinpath/family/market.hpp"
#include "twinpath/market/surface_strip.hpp"
#include "twinpath/models/capabilities.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Period {
  double start, end;
  // Its v0 is the variance at its start, with the factor's noise off.
  BuiltinParameters model;
  // Null if there is none.
  std::shared_ptr<const SurfaceStrip> leverage = nullptr;
  // The dividend at its start.
  double cash = 0, fraction = 0;
  bool has_dividend = false;

  [[nodiscard]] double length() const { return end - start; }
};

// In the order of time. The last period has no end.
using Periods = std::vector<Period>;

// Those that a path to this horizon sees, cut there. One that only pays a dividend has no length.
inline Periods periods_until(double horizon, const Periods& periods) {
  Periods seen;
  for (const Period& period : periods) {
    const bool pays = period.has_dividend && period.start <= horizon * (1 + date_tolerance);
    if (period.start >= horizon && !pays && !seen.empty()) break;
    seen.push_back(period);
    seen.back().end = std::clamp(horizon, period.start, period.end);
  }
  return seen;
}

// The starts of all but the first, up to the horizon.
inline std::vector<double> period_changes(const Periods& periods, double horizon) {
  std::vector<double> times;
  for (std::size_t i = 1; i < periods.size() && periods[i].start <= horizon * (1 + date_tolerance);
       ++i)
    times.push_back(periods[i].start);
  return times;
}

// A time on the border of two periods is in the earlier one, and any time past the end in the last.
inline const Period& period_at(double time, const Periods& periods) {
  const auto is_over = [time](const Period& one) { return one.end < time; };
  return *std::partition_point(periods.begin(), periods.end() - 1, is_over);
}

template <class Condition>
bool any_period(const Periods& periods, const Condition& condition) {
  return std::any_of(periods.begin(), periods.end(), condition);
}

// The parameters, other than its growth, that a curve can change in the asset's law.
inline std::array<double, 6> noise_of(const BuiltinParameters& model) {
  return {model.kappa, model.theta,           model.vol_of_vol,
          model.rho,   model.jumps.intensity, model.factor == FactorKind::reverting ? 0 : model.v0};
}

// The parameters, if the asset has the same law in every period. They share no table with those.
inline std::optional<BuiltinParameters> constant_dynamics(const Periods& periods) {
  BuiltinParameters first = periods.front().model;
  if (any_period(periods, [&](const Period& one) {
        return one.leverage || one.has_dividend || one.model.growth != first.growth ||
               noise_of(one.model) != noise_of(first);
      }))
    return std::nullopt;
  first.exact_variance.reset();
  first.absorbing.reset();
  return first;
}

template <class Rate>
Accrual accrual_over(const Periods& periods, const Rate& rate_of) {
  std::vector<Accrual::Change> changes;
  changes.reserve(periods.size());
  for (const Period& period : periods) changes.push_back({period.start, rate_of(period.model)});
  return Accrual(changes);
}

// Cash counts as the fraction of the forward that it is.
inline Forward forward_over(const Periods& periods) {
  // A path that cannot pay is absorbed, and the others go on, so the mean never quite vanishes.
  constexpr double least_kept = 0.01;
  const BuiltinParameters& first = periods.front().model;
  Forward forward{first.start, first.shift, 0.0, true, first.beta < 1};
  std::vector<Accrual::Change> changes;
  double level = std::log(first.start);
  for (const Period& period : periods) {
    double drop = std::log1p(-period.fraction);
    if (period.cash > 0)
      drop += std::log(std::max(1 - (period.cash / std::exp(level + drop)), least_kept));
    changes.push_back({period.start, period.model.growth, drop});
    if (period.end < infinity) level += drop + (period.model.growth * period.length());
    forward.is_martingale =
        forward.is_martingale && period.cash == 0 && period.model.is_martingale();
    forward.can_reach_zero = forward.can_reach_zero || period.cash > 0;
  }
  forward.growth = Accrual(changes);
  return forward;
}

// To the end of the last period. Empty if the asset is not a true martingale between dividends.
inline std::optional<CashDividends> cash_dividends_over(const Periods& periods) {
  const BuiltinParameters& first = periods.front().model;
  CashDividends found;
  double growth = 1;
  for (auto period = periods.rbegin(); period != periods.rend(); ++period) {
    if (!period->model.is_martingale()) return std::nullopt;
    growth *= std::exp(period->model.growth * period->length());
    found.forward -= growth * period->cash;
    const double kept = 1 - period->fraction;
    growth *= kept;
    if (period->cash > 0)
      found.payments.push_back({period->start, (period->cash / kept) - first.shift, growth});
  }
  std::reverse(found.payments.begin(), found.payments.end());
  found.forward += (growth * first.start) - first.shift;
  return found;
}

// A model that is priced forgets the data that changes nothing, and so keeps more formulas. One
// that is differentiated along its paths keeps every node, as each has a derivative all the same.
enum class BoundFor : std::uint8_t { pricing, adjoint };

// The times at which anything changes, from 0.
inline std::vector<double> period_starts(const Market& market, bool keeps_all) {
  std::vector<double> starts = {0};
  for (const auto& [name, curve] : curves_in(market)) {
    const std::vector<double> times = curve.times();
    const std::vector<double> values = curve.values();
    for (std::size_t i = 1; i < times.size(); ++i) {
      if (keeps_all || values[i] != values[i - 1]) starts.push_back(times[i - 1]);
    }
  }
  if (const Dividends* paid = dividends_in(market)) {
    for (std::size_t i = 0; i < paid->times().size(); ++i) {
      if (keeps_all || paid->cash()[i] > 0 || paid->fraction()[i] > 0)
        starts.push_back(paid->times()[i]);
    }
  }
  if (market.leverage && market.leverage->times().size() > 1) {
    for (const double time : market.leverage->times()) starts.push_back(time);
  }
  return distinct_dates(std::move(starts));
}

inline void add_leverage(const Surface& surface, Periods& periods) {
  // The cells of all the strips together may take 16 MB.
  constexpr std::size_t most_cells = 262'144;
  const std::vector<double> times = surface.times();
  const TablePtr spots = table_of(surface.spots());
  std::shared_ptr<const SurfaceStrip> strip;
  std::size_t passed = 0;
  for (Period& period : periods) {
    for (; passed < times.size() && times[passed] <= period.start; ++passed) strip.reset();
    const std::size_t first = std::max<std::size_t>(passed, 1) - 1;
    const std::size_t last = std::min(passed, times.size() - 1);
    if (!strip)
      strip = std::make_shared<SurfaceStrip>(
          surface, spots, SurfaceStrip::Edge{first, times[first]},
          SurfaceStrip::Edge{last, times[last]}, most_cells / times.size());
    period.leverage = strip;
  }
}

// One path runs through every period's step, so they must all keep the same state.
inline void agree_on_steps(Periods& periods, BoundFor use) {
  const bool random =
      any_period(periods, [](const Period& one) { return one.model.has_random_factor(); });
  const bool exact =
      use == BoundFor::pricing &&
      any_period(periods, [](const Period& one) { return has_exact_variance(one.model); }) &&
      !any_period(periods, [](const Period& one) { return !allows_exact_variance(one.model); });
  const double beta = periods.front().model.beta;
  const auto absorbing = beta < 1 ? std::make_shared<const AbsorbingStep>(beta) : nullptr;
  for (Period& period : periods) {
    // This much changes nothing in double precision.
    if (random) period.model.vol_of_vol = std::max(period.model.vol_of_vol, 1e-30);
    period.model.exact_variance = exact;
    period.model.absorbing = absorbing;
  }
}

// `named` has the model's own numbers.
inline Periods periods_of(Parameters named, FactorKind kind, const Market& market, BoundFor use) {
  const std::vector<double> starts = period_starts(market, use == BoundFor::adjoint);
  const auto curves = curves_in(market);
  Periods periods;
  periods.reserve(starts.size());
  for (const double start : starts) {
    for (const auto& [name, curve] : curves) named[name] = curve(std::nextafter(start, infinity));
    BuiltinParameters model(named, kind);
    if (!periods.empty()) {
      Period& last = periods.back();
      last.end = start;
      if (kind == FactorKind::reverting) {
        const double lost = -std::expm1(-last.model.kappa * last.length());
        model.v0 = last.model.v0 + ((last.model.theta - last.model.v0) * lost);
      }
    }
    periods.push_back({start, infinity, model});
  }
  if (const Dividends* paid = dividends_in(market)) {
    for (std::size_t i = 0; i < paid->times().size(); ++i) {
      Period& period = periods[index_of_date(paid->times()[i], starts)];
      period.cash += paid->cash()[i];
      period.fraction += paid->fraction()[i];
      period.has_dividend = use == BoundFor::adjoint || period.cash > 0 || period.fraction > 0;
    }
  }
  if (market.leverage) add_leverage(*market.leverage, periods);
  agree_on_steps(periods, use);
  return periods;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
