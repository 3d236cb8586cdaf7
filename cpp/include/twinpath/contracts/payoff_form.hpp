// A cash flow in a normal form, however it was written: a sum of terms, each a linear function of
// the observations that is paid on one event. Barriers, averages and options are recognised in that
// form.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/graph/evaluate.hpp"
#include "twinpath/graph/ranges.hpp"
#include "twinpath/products/cash_flow_program.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Linear {
  double constant = 0;
  // By observation.
  std::map<std::size_t, double> weights = {};  // NOLINT(readability-redundant-member-init)

  void add(const Linear& other, double factor) {
    constant += factor * other.constant;
    for (const auto& [number, weight] : other.weights) {
      weights[number] += factor * weight;
      if (weights[number] == 0) weights.erase(number);
    }
  }
  [[nodiscard]] Linear times(double factor) const {
    Linear product;
    product.add(*this, factor);
    return product;
  }
  bool operator==(const Linear& other) const {
    return constant == other.constant && weights == other.weights;
  }
};

// Some observations are strictly within their ranges, and perhaps a linear function is positive.
struct PayingEvent {
  std::map<std::size_t, Range> ranges = {};  // NOLINT(readability-redundant-member-init)
  std::optional<Linear> positive = std::nullopt;

  [[nodiscard]] bool is_certain() const { return ranges.empty() && !positive; }
  bool operator==(const PayingEvent& other) const {
    return ranges == other.ranges && positive == other.positive;
  }
};

struct PayingTerm {
  PayingEvent event;
  Linear amount;
};
using PayoffForm = std::vector<PayingTerm>;

// It refers to the program, which must outlive it.
class PayoffForms {
 public:
  explicit PayoffForms(const CashFlowProgram& program)
      : program_(&program), uses_(program.amounts.uses()), values_(uses_.size()) {}

  // For each cash flow. It is empty if any has no such form, or one of more than a few terms.
  std::vector<PayoffForm> of_cash_flows() {
    try {
      for (std::size_t i = 0; i < values_.size(); ++i) {
        if (uses_[i] > 0) values_[i] = value_of(program_->amounts.nodes[i]);
      }
      std::vector<PayoffForm> forms;
      forms.reserve(program_->amounts.outputs.size());
      for (const std::size_t output : program_->amounts.outputs)
        forms.push_back(form_of(take(output)));
      return forms;
    } catch (const NoForm&) {
      return {};
    }
  }

 private:
  struct NoForm : std::exception {};

  struct Value {
    PayoffForm form;
    // Whether it is always 0 or 1.
    bool is_flag = false;
    // If these are set, the form is one linear term, whose one observation stands for the greatest
    // or the least of them all.
    std::vector<std::size_t> rivals = {};  // NOLINT(readability-redundant-member-init)
    Op extreme = Op::constant;
  };

  static PayoffForm always(Linear amount) { return sum({}, {{{}, std::move(amount)}}, 1); }
  static PayoffForm form_of(Value value) {
    if (!value.rivals.empty()) throw NoForm();
    return std::move(value.form);
  }
  static Linear linear_of(const PayoffForm& form) {
    if (form.size() > 1 || (!form.empty() && !form[0].event.is_certain())) throw NoForm();
    return form.empty() ? Linear{} : form[0].amount;
  }
  static bool is_number(const PayoffForm& form) {
    return form.empty() ||
           (form.size() == 1 && form[0].event.is_certain() && form[0].amount.weights.empty());
  }

  // A value that is read for the last time is moved, so a long chain costs no more than its length.
  Value take(std::size_t node) {
    return --uses_[node] == 0 ? std::move(values_[node]) : values_[node];
  }

  static PayoffForm sum(PayoffForm a, PayoffForm b, double factor) {
    constexpr std::size_t most_terms = 12;
    for (PayingTerm& term : b) {
      auto same = std::find_if(a.begin(), a.end(),
                               [&](const PayingTerm& one) { return one.event == term.event; });
      if (same == a.end()) same = a.insert(same, {std::move(term.event), {}});
      same->amount.add(term.amount, factor);
      if (same->amount == Linear{}) a.erase(same);
    }
    if (a.size() > most_terms) throw NoForm();
    return a;
  }

  // The opposite of one bound on one observation is another such bound.
  static PayoffForm opposite(PayoffForm flag) {
    if (flag.size() == 1 && flag[0].event.ranges.size() == 1 && !flag[0].event.positive) {
      Range& range = flag[0].event.ranges.begin()->second;
      if (range.low == -infinity || range.high == infinity) {
        range = range.low == -infinity ? Range{std::nextafter(range.high, -infinity), infinity}
                                       : Range{-infinity, std::nextafter(range.low, infinity)};
        return flag;
      }
    }
    return sum(always({1}), std::move(flag), -1);
  }

  // It is empty if the two events exclude each other.
  static PayoffForm product(PayingTerm a, const PayingTerm& b) {
    if (!a.amount.weights.empty() && !b.amount.weights.empty()) throw NoForm();
    if (a.event.positive && b.event.positive && !(a.event.positive == b.event.positive))
      throw NoForm();
    if (b.event.positive) a.event.positive = b.event.positive;
    for (const auto& [number, range] : b.event.ranges) {
      Range& both = a.event.ranges[number];
      both = {std::max(both.low, range.low), std::min(both.high, range.high)};
      if (!(std::nextafter(both.low, infinity) < both.high)) return {};
    }
    a.amount = b.amount.weights.empty() ? a.amount.times(b.amount.constant)
                                        : b.amount.times(a.amount.constant);
    PayoffForm form;
    form.push_back(std::move(a));
    return form;
  }

  static PayoffForm product(PayoffForm a, PayoffForm b) {
    const auto size = [](const PayoffForm& form) {
      return form.empty() ? 0 : form[0].event.ranges.size();
    };
    if (size(a) < size(b)) std::swap(a, b);
    PayoffForm total;
    for (PayingTerm& term : a) {
      for (std::size_t k = 0; k + 1 < b.size(); ++k)
        total = sum(std::move(total), product(term, b[k]), 1);
      if (!b.empty()) total = sum(std::move(total), product(std::move(term), b.back()), 1);
    }
    return total;
  }

  // The flag that a linear value is above zero, or at least zero.
  static PayoffForm above_zero(const Value& value, bool or_equal) {
    const Linear gap = linear_of(value.form);
    if (gap.weights.size() != 1) return {{{{}, gap}, {1}}};
    const auto [number, weight] = *gap.weights.begin();
    const double level = -gap.constant / weight;
    const bool holds_above = weight > 0;
    // Every rival must pass for a maximum to be below a level, and only one for it to be above.
    const bool of_all = value.rivals.empty() || holds_above == (value.extreme == Op::minimum);
    const bool above = holds_above == of_all;
    const double edge =
        or_equal == of_all ? std::nextafter(level, above ? -infinity : infinity) : level;
    PayoffForm flag = {{{}, {1}}};
    for (const std::size_t rival : value.rivals.empty() ? std::vector{number} : value.rivals)
      flag[0].event.ranges[rival] = above ? Range{edge, infinity} : Range{-infinity, edge};
    return of_all ? flag : opposite(std::move(flag));
  }

  // Of a value and a number, it keeps any rivals.
  static Value combined(Value a, Value b, double factor) {
    if (!b.rivals.empty() && is_number(a.form)) {
      a.rivals = std::move(b.rivals);
      a.extreme = b.extreme;
    } else if (!b.rivals.empty() || (!a.rivals.empty() && !is_number(b.form))) {
      throw NoForm();
    }
    return {sum(std::move(a.form), std::move(b.form), factor), false, std::move(a.rivals),
            a.extreme};
  }

  static Value multiplied(Value a, Value b) {
    if (!b.rivals.empty()) std::swap(a, b);
    if (!a.rivals.empty() && (b.form.empty() || !is_number(b.form))) throw NoForm();
    return {product(std::move(a.form), std::move(b.form)), a.is_flag && b.is_flag,
            std::move(a.rivals), a.extreme};
  }

  static bool is_one_observation(const Value& value) {
    return value.form.size() == 1 && value.form[0].event.is_certain() &&
           value.form[0].amount.weights.size() == 1;
  }

  // Of two observations that are scaled alike, or of extremes of such.
  static Value rivalry(Op op, Value a, const Value& b) {
    const Linear& first = a.form[0].amount;
    const Linear& second = b.form[0].amount;
    const double weight = first.weights.begin()->second;
    if (weight < 0) op = op == Op::maximum ? Op::minimum : Op::maximum;
    if (first.constant != second.constant || weight != second.weights.begin()->second ||
        (!a.rivals.empty() && a.extreme != op) || (!b.rivals.empty() && b.extreme != op))
      throw NoForm();
    if (a.rivals.empty()) a.rivals = {first.weights.begin()->first};
    if (b.rivals.empty()) a.rivals.push_back(second.weights.begin()->first);
    a.rivals.insert(a.rivals.end(), b.rivals.begin(), b.rivals.end());
    a.extreme = op;
    return a;
  }

  [[nodiscard]] Value extreme(Op op, Value a, Value b) const {
    if (a.is_flag && b.is_flag) {
      if (op == Op::minimum) return multiplied(std::move(a), std::move(b));
      return {opposite(product(opposite(std::move(a.form)), opposite(std::move(b.form)))), true};
    }
    if (is_one_observation(a) && is_one_observation(b)) return rivalry(op, std::move(a), b);
    if (is_number(a.form)) std::swap(a, b);
    // It is b, and the part of the gap that is on the winning side of zero.
    const double side = op == Op::maximum ? 1 : -1;
    const PayoffForm base = form_of(std::move(b));
    PayoffForm gap = sum(form_of(std::move(a)), base, -1);
    if (gap.size() != 1) throw NoForm();
    const Linear excess = gap[0].amount.times(side);
    const bool is_state =
        excess.weights.size() == 1 &&
        program_->observations[excess.weights.begin()->first].kind == Observation::Kind::state;
    const PayoffForm wins =
        is_state ? above_zero({always(excess)}, false) : PayoffForm{{{{}, excess}, {1}}};
    return {sum(base, product(std::move(gap), wins), 1)};
  }

  static Value compared(Op op, Value a, Value b) {
    if (op == Op::less || op == Op::less_equal)
      return {above_zero(combined(std::move(b), std::move(a), -1), op == Op::less_equal), true};
    if (!a.is_flag || !b.form.empty()) throw NoForm();
    return {op == Op::equal ? opposite(std::move(a.form)) : std::move(a.form), true};
  }

  static Value chosen(const Value& flag, Value yes, Value no) {
    if (!flag.is_flag) throw NoForm();
    const bool is_flag = yes.is_flag && no.is_flag;
    return {sum(product(flag.form, form_of(std::move(yes))),
                product(opposite(flag.form), form_of(std::move(no))), 1),
            is_flag};
  }

  Value value_of(const Node& node) {
    if (!std::isfinite(node.value)) throw NoForm();
    if (node.op == Op::constant) return {always({node.value}), node.value == 0 || node.value == 1};
    if (node.op == Op::input) return {always({0, {{node.operands[0], 1.0}}})};
    Value a = take(node.operands[0]);
    if (node.op == Op::negative) return combined({}, std::move(a), -1);
    if (arity(node.op) == 1) throw NoForm();
    Value b = take(node.operands[1]);
    if (is_comparison(node.op)) return compared(node.op, std::move(a), std::move(b));
    switch (node.op) {
      case Op::subtract:
        if (b.is_flag && is_number(a.form) && linear_of(a.form).constant == 1)
          return {opposite(std::move(b.form)), true};
        return combined(std::move(a), std::move(b), -1);
      case Op::add:
        return combined(std::move(a), std::move(b), 1);
      case Op::multiply:
        return multiplied(std::move(a), std::move(b));
      case Op::divide:
        if (b.form.empty() || !is_number(b.form)) throw NoForm();
        return multiplied(std::move(a), {always({1 / linear_of(b.form).constant})});
      case Op::maximum:
      case Op::minimum:
        return extreme(node.op, std::move(a), std::move(b));
      case Op::where:
        return chosen(a, std::move(b), take(node.operands[2]));
      default:
        throw NoForm();
    }
  }

  const CashFlowProgram* program_;
  std::vector<std::size_t> uses_;
  std::vector<Value> values_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
