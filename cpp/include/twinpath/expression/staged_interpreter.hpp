// Runs a program a stage at a time, as its inputs arrive. A value keeps its row only while a later
// operation needs it, so the rows that a path carries do not grow with the stages.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

#include "twinpath/expression/row_operation.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class StagedInterpreter {
 public:
  // Stage s has the nodes from starts[s] to starts[s + 1], with its inputs first, and constants
  // come before all stages. kept[s] lists nodes that must last until that stage has ended.
  StagedInterpreter(const std::vector<Node>& nodes, const std::vector<std::size_t>& starts,
                    const std::vector<std::vector<std::size_t>>& kept)
      : places_(nodes.size()), constants_(starts[0]), stages_(kept.size()) {
    std::vector<std::size_t> uses(nodes.size());
    for (const Node& node : nodes) {
      for (std::size_t k = 0; k < arity(node.op); ++k) ++uses[node.operands[k]];
    }
    for (const std::vector<std::size_t>& lasting : kept) {
      for (const std::size_t node : lasting) ++uses[node];
    }
    for (std::size_t i = 0; i < starts[0]; ++i) {
      constants_[i].fill(nodes[i].value);
      places_[i] = {constant, i};
    }
    std::vector<std::size_t> free_rows;
    const auto release = [&](std::size_t node) {
      if (--uses[node] == 0 && places_[node].bank != constant)
        free_rows.push_back(places_[node].row);
    };
    for (std::size_t stage = 0; stage < kept.size(); ++stage) {
      for (std::size_t i = starts[stage]; i < starts[stage + 1]; ++i) {
        const Node& node = nodes[i];
        for (std::size_t k = 0; k < arity(node.op); ++k) release(node.operands[k]);
        if (free_rows.empty()) free_rows.push_back(rows_++);
        places_[i] = {variable, free_rows.back()};
        free_rows.pop_back();
        if (node.op != Op::input) stages_[stage].push_back(instruction_for(node, places_[i].row));
      }
      std::for_each(kept[stage].begin(), kept[stage].end(), release);
    }
  }

  // How many rows a caller must give to run().
  [[nodiscard]] std::size_t rows() const { return rows_; }
  // Where a node that is no constant is held. An input must be put there before its stage runs.
  [[nodiscard]] std::size_t row_of(std::size_t node) const { return places_[node].row; }

  void run(std::size_t stage, Row* rows) const {
    const std::array<const Row*, 2> banks = {rows, constants_.data()};
    const auto row = [&](const Place& place) -> const Row& { return banks[place.bank][place.row]; };
    for (const Instruction& instruction : stages_[stage])
      instruction.execute(row, rows[instruction.result]);
  }

 private:
  static constexpr std::size_t variable = 0, constant = 1;

  [[nodiscard]] Instruction instruction_for(const Node& node, std::size_t result) const {
    Instruction instruction = Instruction::of(node, result);
    for (std::size_t k = 0; k < instruction.operands.size(); ++k)
      instruction.operands[k] = places_[node.operands[k < arity(node.op) ? k : 0]];
    return instruction;
  }

  std::vector<Place> places_;
  Rows constants_;
  std::vector<std::vector<Instruction>> stages_;
  std::size_t rows_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
