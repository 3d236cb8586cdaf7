// Each operation of a program, on a block of paths.
#pragma once

#include <array>
#include <cstddef>
#include <utility>

#include "twinpath/expression/evaluate.hpp"
#include "twinpath/simd/row.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The result may be one of the operands. An input copies its first.
using RowOperation = void (*)(const Row&, const Row&, const Row&, Row& result);

template <Op Operation>
TWINPATH_FLATTEN void operate_on_rows(const Row& a, const Row& b, const Row& c, Row& result) {
  // Going through `assign` would add a second call to every operation.
  for (At at{0}; at.lane < block_paths; at.lane += pack_lanes)
    result.set(at, operate<Operation, Pack>(a[at], b[at], c[at]));
}

template <std::size_t... Ops>
RowOperation row_operation(Op op, std::index_sequence<Ops...> /*ops*/) {
  return std::array{&operate_on_rows<static_cast<Op>(Ops)>...}[static_cast<std::size_t>(op)];
}

inline RowOperation row_operation(Op op) { return row_operation(op, EveryOp()); }

// A row in one of an interpreter's arrays of them.
struct Place {
  std::size_t bank = 0, row = 0;
};

struct Instruction {
  RowOperation run;
  std::array<Place, 3> operands;
  std::size_t result;
  Op op = Op::input;
  TablePtr table = nullptr;

  static Instruction of(const Node& node, std::size_t result) {
    return {row_operation(node.op), {}, result, node.op, node.table};
  }

  // row(place) finds an operand.
  template <class Find>
  void execute(const Find& row, Row& into) const {
    if (table) {
      look_up_row(row(operands[0]), into);
    } else {
      run(row(operands[0]), row(operands[1]), row(operands[2]), into);
    }
  }

 private:
  TWINPATH_NOINLINE void look_up_row(const Row& x, Row& into) const {
    // A row of times is usually one time.
    if (!any_path([&](At at) { return x[at] != x.lanes[0]; })) {
      into.fill(read_table(lookup_of(op), table, x.lanes[0]));
    } else {
      assign(into, [&](At at) { return read_table(lookup_of(op), table, x[at]); });
    }
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
