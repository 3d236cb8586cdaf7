// Runs a program on a block of paths, with one dispatch for each operation, shared by 64 paths. It
// can run a stage at a time, as the inputs arrive. A value keeps its row only while a later
// operation needs it, so the rows stay in the cache, and their number does not grow with the
// stages.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <unordered_map>
#include <utility>
#include <vector>

#include "twinpath/graph/evaluate.hpp"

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

// Joins a product to the sum that alone reads it. That changes the rounding.
inline void fuse_multiplications(Program& program) {
  const std::vector<std::size_t> uses = program.uses();
  for (Node& node : program.nodes) {
    for (std::size_t k = 0; k < 2 && node.op == Op::add; ++k) {
      const Node& product = program.nodes[node.operands[k]];
      if ((product.op != Op::multiply && product.op != Op::chain) || uses[node.operands[k]] != 1)
        continue;
      node = {product.op == Op::chain ? Op::chain_add : Op::multiply_add,
              {product.operands[0], product.operands[1], node.operands[1 - k]}};
    }
  }
}

class Interpreter {
 public:
  // The rows that it writes are bank 0. A caller may pass further banks for it to read.
  static constexpr std::size_t working = 0, first_given = 2;
  using Given = std::array<const Row*, 4>;

  struct Address {
    std::size_t bank = working, row = 0;
  };

  struct Layout {
    // Stage s has the nodes from starts[s] to starts[s + 1]. Only constants come before them all.
    std::vector<std::size_t> starts;
    // For each stage, the nodes that must last until it has ended.
    std::vector<std::vector<std::size_t>> kept;
    // Nodes whose rows the caller chooses: an input in any bank, or a result among the first
    // `reserved` working rows. Any other input must be put in its row before its stage runs.
    // NOLINTNEXTLINE(readability-redundant-member-init)
    std::unordered_map<std::size_t, Address> fixed = {};
    std::size_t reserved = 0;
  };

  Interpreter() = default;

  Interpreter(const std::vector<Node>& nodes, const Layout& layout)
      : addresses_(nodes.size()), rows_(layout.reserved) {
    std::vector<std::size_t> uses = uses_under(nodes, layout);
    std::vector<std::size_t> free_rows;
    const auto release = [&](std::size_t node) {
      const Address& address = addresses_[node];
      if (--uses[node] == 0 && address.bank == working && address.row >= layout.reserved)
        free_rows.push_back(address.row);
    };
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      if (nodes[i].op != Op::constant || uses[i] == 0) continue;
      addresses_[i] = {constant, constants_.size()};
      constants_.push_back(filled_row(nodes[i].value));
    }
    for (std::size_t stage = 0; stage < layout.kept.size(); ++stage) {
      for (std::size_t i = layout.starts[stage]; i < layout.starts[stage + 1]; ++i) {
        const Node& node = nodes[i];
        if (uses[i] == 0 || node.op == Op::constant) continue;
        for (std::size_t k = 0; k < arity(node.op); ++k) release(node.operands[k]);
        const auto fixed = layout.fixed.find(i);
        addresses_[i] = fixed != layout.fixed.end() ? fixed->second : take_row(free_rows);
        if (node.op != Op::input) add_instruction(node, addresses_[i].row);
      }
      std::for_each(layout.kept[stage].begin(), layout.kept[stage].end(), release);
      ends_.push_back(instructions_.size());
    }
  }

  // How many working rows a caller must give to run().
  [[nodiscard]] std::size_t rows() const { return rows_; }
  // Of a node that is held in a working row.
  [[nodiscard]] std::size_t row_of(std::size_t node) const { return addresses_[node].row; }

  void run(std::size_t stage, Row* rows, const Given& given = {}) const {
    const Banks banks = banks_of(rows, given);
    for (std::size_t i = ends_[stage]; i < ends_[stage + 1]; ++i) {
      const Instruction& next = instructions_[i];
      const auto operand = [&](std::size_t k) -> const Row& {
        return banks[next.operands[k].bank][next.operands[k].row];
      };
      if (next.run != nullptr) {
        next.run(operand(0), operand(1), operand(2), rows[next.result]);
      } else {
        look_up(lookups_[next.operands[2].row], operand(0), operand(1), rows[next.result]);
      }
    }
  }

  // The value of a kept node, after a run on the same rows.
  [[nodiscard]] const Row& value(std::size_t node, const Row* rows, const Given& given = {}) const {
    return banks_of(rows, given)[addresses_[node].bank][addresses_[node].row];
  }

 private:
  static constexpr std::size_t constant = 1;
  using Banks = std::array<const Row*, 6>;

  // If it has nothing to run, the row of its third operand is its index among the lookups.
  struct Instruction {
    RowOperation run;
    std::array<Address, 3> operands;
    std::size_t result;
  };

  static std::vector<std::size_t> uses_under(const std::vector<Node>& nodes, const Layout& layout) {
    std::vector<std::size_t> kept;
    for (const std::vector<std::size_t>& some : layout.kept)
      kept.insert(kept.end(), some.begin(), some.end());
    return count_uses(nodes, kept);
  }

  [[nodiscard]] Banks banks_of(const Row* rows, const Given& given) const {
    return {rows, constants_.data(), given[0], given[1], given[2], given[3]};
  }

  Address take_row(std::vector<std::size_t>& free_rows) {
    if (free_rows.empty()) return {working, rows_++};
    const std::size_t row = free_rows.back();
    free_rows.pop_back();
    return {working, row};
  }

  void add_instruction(const Node& node, std::size_t result) {
    Instruction next{row_operation(node.op, EveryOp()), {}, result};
    for (std::size_t k = 0; k < next.operands.size(); ++k)
      next.operands[k] = node.operand(k, addresses_);
    if (node.table || node.function) {
      next.run = nullptr;
      next.operands[2].row = lookups_.size();
      lookups_.push_back(node);
    }
    instructions_.push_back(next);
  }

  TWINPATH_NOINLINE static void look_up(const Node& node, const Row& x, const Row& y, Row& into) {
    if (node.function) {
      assign(into, [&](At at) { return (*node.function)(x[at], y[at]); });
    } else if (any_path([&](At at) { return x[at] != x.lanes[0]; })) {
      assign(into, [&](At at) { return read_table(lookup_of(node.op), node.table, x[at]); });
    } else {
      // A row of times is usually one time.
      into.fill(read_table(lookup_of(node.op), node.table, x.lanes[0]));
    }
  }

  std::vector<Address> addresses_;
  Rows constants_;
  std::vector<Instruction> instructions_;
  // The instructions of stage s lie between entries s and s + 1.
  std::vector<std::size_t> ends_ = {0};
  std::vector<Node> lookups_;
  std::size_t rows_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
