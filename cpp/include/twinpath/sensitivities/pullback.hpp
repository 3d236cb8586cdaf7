// Runs one move backward: from the adjoints of the path's rows after it, to those before it.
#pragma once

#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/graph/interpreter.hpp"
#include "twinpath/graph/reverse.hpp"
#include "twinpath/random/philox.hpp"
#include "twinpath/sensitivities/move_graph.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// For each index, its row of derivatives, or null if they are not wanted.
using Gradient = std::vector<Row*>;

// Its working rows start with the adjoints of the path's rows. The sums of its parameters' adjoints
// are among the reserved rows that follow.
class Pullback {
 public:
  struct Layout {
    std::size_t first_sum, reserved;
  };

  // `varies` marks the nodes that depend on a wanted input. `weights` has, for each reading, a
  // constant seed, or nothing if its seed is a row that run() is given.
  Pullback(const MoveGraph& graph, const std::vector<bool>& varies,
           const std::vector<std::optional<double>>& weights, const Layout& rows) {
    layout_.reserved = rows.reserved;
    std::vector<Symbol> inputs;
    std::vector<Symbol> seeds;
    for (std::size_t i = 0; i < graph.rows; ++i) {
      inputs.push_back(given({state_bank, i}));
      seeds.push_back(varies[graph.program.outputs[i]] ? given({Interpreter::working, i}) : 0.0);
    }
    for (std::size_t i = 0; i < graph.inputs; ++i) inputs.push_back(given({input_bank, i}));
    for (std::size_t i = 0; i < graph.is_zero.size(); ++i)
      inputs.push_back(graph.is_zero[i] ? 0.0 : given({parameter_bank, i}));
    for (std::size_t i = 0; i < weights.size(); ++i)
      seeds.push_back(weights[i] ? Symbol(weights[i].value_or(0)) : given({seed_bank, i}));
    const ReversePass pass(graph.program, inputs, seeds, varies);
    for (std::size_t i = 0; i < graph.rows; ++i) {
      if (varies[i] || !seeds[i].is(0))
        set_row_adjoint(i, varies[i] ? pass.adjoints[i] : 0.0, graph.program.outputs[i] == i);
    }
    for (std::size_t i = 0; i < graph.is_zero.size(); ++i) {
      const Symbol& adjoint = pass.adjoints[graph.parameter_node(i)];
      if (varies[graph.parameter_node(i)])
        put(adjoint + given({Interpreter::working, rows.first_sum + i}), rows.first_sum + i);
    }
    keep_surface_readings(graph, varies, pass);
    for (std::size_t i = 0; i < weights.size(); ++i) {
      if (weights[i].value_or(0) != 0)
        readings_.push_back(keep(pass.values[graph.program.outputs[graph.rows + i]]));
    }
    compile();
  }
  // Symbols point to its recording.
  Pullback(const Pullback&) = delete;
  Pullback& operator=(const Pullback&) = delete;
  ~Pullback() = default;

  // `given` are the path's rows before the move, its inputs, its parameters and the readings'
  // seeds.
  void run(const Interpreter::Given& given, Rows& working, const Gradient& gradient) const {
    if (working.size() < interpreter_.rows()) working.resize(interpreter_.rows());
    const auto value = [&](std::size_t node) -> const Row& {
      return interpreter_.value(node, working.data(), given);
    };
    interpreter_.run(0, working.data(), given);
    for (const auto& [function, index, first, second, weight] : surfaces_) {
      if (gradient[index] != nullptr)
        function->add_entry_slopes(value(first), value(second), value(weight), lane_numbers.data(),
                                   gradient[index]);
    }
    for (const auto& [node, row] : copies_) working[row] = value(node);
  }

  // After a run: leaves NaN wherever a reading with a constant seed is not finite.
  void mark_failures(const Interpreter::Given& given, const Rows& working,
                     Row& failed_lanes) const {
    for (const std::size_t node : readings_)
      mark_not_finite(interpreter_.value(node, working.data(), given), failed_lanes);
  }

 private:
  static constexpr std::size_t state_bank = Interpreter::first_given, input_bank = state_bank + 1,
                               parameter_bank = state_bank + 2, seed_bank = state_bank + 3;

  // The adjoint of a row that the move leaves alone is read only to be added to, so it needs no
  // copy.
  void set_row_adjoint(std::size_t row, const Symbol& adjoint, bool is_left_alone) {
    if (is_left_alone)
      put(adjoint, row);
    else
      copies_.emplace_back(keep_copy(adjoint), row);
  }

  void keep_surface_readings(const MoveGraph& graph, const std::vector<bool>& varies,
                             const ReversePass& pass) {
    for (const auto& [node, index] : graph.surfaces) {
      const Node& call = graph.program.nodes[node];
      if (!varies[node] || pass.adjoints[node].is(0)) continue;
      surfaces_.push_back({call.function, index, keep(call.operand(0, pass.values)),
                           keep(call.operand(1, pass.values)), keep_copy(pass.adjoints[node])});
    }
  }

  struct SurfaceReading {
    FunctionPtr function;
    std::size_t index, first, second, weight;
  };

  Symbol given(const Interpreter::Address& address) {
    const Symbol input(recording_, Node{Op::input, {layout_.fixed.size()}});
    layout_.fixed[input.index_in(recording_)] = address;
    return input;
  }

  std::size_t keep(const Symbol& value) {
    return recording_.program.outputs.emplace_back(value.index_in(recording_));
  }

  // In a row that no copy overwrites.
  std::size_t keep_copy(const Symbol& value) {
    const bool is_given = layout_.fixed.count(value.index_in(recording_)) > 0;
    return keep(is_given ? maximum(value, value) : value);
  }

  void put(const Symbol& value, std::size_t row) {
    const std::size_t node = value.index_in(recording_);
    const auto fixed = layout_.fixed.find(node);
    if (fixed == layout_.fixed.end()) {
      layout_.fixed[keep(value)] = {Interpreter::working, row};
    } else if (fixed->second.bank != Interpreter::working || fixed->second.row != row) {
      copies_.emplace_back(keep_copy(value), row);
    }
  }

  void compile() {
    Program& program = recording_.program;
    fuse_multiplications(program);
    layout_.starts = {0, program.nodes.size()};
    layout_.kept = {program.outputs};
    interpreter_ = Interpreter(program.nodes, layout_);
    recording_ = {};
    layout_ = {};
  }

  Recording recording_;
  Interpreter::Layout layout_;
  Interpreter interpreter_;
  // Each is a node, and the working row that it goes to once the run has ended.
  std::vector<std::pair<std::size_t, std::size_t>> copies_;
  std::vector<SurfaceReading> surfaces_;
  std::vector<std::size_t> readings_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
