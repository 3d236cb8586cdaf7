// A move of a path as a graph whose parameters are data.
//
// A model's formulas read plain numbers, so a recording holds them as constants. To learn how those
// depend on the model's inputs, the move is recorded again with one input moved a little each way.
// The graphs then differ only in their constants, and the differences are their slopes. So any
// model that can be recorded has an adjoint in all its inputs, with no code of its own.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <limits>
#include <map>
#include <set>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/graph/symbol.hpp"
#include "twinpath/models/inputs.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Its first nodes are its inputs: the path's rows, the move's own inputs, and the parameters. Its
// outputs are the path's rows afterward, and then what it reads off the path.
struct MoveGraph {
  Program program;
  std::size_t rows = 0, inputs = 0;
  // For each parameter. One that is zero is folded away once it has its adjoint.
  std::vector<bool> is_zero;
  // For each node that reads a surface, the index of that surface's first node.
  std::map<std::size_t, std::size_t> surfaces;

  [[nodiscard]] std::size_t parameter_node(std::size_t parameter) const {
    return rows + inputs + parameter;
  }

  bool operator==(const MoveGraph& other) const {
    return is_zero == other.is_zero && surfaces == other.surfaces &&
           program.outputs == other.program.outputs && program.nodes == other.program.nodes;
  }
};

// A graph with its data. Moves in different periods share their graph.
struct Move {
  struct Slope {
    std::size_t parameter, index;
    double value;
  };

  std::size_t graph = 0;
  std::vector<double> parameters;
  std::vector<Slope> slopes;
};

// A move that is recorded verbatim, at some time.
struct RecordedMove {
  Recording recording;
  std::size_t rows = 0, inputs = 0;
  // For each constant that an input moves: the indices of those inputs, and its slope in each.
  std::map<std::size_t, std::vector<std::pair<std::size_t, double>>> slopes;

  // The indices that act on a branch which the path's rows do not, and so on when it is taken.
  [[nodiscard]] std::set<std::size_t> switching_indices() const {
    const std::vector<Node>& nodes = recording.program.nodes;
    std::vector<bool> reads_path(nodes.size());
    std::vector<std::size_t> conditions;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const Node& node = nodes[i];
      reads_path[i] = node.op == Op::input && node.operands[0] < rows;
      for (std::size_t k = 0; k < arity(node.op); ++k)
        reads_path[i] = reads_path[i] || reads_path[node.operands[k]];
      const std::size_t condition = node.op == Op::where ? node.operands[0] : i;
      if (may_jump(node) && !reads_path[condition]) conditions.push_back(condition);
    }
    const std::vector<std::size_t> uses = count_uses(nodes, conditions);
    std::set<std::size_t> indices;
    for (const auto& [node, own] : slopes) {
      for (std::size_t k = 0; uses[node] > 0 && k < own.size(); ++k) indices.insert(own[k].first);
    }
    return indices;
  }
};

// Numbers of one input that can be moved at once, because no constant depends on two of them.
class InputGroup {
 public:
  // As few as hold all the indices of the input that are not excluded.
  static std::vector<InputGroup> of(const Input& input, const Parametrisation& model,
                                    const std::set<std::size_t>& excluded) {
    std::vector<InputGroup> groups;
    for (const std::size_t index :
         std::set<std::size_t>(input.indices.begin(), input.indices.end())) {
      if (index == Input::nowhere || excluded.count(index) > 0) continue;
      const Influence& influence = model.influences[index];
      // A surface is known by its first node.
      std::size_t i = 0;
      while (!(i < groups.size() ? groups[i] : groups.emplace_back())
                  .indices.emplace(std::pair(influence.owner, influence.start), index)
                  .second &&
             !influence.is_tabulated)
        ++i;
    }
    return groups;
  }

  // The one that acts on what this owner does at this time.
  [[nodiscard]] std::size_t index_at(std::size_t owner, double time) const {
    for (const std::size_t candidate : {owner, Influence::every_asset}) {
      const auto later = indices.lower_bound({candidate, time});
      if (later != indices.begin() && std::prev(later)->first.first == candidate)
        return std::prev(later)->second;
    }
    return Input::nowhere;
  }

  // By owner and start.
  std::map<std::pair<std::size_t, double>, std::size_t> indices;
};

// The moves of one model, with the slopes of their constants.
class LinearisedMoves {
 public:
  // record(model) gives the same moves for any model. The indices that turn out to have no slope
  // join `unfit`. `may_switch` is that of PathwiseScope.
  using Recorder = std::function<std::vector<RecordedMove>(const ModelPtr&)>;

  LinearisedMoves(const Parametrisation& model, const ModelPtr& own, const Recorder& record,
                  bool may_switch, std::set<std::size_t>& unfit, Team& team) {
    std::vector<RecordedMove> recorded = record(own);
    std::vector<InputGroup> surfaces;
    for (const Input& input : model.inputs) {
      for (const InputGroup& group : InputGroup::of(input, model, unfit)) {
        team.poll();
        if (model.influences[group.indices.begin()->second].is_tabulated) {
          surfaces.push_back(group);
        } else if (!add_slopes(group, model, record, recorded)) {
          for (const auto& [influence, index] : group.indices) unfit.insert(index);
        }
      }
    }
    for (const RecordedMove& move : recorded) {
      if (may_switch) unfit.merge(move.switching_indices());
      moves.push_back(folded(move, surfaces));
    }
  }

  std::vector<MoveGraph> graphs;
  std::vector<Move> moves;

 private:
  // As a fraction of an input's scale. It leaves a slope about ten digits.
  static constexpr double bump = 1e-6;

  // A second-order difference, from the inputs' own values and two other multiples of the bump.
  struct Stencil {
    std::array<double, 2> multiples, weights, curvature;
  };

  static bool add_slopes(const InputGroup& group, const Parametrisation& model,
                         const Recorder& record, std::vector<RecordedMove>& own) {
    // An input at one end of its range is moved away from that end.
    for (const Stencil& stencil :
         {Stencil{{1, -1}, {0.5, -0.5}, {1, 1}}, Stencil{{1, 2}, {2, -0.5}, {-2, 1}},
          Stencil{{-1, -2}, {-2, 0.5}, {-2, 1}}}) {
      std::array<std::vector<RecordedMove>, 2> moved;
      try {
        for (std::size_t side = 0; side < moved.size(); ++side) {
          Moves moves;
          for (const auto& [influence, index] : group.indices)
            moves[index] = stencil.multiples[side] * bump * model.scales[index];
          moved[side] = record(model.differentiable(moves));
        }
      } catch (const std::invalid_argument&) {
        continue;
      }
      for (std::size_t i = 0; i < own.size(); ++i) {
        if (!add_slopes(group, model, stencil,
                        {&moved[0][i].recording.program, &moved[1][i].recording.program}, own[i]))
          return false;
      }
      return true;
    }
    return false;
  }

  // It fails if the graph itself changes, as where an exponent of 1 has a step of its own, or if a
  // constant is too near a pole for a difference.
  static bool add_slopes(const InputGroup& group, const Parametrisation& model,
                         const Stencil& stencil, const std::array<const Program*, 2>& moved,
                         RecordedMove& own) {
    const std::vector<Node>& nodes = own.recording.program.nodes;
    for (const Program* other : moved) {
      const auto is_alike = [](const Node& a, const Node& b) {
        return a.op == b.op && a.operands == b.operands;
      };
      if (other->outputs != own.recording.program.outputs ||
          !std::equal(nodes.begin(), nodes.end(), other->nodes.begin(), other->nodes.end(),
                      is_alike))
        return false;
    }
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const double value = nodes[i].value;
      if (moved[0]->nodes[i].value == value && moved[1]->nodes[i].value == value) continue;
      const auto sum = [&](const std::array<double, 2>& weights) {
        return (weights[0] * (moved[0]->nodes[i].value - value)) +
               (weights[1] * (moved[1]->nodes[i].value - value));
      };
      const double change = sum(stencil.weights);
      const bool is_linear =
          std::abs(sum(stencil.curvature)) <= (1e-9 * std::abs(value)) + (1e-5 * std::abs(change));
      const std::size_t index = group.index_at(own.recording.owners[i], own.recording.time);
      if (!(is_linear || value == 0) || index == Input::nowhere) return false;
      own.slopes[i].emplace_back(index, change / (bump * model.scales[index]));
    }
    return true;
  }

  // The constants that have slopes become parameters, and the others are folded.
  Move folded(const RecordedMove& recorded, const std::vector<InputGroup>& surfaces) {
    MoveGraph graph{{}, recorded.rows, recorded.inputs, {}, {}};
    Move move;
    Program verbatim = recorded.recording.program;
    std::map<std::pair<double, std::vector<std::pair<std::size_t, double>>>, std::size_t>
        parameters;
    for (const auto& [node, slopes] : recorded.slopes) {
      const double value = verbatim.nodes[node].value;
      const auto [entry, is_new] = parameters.emplace(std::pair(value, slopes), parameters.size());
      verbatim.nodes[node] = {Op::input, {graph.parameter_node(entry->second)}};
      if (!is_new) continue;
      move.parameters.push_back(value);
      graph.is_zero.push_back(value == 0);
      for (const auto& [index, slope] : slopes)
        move.slopes.push_back({entry->second, index, slope});
    }
    Recording recording;
    const std::vector<Symbol> values =
        evaluate_nodes(verbatim, inputs_of(recording, graph.parameter_node(parameters.size())));
    for (const std::size_t output : verbatim.outputs)
      recording.program.outputs.push_back(values[output].index_in(recording));
    for (std::size_t i = 0; i < values.size(); ++i) {
      for (std::size_t k = 0; verbatim.nodes[i].function && k < surfaces.size(); ++k) {
        const std::size_t first = surfaces[k].index_at(recorded.recording.owners[i],
                                                       std::numeric_limits<double>::lowest());
        if (first != Input::nowhere) graph.surfaces[values[i].index_in(recording)] = first;
      }
    }
    graph.program = std::move(recording.program);
    // A period is most like those just before it.
    const auto same = std::find(graphs.rbegin(), graphs.rend(), graph);
    move.graph =
        same == graphs.rend() ? graphs.size() : static_cast<std::size_t>(graphs.rend() - same) - 1;
    if (same == graphs.rend()) graphs.push_back(std::move(graph));
    return move;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
