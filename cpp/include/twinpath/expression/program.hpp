// A straight-line program of arithmetic: the form in which a model is defined at run time.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "twinpath/market/table.hpp"

namespace twinpath::detail {

// Comparisons give 1 or 0, and `where` takes its second operand if its first is not 0. `cell`,
// `piece` and `entry` read a table, as Lookup says.
// clang-format off
enum class Op : std::uint8_t {
  constant, input,
  negative, exp, log, sqrt, sin, cos, tanh, abs, cell, piece, entry,
  add, subtract, multiply, divide, power, maximum, minimum, less, less_equal, equal, not_equal,
  where, multiply_add
};
// A caller cannot name multiply_add, which only the interpreter makes.
inline constexpr std::array<std::string_view, 25> op_names = {
  "constant", "input",
  "negative", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "cell", "piece", "entry",
  "add", "subtract", "multiply", "divide", "power", "maximum", "minimum", "less", "less_equal",
  "equal", "not_equal", "where"
};
// clang-format on

constexpr std::size_t arity(Op op) {
  if (op <= Op::input) return 0;
  if (op <= Op::entry) return 1;
  return op <= Op::not_equal ? 2 : 3;
}

constexpr bool is_comparison(Op op) { return op >= Op::less && op <= Op::not_equal; }

constexpr bool reads_table(Op op) { return op >= Op::cell && op <= Op::entry; }
constexpr Lookup lookup_of(Op op) {
  return static_cast<Lookup>(static_cast<int>(op) - static_cast<int>(Op::cell));
}

struct Node {
  Op op = Op::constant;
  // Earlier nodes, or for an input its number.
  std::array<std::size_t, 3> operands{};
  double value = 0;
  TablePtr table = nullptr;
};

// A `where` on a plain number jumps only where that is exactly zero, as `!=` does.
inline bool may_jump(const Node& node) {
  return is_comparison(node.op) || node.op == Op::where || node.op == Op::piece;
}

inline constexpr std::size_t max_operations = 10'000;

struct Program {
  std::vector<Node> nodes;
  std::vector<std::size_t> outputs;

  [[nodiscard]] bool reads(std::size_t input) const {
    return std::any_of(nodes.begin(), nodes.end(), [input](const Node& node) {
      return node.op == Op::input && node.operands[0] == input;
    });
  }

  // Only what an output depends on counts as a use.
  [[nodiscard]] std::vector<std::size_t> uses() const {
    std::vector<std::size_t> counts(nodes.size());
    for (const std::size_t output : outputs) ++counts[output];
    for (std::size_t i = counts.size(); i-- > 0;) {
      for (std::size_t k = 0; counts[i] > 0 && k < arity(nodes[i].op); ++k)
        ++counts[nodes[i].operands[k]];
    }
    return counts;
  }

  // Programs come from outside, so nothing runs one before this has passed.
  void check(const char* name, std::size_t inputs, std::size_t output_count,
             std::size_t limit = max_operations) const {
    const auto operations = static_cast<std::size_t>(std::count_if(
        nodes.begin(), nodes.end(), [](const Node& node) { return arity(node.op) > 0; }));
    if (operations > limit) refuse(name, " has ", operations, " operations; the limit is ", limit);
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const Node& node = nodes[i];
      if (!std::isfinite(node.value)) refuse(name, " holds the constant ", node.value);
      if (reads_table(node.op) && (!node.table || node.table->size() == 0 ||
                                   (node.op != Op::entry && !node.table->rises())))
        refuse(name, " is malformed: operation ", i, " has no table that it can read");
      if (node.op == Op::input && node.operands[0] >= inputs) {
        refuse(name, " reads input ", node.operands[0], ", but there are only ", inputs);
      }
      for (std::size_t k = 0; k < arity(node.op); ++k) {
        if (node.operands[k] >= i)
          refuse(name, " is malformed: operation ", i, " reads a later one");
      }
    }
    if (outputs.size() != output_count) {
      refuse(name, " must return ", output_count, " values, got ", outputs.size());
    }
    for (const std::size_t output : outputs) {
      if (output >= nodes.size()) refuse(name, " is malformed: it returns a missing operation");
    }
  }
};

}  // namespace twinpath::detail
