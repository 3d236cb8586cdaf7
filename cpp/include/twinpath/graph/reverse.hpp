// The reverse pass: from a graph to the graph of its adjoints, which any back end can then run. The
// slope of each operation comes from dual numbers, so the rules of differentiation stand once.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/graph/symbol.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Extends a mark on some nodes to all that have a slope in them.
inline void mark_dependents(const Program& program, std::vector<bool>& marks) {
  for (std::size_t i = 0; i < marks.size(); ++i) {
    const Node& node = program.nodes[i];
    for (std::size_t k = 0; k < arity(node.op) && !is_comparison(node.op); ++k)
      marks[i] = marks[i] || marks[node.operands[k]];
  }
}

struct ReversePass {
  // For each node of the program: its value, and the derivative in it of the seeded outputs' sum.
  std::vector<Symbol> values, adjoints;

  // `seeds` weight the outputs. Adjoints reach only the nodes that vary.
  ReversePass(const Program& program, const std::vector<Symbol>& inputs,
              const std::vector<Symbol>& seeds, const std::vector<bool>& varies)
      : values(evaluate_nodes(program, inputs)), adjoints(values.size()) {
    for (std::size_t i = 0; i < seeds.size(); ++i) adjoints[program.outputs[i]] += seeds[i];
    for (std::size_t i = values.size(); i-- > 0;) {
      const Node& node = program.nodes[i];
      for (std::size_t k = 0; k < arity(node.op) && !adjoints[i].is(0); ++k) {
        // A branch that `where` passed over may have an infinite slope, which must not count.
        if (varies[node.operands[k]])
          adjoints[node.operands[k]] += chain(adjoints[i], slope(node, k));
      }
    }
  }

 private:
  [[nodiscard]] Symbol slope(const Node& node, std::size_t moved) const {
    const auto operand = [&](std::size_t k) {
      return Dual<Symbol>(node.operand(k, values), k == moved ? 1.0 : 0.0);
    };
    return operate(node, operand(0), operand(1), operand(2)).slope;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
