// Which way a product's branches fall before the path has moved.
//
// An extreme that is watched from today is at least today's spot. So where the spot passes a level
// that the extreme is set against, such as a lookback's strike or its extreme so far, the gamma
// jumps while the delta does not. No difference across that point shows its own error.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "twinpath/graph/evaluate.hpp"
#include "twinpath/products/cash_flow_program.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct OpeningValue {
  // NaN if today's state says nothing of it.
  double value = std::numeric_limits<double>::quiet_NaN();
  // Whether every path keeps this value.
  bool is_certain = false;
};

// An extreme has gone beyond the state by the fraction `lead` of it.
inline OpeningValue opening_value(const Observation& seen, const std::vector<double>& state,
                                  double lead) {
  if (seen.start > 0) return {};
  const double today = state.at(seen.component);
  if (seen.kind == Observation::Kind::state) return {today, true};
  if (seen.kind == Observation::Kind::maximum) return {today + (lead * std::abs(today)), false};
  if (seen.kind == Observation::Kind::minimum) return {today - (lead * std::abs(today)), false};
  return {};
}

inline std::vector<OpeningValue> opening_values(const CashFlowProgram& terms,
                                                const std::vector<double>& state, double lead) {
  std::vector<OpeningValue> found(terms.amounts.nodes.size());
  for (std::size_t i = 0; i < found.size(); ++i) {
    const Node& node = terms.amounts.nodes[i];
    if (arity(node.op) == 0) {
      const Observation* seen = terms.observed_by(i);
      found[i] =
          seen != nullptr ? opening_value(*seen, state, lead) : OpeningValue{node.value, true};
      continue;
    }
    const auto operand = [&](std::size_t k) { return node.operand(k, found); };
    const auto [a, b, c] = std::array{operand(0), operand(1), operand(2)};
    found[i].is_certain = a.is_certain && b.is_certain && c.is_certain;
    // On some paths an extreme stays at whichever of its two operands is known.
    if (node.op == Op::maximum) {
      found[i].value = std::fmax(a.value, b.value);
    } else if (node.op == Op::minimum) {
      found[i].value = std::fmin(a.value, b.value);
    } else if (!std::isnan(a.value) && !std::isnan(b.value) && !std::isnan(c.value)) {
      found[i].value = operate(node, a.value, b.value, c.value);
    }
  }
  return found;
}

// The branches against a certain level whose first operand is the greater. Between two extremes
// there is no jump, as both move at once.
inline std::vector<std::size_t> opening_branches(const CashFlowProgram& terms,
                                                 const std::vector<double>& state) {
  // It settles ties, which a rounding would settle at random. A level that the spot is on counts as
  // touched in a comparison, and as not yet passed in a minimum or a maximum.
  constexpr double lead = 1e-10;
  const std::vector<OpeningValue> touched = opening_values(terms, state, lead);
  const std::vector<OpeningValue> unpassed = opening_values(terms, state, -lead);
  std::vector<std::size_t> branches;
  for (std::size_t i = 0; i < touched.size(); ++i) {
    const Node& node = terms.amounts.nodes[i];
    if (!is_comparison(node.op) && node.op != Op::maximum && node.op != Op::minimum) continue;
    const std::vector<OpeningValue>& values = is_comparison(node.op) ? touched : unpassed;
    const OpeningValue& a = values[node.operands[0]];
    const OpeningValue& b = values[node.operands[1]];
    if ((a.is_certain || b.is_certain) && a.value > b.value) branches.push_back(i);
  }
  return branches;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
