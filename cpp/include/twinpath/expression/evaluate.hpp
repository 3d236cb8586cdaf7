// The meaning of each operation, written once for every kind of Real.
#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/expression/program.hpp"
#include "twinpath/market/lookup.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <Op Operation, class Real>
Real operate(const Real& a, [[maybe_unused]] const Real& b, [[maybe_unused]] const Real& c) {
  // A table is read by whoever holds it.
  if constexpr (arity(Operation) == 0 || reads_table(Operation)) return a;
  if constexpr (Operation == Op::negative) return -a;
  if constexpr (Operation == Op::exp) return exp(a);
  if constexpr (Operation == Op::log) return log(a);
  if constexpr (Operation == Op::sqrt) return sqrt(a);
  if constexpr (Operation == Op::sin) return sin(a);
  if constexpr (Operation == Op::cos) return cos(a);
  if constexpr (Operation == Op::tanh) return tanh(a);
  if constexpr (Operation == Op::abs) return abs(a);
  if constexpr (Operation == Op::add) return a + b;
  if constexpr (Operation == Op::subtract) return a - b;
  if constexpr (Operation == Op::multiply) return a * b;
  if constexpr (Operation == Op::divide) return a / b;
  if constexpr (Operation == Op::power) return pow(a, b);
  if constexpr (Operation == Op::maximum) return maximum(a, b);
  if constexpr (Operation == Op::minimum) return minimum(a, b);
  if constexpr (Operation == Op::less) return where(a < b, Real(1.0), Real(0.0));
  if constexpr (Operation == Op::less_equal) return where(a <= b, Real(1.0), Real(0.0));
  if constexpr (Operation == Op::equal) return where(a == b, Real(1.0), Real(0.0));
  if constexpr (Operation == Op::not_equal) return where(a != b, Real(1.0), Real(0.0));
  if constexpr (Operation == Op::where) return where(a != 0.0, b, c);
  if constexpr (Operation == Op::multiply_add) return (a * b) + c;
}

using EveryOp = std::make_index_sequence<static_cast<std::size_t>(Op::multiply_add) + 1>;

template <class Real, std::size_t... Ops>
constexpr auto operation_table(std::index_sequence<Ops...> /*ops*/) {
  return std::array{&operate<static_cast<Op>(Ops), Real>...};
}

template <class Real>
Real operate(Op op, const Real& a, const Real& b, const Real& c) {
  static constexpr auto table = operation_table<Real>(EveryOp());
  return table[static_cast<std::size_t>(op)](a, b, c);
}

// For a node that is neither an input nor a constant.
template <class Real>
Real operate(const Node& node, const Real& a, const Real& b, const Real& c) {
  return reads_table(node.op) ? read_table(lookup_of(node.op), node.table, a)
                              : operate(node.op, a, b, c);
}

template <class Real>
std::vector<Real> evaluate(const Program& program, const std::vector<Real>& inputs) {
  std::vector<Real> values;
  values.reserve(program.nodes.size());
  for (const Node& node : program.nodes) {
    if (arity(node.op) == 0) {
      values.push_back(node.op == Op::input ? inputs[node.operands[0]] : Real(node.value));
      continue;
    }
    const auto operand = [&](std::size_t k) {
      return values[node.operands[k < arity(node.op) ? k : 0]];
    };
    values.push_back(operate(node, operand(0), operand(1), operand(2)));
  }
  std::vector<Real> outputs;
  outputs.reserve(program.outputs.size());
  for (const std::size_t output : program.outputs) outputs.push_back(values[output]);
  return outputs;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
