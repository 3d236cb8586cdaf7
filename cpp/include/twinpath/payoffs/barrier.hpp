// Barrier options as callers write them, and the products that each is made of.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>
#include <variant>
#include <vector>

#include "twinpath/payoffs/continuous_barrier.hpp"
#include "twinpath/payoffs/discrete_barrier.hpp"
#include "twinpath/payoffs/rebate_interest.hpp"
#include "twinpath/products/package.hpp"

namespace twinpath {

enum class BarrierKind : std::uint8_t { down_out, down_in, up_out, up_in };

// It is monitored on the dates, or continuously if there is no list. Touching the level counts as
// crossing it. A knock-out's rebate is paid at the hit, and a knock-in's at maturity.
struct Barrier {
  std::variant<Call, Put, DigitalCall, DigitalPut> option;
  BarrierKind kind;
  double level;
  Dates dates = std::nullopt;
  double rebate = 0;
};

enum class DoubleBarrierKind : std::uint8_t { out, in };

// The same, for a touch of either level.
struct DoubleBarrier {
  std::variant<Call, Put, DigitalCall, DigitalPut> option;
  DoubleBarrierKind kind;
  double lower, upper;
  Dates dates = std::nullopt;
  double rebate = 0;
};

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// With no list of dates it is monitored continuously, and must have no rebate.
inline std::shared_ptr<Product> barrier_product(const BarrierTerms& terms,
                                                const Dates& dates = std::nullopt) {
  if (dates.values) return std::make_shared<DiscreteBarrier>(terms, *dates.values);
  return std::make_shared<ContinuousBarrier>(terms);
}

// A rebate is a barrier of the other kind on cash, and at the hit it also earns interest. So each
// part keeps its formulas and its hedge.
inline ProductPtr with_rebate(const OptionTerms& option, const Corridor& corridor, bool in,
                              double rebate, const Context& on) {
  const double floor = on.model.forward ? -on.model.forward->shift : -max_magnitude;
  Holdings parts(option.labels(), on);
  parts.add(1, barrier_product({option, corridor, in}), on);
  parts.add(rebate, barrier_product({{OptionType::digital_call, floor}, corridor, !in}), on);
  if (!in && !on.model.interest.is_zero())
    parts.add(rebate, std::make_shared<RebateInterest>(corridor, on), on);
  return std::make_shared<Package>(parts);
}

// A rebate at the moment of a hit is on no date, so it cannot be written.
inline bool write_barrier(const BarrierTerms& terms, const Dates& dates, const CashFlowWriter& to) {
  const auto [lower, upper] = terms.corridor;
  Symbol alive = 1.0;
  if (!dates.values && lower > -infinity)
    alive *= to.watched(Observation::Kind::stays_above, lower);
  if (!dates.values && upper < infinity) alive *= to.watched(Observation::Kind::stays_below, upper);
  const bool pays_at_hit = !terms.in && terms.rebate != 0;
  for (const double date : distinct_dates(dates.values.value_or(std::vector<double>()))) {
    const Symbol before = alive;
    alive *= terms.corridor.flag(to.state(date));
    if (pays_at_hit) to.pay(date, terms.rebate * (before - alive));
  }
  const Symbol option =
      option_payment(terms.option.type, to.state(to.maturity), terms.option.strikes[to.output]);
  to.pay(to.maturity, terms.payment(option, alive));
  return dates.values || !pays_at_hit;
}

template <class Terms>
ProductPtr bind_barrier(const Terms& barrier, const Corridor& corridor, bool in) {
  const auto terms_of = [](const auto& option) {
    return Builtin<std::decay_t<decltype(option)>>::terms(option);
  };
  const OptionTerms option = std::visit(terms_of, barrier.option);
  const double rebate = barrier.rebate;
  require_finite("rebate", rebate);
  const BarrierTerms terms{option, corridor, in, rebate};
  const auto write = [terms, dates = barrier.dates](const CashFlowWriter& to) {
    return write_barrier(terms, dates, to);
  };
  if (barrier.dates.values || rebate == 0)
    return with_cash_flows(barrier_product(terms, barrier.dates), write);
  return with_cash_flows(std::make_shared<DeferredProduct>([=](const Context& on) {
                           return with_rebate(option, corridor, in, rebate, on);
                         }),
                         write);
}

struct BarrierBinding {
  template <class Fields>
  static Barrier read(Fields& fields) {
    const auto kind = fields.choice("kind", {"down_out", "down_in", "up_out", "up_in"});
    return {fields.nested("option"), static_cast<BarrierKind>(kind), fields.number("level"),
            fields.dates("dates"), fields.number("rebate")};
  }

  static ProductPtr bind(const Barrier& barrier) {
    require_finite("level", barrier.level);
    const bool up = barrier.kind == BarrierKind::up_out || barrier.kind == BarrierKind::up_in;
    const bool in = barrier.kind == BarrierKind::down_in || barrier.kind == BarrierKind::up_in;
    return bind_barrier(
        barrier, up ? Corridor{-infinity, barrier.level} : Corridor{barrier.level, infinity}, in);
  }
};

struct DoubleBarrierBinding {
  template <class Fields>
  static DoubleBarrier read(Fields& fields) {
    const auto kind = static_cast<DoubleBarrierKind>(fields.choice("kind", {"out", "in"}));
    return {fields.nested("option"), kind,
            fields.number("lower"),  fields.number("upper"),
            fields.dates("dates"),   fields.number("rebate")};
  }

  static ProductPtr bind(const DoubleBarrier& barrier) {
    require_finite("lower", barrier.lower);
    require_finite("upper", barrier.upper);
    if (barrier.lower >= barrier.upper)
      refuse("lower must be below upper, got ", barrier.lower, " and ", barrier.upper);
    return bind_barrier(barrier, {barrier.lower, barrier.upper},
                        barrier.kind == DoubleBarrierKind::in);
  }
};

TWINPATH_BUILTIN(Barrier, BarrierBinding)
TWINPATH_BUILTIN(DoubleBarrier, DoubleBarrierBinding)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
