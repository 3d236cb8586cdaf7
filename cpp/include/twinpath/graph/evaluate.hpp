// The meaning of each operation, written once for every kind of Real.
#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/graph/lookup.hpp"
#include "twinpath/graph/program.hpp"
#include "twinpath/simd/fast.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline double call(const FunctionPtr& function, double first, double second) {
  return lanes_of((*function)(first, second))[0];
}
TWINPATH_INLINE Pack call(const FunctionPtr& function, const Pack& first, const Pack& second) {
  return (*function)(first, second);
}
template <class Real>
Dual<Real> call(const FunctionPtr& function, const Dual<Real>& first, const Dual<Real>& second) {
  const FunctionPtr slope = function->slope();
  return {call(function, first.value, second.value),
          slope ? call(slope, first.value, second.value) * second.slope : Real(0.0)};
}

// A product that is 0 if either factor is, even where the other is infinite or NaN.
inline double chain(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }
TWINPATH_INLINE Pack chain(const Pack& a, const Pack& b) {
  return where(a == 0.0 || b == 0.0, 0.0, a * b);
}
// A factor that is infinite or NaN has no weight, so it gives the other no slope.
template <class Real>
Dual<Real> chain(const Dual<Real>& a, const Dual<Real>& b) {
  return {chain(a.value, b.value), chain(a.slope, zero_unless_finite(b.value)) +
                                       chain(zero_unless_finite(a.value), b.slope)};
}

// The operations that a caller's function can hold.
template <Op Operation, class Real>
Real operate_as_written(const Real& a, [[maybe_unused]] const Real& b,
                        [[maybe_unused]] const Real& c) {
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
}

template <Op Operation, class Real>
Real operate(const Real& a, [[maybe_unused]] const Real& b, [[maybe_unused]] const Real& c) {
  // A table or a function is read by whoever holds it.
  if constexpr (arity(Operation) == 0 || reads_table(Operation) || Operation == Op::call) {
    return a;
  } else if constexpr (Operation <= Op::where) {
    return operate_as_written<Operation>(a, b, c);
  }
  if constexpr (Operation == Op::multiply_add) return (a * b) + c;
  if constexpr (Operation == Op::chain_add) return chain(a, b) + c;
  if constexpr (Operation == Op::chain) return chain(a, b);
  if constexpr (Operation == Op::fast_exp) return fast_exp(a);
  if constexpr (Operation == Op::fast_log) return fast_log(a);
  if constexpr (Operation == Op::fast_sqrt) return fast_sqrt(a);
  if constexpr (Operation == Op::reciprocal) return reciprocal(a);
  if constexpr (Operation == Op::expm1) return expm1(a);
  if constexpr (Operation == Op::log1p) return log1p(a);
  if constexpr (Operation == Op::normal_cdf) return normal_cdf(a);
}

using EveryOp = std::make_index_sequence<static_cast<std::size_t>(Op::normal_cdf) + 1>;

template <class Real, std::size_t... Ops>
constexpr auto operation_table(std::index_sequence<Ops...> /*ops*/) {
  return std::array{&operate<static_cast<Op>(Ops), Real>...};
}

// For a node that is neither an input nor a constant.
template <class Real>
Real operate(const Node& node, const Real& a, const Real& b, const Real& c) {
  static constexpr auto table = operation_table<Real>(EveryOp());
  if (node.op == Op::call) return call(node.function, a, b);
  if (reads_table(node.op)) return read_table(lookup_of(node.op), node.table, a);
  return table[static_cast<std::size_t>(node.op)](a, b, c);
}

// The same, from the values of the nodes before it.
template <class Real>
Real operate(const Node& node, const std::vector<Real>& values) {
  return operate(node, node.operand(0, values), node.operand(1, values), node.operand(2, values));
}

template <class Real>
std::vector<Real> evaluate_nodes(const Program& program, const std::vector<Real>& inputs) {
  std::vector<Real> values;
  values.reserve(program.nodes.size());
  for (const Node& node : program.nodes) {
    if (arity(node.op) > 0) {
      values.push_back(operate(node, values));
    } else {
      values.push_back(node.op == Op::input ? inputs[node.operands[0]] : Real(node.value));
    }
  }
  return values;
}

template <class Real>
std::vector<Real> evaluate(const Program& program, const std::vector<Real>& inputs) {
  const std::vector<Real> values = evaluate_nodes(program, inputs);
  std::vector<Real> outputs;
  outputs.reserve(program.outputs.size());
  for (const std::size_t output : program.outputs) outputs.push_back(values[output]);
  return outputs;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
