// Finds the built-in payoffs that a caller's cash flows are a sum of. Such a product is priced as
// that sum, and so has their formulas and hedges.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/contracts/joint_touches.hpp"
#include "twinpath/contracts/payoff_form.hpp"
#include "twinpath/contracts/traced_product.hpp"
#include "twinpath/payoffs/asian.hpp"
#include "twinpath/payoffs/barrier.hpp"
#include "twinpath/payoffs/lookback.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to its arguments. The program reads the first asset alone, and nothing of today.
class Recognition {
 public:
  Recognition(const CashFlowProgram& program, const Context& on)
      : program_(&program), on_(&on), floor_(-on.model.forward.value_or(Forward{}).shift) {}

  // Null unless every cash flow is made of built-in payoffs, and they are few.
  ProductPtr as_package() {
    // Each has a hedge of its own to build and to pay, where the general product has one in all.
    constexpr std::size_t most_options = 4;
    const std::vector<PayoffForm> forms = PayoffForms(*program_).of_cash_flows();
    const std::vector<double> payments = distinct_dates(program_->times, program_->tolerance());
    Holdings held(cash_flow_labels(payments), *on_);
    for (std::size_t flow = 0; flow < forms.size(); ++flow) {
      parts_.clear();
      cash_ = 0;
      for (const PayingTerm& term : forms[flow]) {
        if (!add(term)) return nullptr;
      }
      join_knock_ins();
      hold(program_->times[flow], 1 + index_of_date(program_->times[flow], payments), held);
      if (held.trades.size() > most_options) return nullptr;
    }
    return held.trades.empty() ? nullptr : std::make_shared<Package>(held);
  }

 private:
  using Kind = Observation::Kind;

  // So much of an option on the asset at `end`, which is knocked in or out. One that is no such
  // option has its product already.
  struct Part {
    double quantity, end;
    ProductPtr product = nullptr;
    OptionType type = OptionType::call;
    double strike = 0;
    Corridor corridor = {};  // NOLINT(readability-redundant-member-init)
    Dates dates = std::nullopt;
    bool in = false;

    [[nodiscard]] bool is_plain() const {
      return corridor.lower == -infinity && corridor.upper == infinity;
    }
  };

  [[nodiscard]] const Observation& seen(std::size_t number) const {
    return program_->observations[number];
  }

  bool add(const PayingTerm& term) {
    if (term.event.positive)
      return term.event.ranges.empty() && add_option_on(*term.event.positive, term.amount);
    if (term.event.is_certain()) return add_linear(term.amount);
    double end = 0;
    for (const auto& [number, range] : term.event.ranges) end = std::max(end, seen(number).end);
    if (term.amount.weights.empty()) return add_knocked(term.event, end, term.amount.constant, 0);
    const auto [number, slope] = *term.amount.weights.begin();
    return term.amount.weights.size() == 1 && seen(number).kind == Kind::state &&
           seen(number).end >= end &&
           add_knocked(term.event, seen(number).end, term.amount.constant, slope);
  }

  // An extreme is the final asset and a lookback, and the asset is a call that is struck at its
  // floor.
  bool add_linear(const Linear& amount) {
    std::map<double, double> assets;
    cash_ += amount.constant;
    for (const auto& [number, weight] : amount.weights) {
      const Observation& one = seen(number);
      assets[one.end] += weight;
      if (one.kind == Kind::state) continue;
      if (one.start > 0) return false;
      const bool is_minimum = one.kind == Kind::minimum;
      parts_.push_back(
          {is_minimum ? -weight : weight, one.end, std::make_shared<FloatingLookback>(is_minimum)});
    }
    for (const auto& [end, weight] : assets) {
      cash_ += weight * floor_;
      if (weight != 0) parts_.push_back({weight, end, nullptr, OptionType::call, floor_});
    }
    return true;
  }

  // The amount must be a multiple of the excess, whose positive part is an option on an average or
  // on an extreme.
  bool add_option_on(const Linear& excess, const Linear& amount) {
    if (excess.weights.empty() || amount.weights.size() != excess.weights.size()) return false;
    const auto [first, weight] = *excess.weights.begin();
    const double multiple = amount.weights.begin()->second / weight;
    const auto is_near = [](double a, double b) { return std::abs(a - b) <= 1e-14 * std::abs(b); };
    std::vector<double> fixings;
    for (const auto& [number, own] : excess.weights) {
      const auto paid = amount.weights.find(number);
      if (paid == amount.weights.end() || !is_near(paid->second, multiple * own) ||
          !is_near(own, weight))
        return false;
      if (seen(number).kind == Kind::state) fixings.push_back(seen(number).end);
    }
    const double total = weight * static_cast<double>(excess.weights.size());
    const double strike = -excess.constant / total;
    if (!is_near(amount.constant, multiple * excess.constant) || is_far(strike)) return false;
    const OptionTerms option(weight > 0 ? OptionType::call : OptionType::put, strike);
    if (fixings.size() == excess.weights.size()) {
      parts_.push_back({multiple * std::abs(total), largest(fixings),
                        std::make_shared<AsianProduct>(option, fixings)});
      return true;
    }
    const Observation& extreme = seen(first);
    if (excess.weights.size() > 1 || extreme.start > 0 ||
        (extreme.kind == Kind::maximum) != (weight > 0))
      return false;
    parts_.push_back({multiple * std::abs(total), extreme.end,
                      fixed_lookback(option, std::nullopt, {on_->model, extreme.end})});
    return true;
  }

  // constant + slope * asset, on an event that is one barrier and a range of the final asset.
  // NOLINTBEGIN(misc-no-recursion): each call turns one knock-in into knock-outs.
  bool add_knocked(const PayingEvent& event, double end, double constant, double slope) {
    Part part{0, end};
    Range last;
    std::vector<double> dates;
    for (const auto& [number, range] : event.ranges) {
      const Observation& one = seen(number);
      if (is_on_an_atom(range, one.kind)) return false;
      if (one.kind != Kind::state) {
        if (one.start > 0 || one.end < end || !dates.empty()) return false;
        // A range of the other kind is a knock-in, which is the option less its knock-out.
        if ((one.kind == Kind::maximum ? range.low : -range.high) > -infinity)
          return add_knocked_in(event, number, end, constant, slope);
        part.corridor = {std::max(part.corridor.lower, range.low),
                         std::min(part.corridor.upper, range.high)};
      } else if (one.end == end) {
        last = range;
      } else {
        if (!part.is_plain() &&
            (dates.empty() || !(Range{part.corridor.lower, part.corridor.upper} == range)))
          return false;
        part.corridor = {range.low, range.high};
        dates.push_back(one.end);
      }
    }
    if (!dates.empty()) watch_on(std::move(dates), last, part);
    if (!(part.corridor.lower < part.corridor.upper)) return false;
    add_options(part, last, constant, slope);
    return true;
  }

  bool add_knocked_in(PayingEvent event, std::size_t extreme, double end, double constant,
                      double slope) {
    const Range range = event.ranges[extreme];
    const bool is_maximum = seen(extreme).kind == Kind::maximum;
    const auto add_within = [&](const Range& outer, double sign) {
      event.ranges[extreme] = outer;
      if (outer == Range{}) event.ranges.erase(extreme);
      return add_knocked(event, end, sign * constant, sign * slope);
    };
    return add_within(is_maximum ? Range{-infinity, range.high} : Range{range.low, infinity}, 1) &&
           add_within(is_maximum ? Range{-infinity, std::nextafter(range.low, infinity)}
                                 : Range{std::nextafter(range.high, -infinity), infinity},
                      -1);
  }
  // NOLINTEND(misc-no-recursion)

  // The last date is watched too, if its own range is within the barrier.
  static void watch_on(std::vector<double> dates, Range& last, Part& part) {
    if (last.low >= part.corridor.lower && last.high <= part.corridor.upper) {
      dates.push_back(part.end);
      if (last.low == part.corridor.lower) last.low = -infinity;
      if (last.high == part.corridor.upper) last.high = infinity;
    }
    part.dates = std::move(dates);
  }

  // A capped asset is the cap less a put, and that difference loses its digits if the cap is huge.
  [[nodiscard]] bool is_far(double level) const {
    return !(std::abs(level - floor_) <= 1e6 * (on_->model.spot() - floor_));
  }

  // A path may rest on its floor, and an extreme on the spot. Touching such a level is not the same
  // as crossing it.
  [[nodiscard]] bool is_on_an_atom(const Range& range, Kind kind) const {
    const double margin = 1e-9 * std::abs(on_->model.spot() - floor_);
    const auto is_atom = [&](double level) {
      return std::isfinite(level) &&
             (level <= floor_ + margin || is_far(level) ||
              (kind != Kind::state && std::abs(level - on_->model.spot()) <= margin));
    };
    return is_atom(range.low) || is_atom(range.high);
  }

  // Beyond one level a linear payment is an option and a digital, and within two it is a
  // difference.
  void add_options(Part part, const Range& last, double constant, double slope) {
    const auto add_beyond = [&](double level, bool above, double sign) {
      const double jump = constant + (slope * level);
      part.quantity = sign * (above ? slope : -slope);
      part.type = above ? OptionType::call : OptionType::put;
      part.strike = level;
      if (slope != 0) parts_.push_back(part);
      part.quantity = sign * jump;
      part.type = above ? OptionType::digital_call : OptionType::digital_put;
      if (above && level > floor_) part.strike = std::nextafter(level, infinity);
      if (std::abs(jump) > 1e-14 * std::abs(constant)) parts_.push_back(part);
    };
    if (last.low == -infinity && last.high < infinity) {
      add_beyond(last.high, false, 1);
      return;
    }
    add_beyond(std::max(last.low, floor_), true, 1);
    if (last.high < infinity) add_beyond(std::nextafter(last.high, -infinity), true, -1);
  }

  // Nets equal options, and makes a knock-in of an option less its knock-out.
  void join_knock_ins() {
    const auto is_near = [](double a, double b) { return std::abs(a - b) <= 1e-14 * std::abs(b); };
    for (Part& plain : parts_) {
      for (Part& other : parts_) {
        if (&plain == &other || plain.product || other.product || !plain.is_plain() ||
            plain.quantity == 0 || plain.end != other.end || plain.type != other.type ||
            !is_near(plain.strike, other.strike))
          continue;
        if (other.is_plain()) {
          plain.quantity += std::exchange(other.quantity, 0);
        } else if (!other.in && is_near(-other.quantity, plain.quantity)) {
          other.in = true;
          other.quantity = std::exchange(plain.quantity, 0);
        }
      }
    }
  }

  static ProductPtr product_of(const Part& part) {
    if (part.product) return part.product;
    const OptionTerms option(part.type, part.strike);
    if (part.is_plain()) return std::make_shared<VanillaProduct>(option);
    return barrier_product({option, part.corridor, part.in}, part.dates);
  }

  // Adds the parts, which are paid at this time, to the total and to that date's own output.
  void hold(double time, std::size_t output, Holdings& held) const {
    const Accrual& interest = on_->model.interest;
    for (const std::size_t sum : {std::size_t{0}, output})
      held.sums[sum].constant += cash_ * std::exp(interest.between(time, on_->maturity));
    for (const Part& part : parts_) {
      if (part.quantity == 0) continue;
      const Context own{on_->model, part.end};
      held.trades.push_back({in_context(product_of(part), own), part.end});
      const std::optional<double> known = held.trades.back().product->known_values(own)[0];
      for (const std::size_t sum : {std::size_t{0}, output})
        held.hold(sum, part.quantity * std::exp(-interest.between(part.end, time)), 0, known);
    }
  }

  const CashFlowProgram* program_;
  const Context* on_;
  // The least that the asset can be.
  double floor_;
  // Of the cash flow in hand.
  std::vector<Part> parts_;
  double cash_ = 0;
};

// A caller's program as a product. It is checked at once, and the rest when it meets a model.
inline ProductPtr product_of_program(const CashFlowProgram& program) {
  program.check();
  const auto deferred =
      std::make_shared<DeferredProduct>([program](const Context& on) -> ProductPtr {
        require_components(program, on.model);
        const CashFlowProgram started = started_at(on.model.initial_state, program);
        const auto reads_asset = [](const Observation& seen) { return seen.component == 0; };
        if (on.model.forward && on.model.basket.empty() &&
            std::all_of(started.observations.begin(), started.observations.end(), reads_asset)) {
          if (ProductPtr recognised = Recognition(started, on).as_package()) return recognised;
        }
        const CashFlowProgram watched = with_survivals(started, on.model);
        const auto traced = std::make_shared<TracedProduct>(
            std::make_shared<Schedule>(in_stretches(watched), on.model.interest, on.maturity));
        traced->shape.fewest_steps = steps_for_joint_touches(watched, on.model, on.maturity);
        return traced;
      });
  deferred->last_payment = program.last_payment();
  deferred->aged = [program](double elapsed) {
    return product_of_program(program_after(elapsed, program));
  };
  return with_cash_flows(deferred, [program](const CashFlowWriter& to) {
    const CashFlowProgram own = with_survivals(started_at({}, program), to.model);
    std::vector<Symbol> observed;
    observed.reserve(own.observations.size());
    for (const Observation& seen : own.observations) observed.push_back(to.recording.observe(seen));
    const std::vector<Symbol> amounts = evaluate(own.amounts, observed);
    for (std::size_t i = 0; i < amounts.size(); ++i) to.pay(own.times[i], amounts[i]);
    return true;
  });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
