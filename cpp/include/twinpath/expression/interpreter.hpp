// Runs a program on a block of paths: one dispatch for each operation, shared by 64 paths.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/expression/row_operation.hpp"
#include "twinpath/kernel/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A Kernel. The program's inputs are the state, then t, h and the increments.
class Interpreter {
 public:
  Interpreter(Program program, std::size_t dimension) {
    fuse_multiplications(program);
    std::vector<std::size_t> uses = program.uses();
    std::vector<Place> places(program.nodes.size());
    std::vector<std::size_t> free_rows;
    for (std::size_t i = 0; i < places.size(); ++i) {
      const Node& node = program.nodes[i];
      if (uses[i] == 0) continue;
      if (arity(node.op) == 0) {
        places[i] = place_of_leaf(node, dimension);
        continue;
      }
      Instruction instruction = Instruction::of(node, 0);
      instruction.operands.fill(places[node.operands[0]]);
      // Rows are reused as soon as they are dead, to stay in the first-level cache.
      for (std::size_t k = 0; k < arity(node.op); ++k) {
        const Place place = places[node.operands[k]];
        instruction.operands[k] = place;
        if (--uses[node.operands[k]] == 0 && place.bank == temporaries)
          free_rows.push_back(place.row);
      }
      if (free_rows.empty()) free_rows.push_back(temporary_rows_++);
      instruction.result = free_rows.back();
      free_rows.pop_back();
      places[i] = {temporaries, instruction.result};
      instructions_.push_back(instruction);
    }
    for (const std::size_t output : program.outputs) results_.push_back(detached(places[output]));
  }

  void operator()(const Increment& step, const Row* x, Row* out, Rows& scratch) const {
    if (scratch.size() < temporary_rows_) scratch.resize(temporary_rows_);
    const std::array<const Row*, 6> banks = {
        x, step.t, step.h, step.dw, constants_.data(), scratch.data()};
    const auto row = [&](const Place& place) -> const Row& { return banks[place.bank][place.row]; };
    for (const Instruction& instruction : instructions_)
      instruction.execute(row, scratch[instruction.result]);
    for (std::size_t i = 0; i < results_.size(); ++i) {
      assign(out[i], [&source = row(results_[i])](At at) { return source[at]; });
    }
  }

 private:
  static constexpr std::size_t state = 0, times = 1, steps = 2, increments = 3, constants = 4,
                               temporaries = 5;

  static void fuse_multiplications(Program& program) {
    const std::vector<std::size_t> uses = program.uses();
    for (Node& node : program.nodes) {
      for (std::size_t k = 0; k < 2 && node.op == Op::add; ++k) {
        const Node& product = program.nodes[node.operands[k]];
        if (product.op != Op::multiply || uses[node.operands[k]] != 1) continue;
        node = {
            Op::multiply_add, {product.operands[0], product.operands[1], node.operands[1 - k]}, 0};
      }
    }
  }

  Place place_of_leaf(const Node& node, std::size_t dimension) {
    if (node.op == Op::constant) {
      constants_.emplace_back().fill(node.value);
      return {constants, constants_.size() - 1};
    }
    const std::size_t input = node.operands[0];
    if (input < dimension) return {state, input};
    if (input < dimension + 2) return {input == dimension ? times : steps, 0};
    return {increments, input - dimension - 2};
  }

  // The output may overwrite the state, so a result that is a state row is copied first.
  Place detached(const Place& place) {
    if (place.bank != state) return place;
    instructions_.push_back({row_operation(Op::input), {place, place, place}, temporary_rows_});
    return {temporaries, temporary_rows_++};
  }

  std::vector<Instruction> instructions_;
  std::vector<Place> results_;
  Rows constants_;
  std::size_t temporary_rows_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
