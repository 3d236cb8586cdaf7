// A graph of arithmetic, stored as a straight-line program. A caller's traced functions arrive in
// this form, and the library's own steps are recorded in it.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "twinpath/graph/table.hpp"
#include "twinpath/simd/row.hpp"

namespace twinpath::detail {

// Comparisons give 1 or 0, and `where` takes its second operand if its first is not 0. `cell`,
// `piece` and `entry` read a table, as Lookup says.
// clang-format off
enum class Op : std::uint8_t {
  constant, input,
  negative, exp, log, sqrt, sin, cos, tanh, abs, cell, piece, entry,
  add, subtract, multiply, divide, power, maximum, minimum, less, less_equal, equal, not_equal,
  where,
  // Only the library makes the rest. `chain` is a product that is 0 if either factor is, whatever
  // the other, and `call` evaluates the node's function.
  multiply_add, chain_add, chain, call,
  fast_exp, fast_log, fast_sqrt, reciprocal, expm1, log1p, normal_cdf
};
// Those that a caller can name.
inline constexpr std::array<std::string_view, 25> op_names = {
  "constant", "input",
  "negative", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "cell", "piece", "entry",
  "add", "subtract", "multiply", "divide", "power", "maximum", "minimum", "less", "less_equal",
  "equal", "not_equal", "where"
};
// clang-format on

constexpr std::size_t arity(Op op) {
  if (op <= Op::input) return 0;
  if (op <= Op::entry || op > Op::call) return 1;
  return op <= Op::not_equal || op >= Op::chain ? 2 : 3;
}

constexpr bool is_comparison(Op op) { return op >= Op::less && op <= Op::not_equal; }

constexpr bool reads_table(Op op) { return op >= Op::cell && op <= Op::entry; }
constexpr Lookup lookup_of(Op op) {
  return static_cast<Lookup>(static_cast<int>(op) - static_cast<int>(Op::cell));
}

// A function of two numbers that is kept whole, because it reads a table of its own.
class TabulatedFunction : public std::enable_shared_from_this<TabulatedFunction> {
 public:
  TabulatedFunction() = default;
  TabulatedFunction(const TabulatedFunction&) = default;
  virtual ~TabulatedFunction() = default;

  [[nodiscard]] virtual Pack operator()(const Pack& first, const Pack& second) const = 0;
  // Its slope in the second number, or null if that counts as zero. The first has no slope.
  [[nodiscard]] virtual std::shared_ptr<const TabulatedFunction> slope() const { return nullptr; }
  // If its table is an input of the model, this adds `weight` times its derivative in each entry to
  // that entry's row. A path adds to the lane that its number among the `samples` has in a block.
  virtual void add_entry_slopes(const Row& /*first*/, const Row& /*second*/, const Row& /*weight*/,
                                const std::uint64_t* /*samples*/, Row* /*entries*/) const {}
};
using FunctionPtr = std::shared_ptr<const TabulatedFunction>;

struct Node {
  Op op = Op::constant;
  // Earlier nodes, or for an input its number.
  std::array<std::size_t, 3> operands{};
  double value = 0;
  TablePtr table = nullptr;
  FunctionPtr function = nullptr;

  // Its k-th operand among the values of all nodes. Beyond its arity, that is its first.
  template <class Values>
  [[nodiscard]] decltype(auto) operand(std::size_t k, const Values& values) const {
    return values[operands[k < arity(op) ? k : 0]];
  }

  bool operator==(const Node& other) const {
    return op == other.op && operands == other.operands && table == other.table &&
           function == other.function &&
           native::reinterpret<std::uint64_t>(value) ==
               native::reinterpret<std::uint64_t>(other.value);
  }
};

struct NodeHash {
  std::size_t operator()(const Node& node) const {
    auto hash =
        native::reinterpret<std::uint64_t>(node.value) + static_cast<std::uint64_t>(node.op);
    for (const std::size_t operand : node.operands)
      hash = (hash ^ (hash >> 29U) ^ operand) * 0x9E3779B97F4A7C15U;
    return static_cast<std::size_t>(hash ^ (hash >> 32U));
  }
};

// A `where` on a plain number jumps only where that is exactly zero, as `!=` does.
inline bool may_jump(const Node& node) {
  return is_comparison(node.op) || node.op == Op::where || node.op == Op::piece;
}

inline constexpr std::size_t max_operations = 10'000;

// How often each node is read, by the outputs or by a node that they depend on.
inline std::vector<std::size_t> count_uses(const std::vector<Node>& nodes,
                                           const std::vector<std::size_t>& outputs) {
  std::vector<std::size_t> counts(nodes.size());
  for (const std::size_t output : outputs) ++counts[output];
  for (std::size_t i = counts.size(); i-- > 0;) {
    for (std::size_t k = 0; counts[i] > 0 && k < arity(nodes[i].op); ++k)
      ++counts[nodes[i].operands[k]];
  }
  return counts;
}

struct Program {
  std::vector<Node> nodes;
  std::vector<std::size_t> outputs;

  [[nodiscard]] bool reads(std::size_t input) const {
    return std::any_of(nodes.begin(), nodes.end(), [input](const Node& node) {
      return node.op == Op::input && node.operands[0] == input;
    });
  }

  [[nodiscard]] std::vector<std::size_t> uses() const { return count_uses(nodes, outputs); }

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
