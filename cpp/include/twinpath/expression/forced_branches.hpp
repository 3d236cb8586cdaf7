// How much a program could pay, whether or not any path is known to lead there. Its branches are
// forced, so the size of a payment shows even if it needs thirty conditions together, or a narrow
// band.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/expression/evaluate.hpp"
#include "twinpath/random/draws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Comparisons alone, or the choices of a maximum or a minimum too.
enum class Forcing : std::uint8_t { comparisons, all_branches };

// The largest change that forcing makes to the sum of the outputs. Each trial scatters the inputs
// about their typical values, and makes branches true with its own probability, from 0 to 1.
inline double largest_forced_change(const Program& program, const std::vector<double>& typical,
                                    Forcing forcing) {
  // In a typical value, or in 1 if that is zero.
  constexpr double scatter = 0.5;
  Draws<Use::extremes> uniforms({2, 0, true});
  uniforms.start(0);
  // A few have each of the two certain outcomes.
  constexpr int trials = 16;
  double largest = 0;
  std::vector<double> plain(program.nodes.size());
  std::vector<double> forced(plain.size());
  for (int trial = 0; trial < trials; ++trial) {
    const double chance = (trial - 2.0) / (trials - 5);
    const Row* draws = nullptr;
    std::size_t drawn = 0;
    const auto uniform = [&] {
      if (drawn % block_paths == 0) draws = uniforms.next();
      return draws->lanes[drawn++ % block_paths];
    };
    for (std::size_t i = 0; i < plain.size(); ++i) {
      const Node& node = program.nodes[i];
      if (arity(node.op) == 0) {
        const double value = node.op == Op::input ? typical[node.operands[0]] : node.value;
        const double move = node.op == Op::input ? scatter * ((2 * uniform()) - 1) : 0;
        plain[i] = forced[i] = value + (move * (value != 0 ? value : 1));
        continue;
      }
      for (std::vector<double>* values : {&plain, &forced}) {
        const auto operand = [&](std::size_t k) {
          return (*values)[node.operands[k < arity(node.op) ? k : 0]];
        };
        (*values)[i] = operate(node, operand(0), operand(1), operand(2));
      }
      const bool chooses =
          forcing == Forcing::all_branches && (node.op == Op::maximum || node.op == Op::minimum);
      if (is_comparison(node.op)) forced[i] = uniform() < chance ? 1 : 0;
      if (chooses && uniform() < chance)
        forced[i] = forced[node.operands[0]] + forced[node.operands[1]] - forced[i];
    }
    double change = 0;
    for (const std::size_t output : program.outputs) change += forced[output] - plain[output];
    if (std::isfinite(change)) largest = std::max(largest, std::abs(change));
  }
  return largest;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
