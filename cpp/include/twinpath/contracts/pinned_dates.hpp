// Which of a product's dates must be read on time if it is to stay the same kind of product.
//
// A daily barrier or average is much like a monthly one. A daily return is not like a monthly one,
// so two dates are pinned wherever one's asset is set against the other's.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/products/cash_flow_program.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// How a node moves with the assets. One that `steps` takes a few values, as a flag or a count does.
enum class Trend : std::uint8_t { steps, rises, falls, mixed };

// That of a node, as far as its operand `k` with the trend `own` decides it.
inline Trend trend_through(const Node& node, std::size_t k, Trend own,
                           const std::vector<Node>& nodes) {
  if (own == Trend::steps || own == Trend::mixed) return own;
  const Node& other = nodes[node.operands[k == 0 && arity(node.op) > 1 ? 1 : 0]];
  const bool is_scaled =
      other.op == Op::constant && (node.op == Op::multiply || (node.op == Op::divide && k == 0));
  if (node.op == Op::negative || (node.op == Op::subtract && k == 1) ||
      (is_scaled && other.value < 0))
    return own == Trend::rises ? Trend::falls : Trend::rises;
  const std::array keeping = {Op::add, Op::subtract, Op::maximum, Op::minimum,
                              Op::exp, Op::log,      Op::where};
  return is_scaled || std::count(keeping.begin(), keeping.end(), node.op) > 0 ? own : Trend::mixed;
}

inline std::vector<double> pinned_dates(const CashFlowProgram& program) {
  const std::vector<Node>& nodes = program.amounts.nodes;
  const std::vector<double> known = program.known_from();
  std::vector<Trend> trends(nodes.size(), Trend::steps);
  std::vector<double> pinned;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    if (program.observed_by(i) != nullptr) trends[i] = Trend::rises;
    for (std::size_t k = 0; k < arity(nodes[i].op); ++k) {
      const Trend trend = trend_through(nodes[i], k, trends[nodes[i].operands[k]], nodes);
      if (trend == Trend::steps) continue;
      const double first = known[nodes[i].operands[k > 0 ? k - 1 : 0]];
      const bool agrees =
          trends[i] == Trend::steps || (trend == trends[i] && trend != Trend::mixed);
      if (!agrees && first != known[nodes[i].operands[k]])
        pinned.insert(pinned.end(), {first, known[nodes[i].operands[k]]});
      trends[i] = agrees ? trend : Trend::mixed;
    }
    if (is_comparison(nodes[i].op)) trends[i] = Trend::steps;
  }
  return distinct_dates(std::move(pinned));
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
