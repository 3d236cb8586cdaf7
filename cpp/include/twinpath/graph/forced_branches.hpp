// How much a program could pay, whether or not any path is known to lead there. Its branches are
// forced, so the size of a payment shows even if it needs thirty conditions together, or a narrow
// band.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/graph/evaluate.hpp"
#include "twinpath/random/draws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Comparisons alone, or the choices of a maximum or a minimum too.
enum class Forcing : std::uint8_t { comparisons, all_branches };

// The change that forcing makes to the sum of the outputs, where each branch is true with this
// chance. The inputs are scattered about their typical values.
template <class Uniform>
double forced_change(const Program& program, const std::vector<double>& typical, Forcing forcing,
                     double chance, const Uniform& uniform) {
  // In a typical value, or in 1 if that is zero.
  constexpr double scatter = 0.5;
  const auto scattered = [&](double value) {
    return value + (scatter * ((2 * uniform()) - 1) * (value != 0 ? value : 1));
  };

  std::vector<double> plain(program.nodes.size());
  std::vector<double> forced(plain.size());
  for (std::size_t i = 0; i < plain.size(); ++i) {
    const Node& node = program.nodes[i];
    if (arity(node.op) == 0) {
      plain[i] = node.op == Op::input ? scattered(typical[node.operands[0]]) : node.value;
      forced[i] = plain[i];
      continue;
    }
    plain[i] = operate(node, plain);
    forced[i] = operate(node, forced);
    const bool chooses =
        forcing == Forcing::all_branches && (node.op == Op::maximum || node.op == Op::minimum);
    if (is_comparison(node.op)) forced[i] = static_cast<double>(uniform() < chance);
    if (chooses && uniform() < chance)
      forced[i] = forced[node.operands[0]] + forced[node.operands[1]] - forced[i];
  }
  double change = 0;
  for (const std::size_t output : program.outputs) change += forced[output] - plain[output];
  return change;
}

// Each trial has its own chance, from 0 to 1. A few have each of the two certain outcomes.
inline double largest_forced_change(const Program& program, const std::vector<double>& typical,
                                    Forcing forcing) {
  constexpr int trials = 16;
  Draws<Use::extremes> uniforms({2, 0, true});
  uniforms.start(0);
  double largest = 0;
  for (int trial = 0; trial < trials; ++trial) {
    const Row* draws = nullptr;
    std::size_t drawn = 0;
    const auto uniform = [&] {
      if (drawn % block_paths == 0) draws = uniforms.next();
      return draws->lanes[drawn++ % block_paths];
    };
    const double chance = (trial - 2.0) / (trials - 5);
    const double change = forced_change(program, typical, forcing, chance, uniform);
    if (std::isfinite(change)) largest = std::max(largest, std::abs(change));
  }
  return largest;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
