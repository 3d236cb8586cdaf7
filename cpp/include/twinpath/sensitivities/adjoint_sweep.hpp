// Goes back over the journal of a block of paths, and gathers each path's derivatives. The paths
// ran forward on the compiled steps, as a price's do. Each move's graph works that move out again
// from the state before it, so only a few rows of each step are stored.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "twinpath/sensitivities/adjoint_plan.hpp"
#include "twinpath/sensitivities/pullback.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The reversed graphs, for the derivatives in some indices. Threads share it.
class ReversedPlan {
 public:
  static constexpr std::size_t kinds = 4;

  // The plan must outlive it.
  ReversedPlan(const AdjointPlan& plan, const InputIndices& wanted)
      : rows(plan.graphs[0].rows), wanted_(wanted.begin(), wanted.end()) {
    std::vector<std::vector<bool>> varies;
    for (const MoveGraph& graph : plan.graphs) {
      varies.emplace_back(graph.program.nodes.size());
      for (const auto& [node, index] : graph.surfaces)
        varies.back()[node] = wanted_.count(index) > 0;
      most_parameters = std::max(most_parameters, graph.is_zero.size());
    }
    for (const Move& move : plan.moves)
      mark_parameters(plan.graphs[move.graph], move, varies[move.graph]);
    mark_rows(plan.graphs, varies);
    moves.resize(plan.graphs.size() * kinds);
    const auto reverse = [&](MoveKind kind, std::size_t move) {
      const std::size_t index = plan.moves[move].graph;
      const MoveGraph& graph = plan.graphs[index];
      std::unique_ptr<Pullback>& pullback = moves[(index * kinds) + static_cast<std::size_t>(kind)];
      const std::vector<std::optional<double>> weights(graph.program.outputs.size() - rows);
      if (!pullback)
        pullback = std::make_unique<Pullback>(graph, varies[index], weights, layout(kind));
    };
    reverse(MoveKind::start, PathMoves::start);
    for (const PathMoves::Point& point : plan.points) {
      reverse(MoveKind::date, point.date);
      reverse(MoveKind::step, point.whole_step);
      reverse(MoveKind::step, point.split_step);
      reverse(MoveKind::jump, point.jump);
    }
    reverse_payments(plan);
  }

  // Each kind of move has its own sums, as steps and dates take turns.
  [[nodiscard]] Pullback::Layout layout(MoveKind kind) const {
    return {rows + (static_cast<std::size_t>(kind) * most_parameters),
            rows + (kinds * most_parameters)};
  }

  std::size_t rows, most_parameters = 0;
  // By graph, and then by kind.
  std::vector<std::unique_ptr<Pullback>> moves;
  // For each price.
  std::deque<Pullback> payments;

 private:
  void mark_parameters(const MoveGraph& graph, const Move& move, std::vector<bool>& varies) const {
    for (const Move::Slope& slope : move.slopes) {
      if (wanted_.count(slope.index) > 0) varies[graph.parameter_node(slope.parameter)] = true;
    }
  }

  // A row varies if any move makes it depend on a wanted input. A volatility's row often does not,
  // and then its step is not reversed.
  static void mark_rows(const std::vector<MoveGraph>& graphs,
                        std::vector<std::vector<bool>>& varies) {
    std::vector<bool> rows(graphs[0].rows);
    for (std::vector<bool> before; before.empty() || before != rows;) {
      before = rows;
      for (std::size_t i = 0; i < graphs.size(); ++i) {
        std::copy_n(rows.begin(), graphs[i].rows, varies[i].begin());
        mark_dependents(graphs[i].program, varies[i]);
        for (std::size_t row = 0; row < graphs[i].rows; ++row)
          rows[row] = rows[row] || varies[i][graphs[i].program.outputs[row]];
      }
    }
  }

  void reverse_payments(const AdjointPlan& plan) {
    const MoveGraph& graph = plan.payment_graph;
    std::vector<bool> varies(graph.program.nodes.size());
    std::fill_n(varies.begin(), graph.rows, true);
    mark_parameters(graph, plan.payment, varies);
    mark_dependents(graph.program, varies);
    for (std::size_t price = 0; price < plan.sheet.ranges.size(); ++price) {
      std::vector<std::optional<double>> weights(plan.sheet.ranges.size(), 0.0);
      weights[price] = 1;
      payments.emplace_back(graph, varies, weights,
                            Pullback::Layout{graph.rows, graph.rows + graph.is_zero.size()});
    }
  }

  std::set<std::size_t> wanted_;
};

// One thread's workspace.
class AdjointSweep {
 public:
  // All three must outlive it.
  AdjointSweep(const AdjointPlan& plan, const ReversedPlan& reversed, const Gradient& gradient)
      : plan_(&plan),
        reversed_(&reversed),
        gradient_(&gradient),
        working_(reversed.layout(MoveKind::start).reserved),
        payment_rows_(plan.payment_graph.rows + plan.payment.parameters.size()),
        parameters_(ReversedPlan::kinds * reversed.most_parameters) {
    for (const double value : plan.payment.parameters)
      payment_parameters_.push_back(filled_row(value));
  }

  // Adds the derivatives of one price in what the path has observed, to be taken back by sweep().
  // `narrowing` is that of the ramps, and a payment that is not finite leaves NaN in `failed`.
  void pay(const ObservedPath& path, std::size_t price, double narrowing, Row& failed) {
    payment_parameters_[0].fill(narrowing);
    const Interpreter::Given given = {path.ledger_rows(0).data(), nullptr,
                                      payment_parameters_.data()};
    reversed_->payments[price].run(given, payment_rows_, *gradient_);
    reversed_->payments[price].mark_failures(given, payment_rows_, failed);
  }

  // What has been paid so far changes its sign.
  void negate() {
    for (std::size_t i = 0; i < plan_->payment_graph.rows + payment_parameters_.size(); ++i)
      assign(payment_rows_[i], [&row = payment_rows_[i]](At at) { return -row[at]; });
  }

  // Adds the derivatives of all that has been paid to the gradient.
  void sweep(const Journal& journal, Team& team) {
    const std::vector<Journal::Entry>& entries = journal.entries();
    std::size_t point = plan_->points.size();
    for (std::size_t i = entries.size(); i-- > 0;) {
      if (i % 64 == 63) team.poll();
      const Journal::Entry& entry = entries[i];
      // A step belongs to the point before it, whose date is met after it.
      const PathMoves::Point& here = plan_->points[entry.kind == MoveKind::start ? 0 : point - 1];
      if (entry.kind == MoveKind::date) --point;
      const Move& move = plan_->moves[move_of(entry, here)];
      enter(entry.kind, move);
      const auto kind = static_cast<std::size_t>(entry.kind);
      reversed_->moves[(move.graph * ReversedPlan::kinds) + kind]->run(
          {journal.rows_from(entry.state), journal.rows_from(entry.inputs),
           parameters_.data() + (kind * reversed_->most_parameters),
           payment_rows_.data() + here.first_observation},
          working_, *gradient_);
    }
    for (std::size_t kind = 0; kind < current_.size(); ++kind) settle(static_cast<MoveKind>(kind));
    settle(plan_->payment, &payment_rows_[plan_->payment_graph.rows]);
    std::fill_n(payment_rows_.begin(), plan_->payment_graph.rows, Row{});
  }

 private:
  static std::size_t move_of(const Journal::Entry& entry, const PathMoves::Point& point) {
    if (entry.kind == MoveKind::step) return entry.pieces > 1 ? point.split_step : point.whole_step;
    if (entry.kind == MoveKind::date) return point.date;
    return entry.kind == MoveKind::jump ? point.jump : PathMoves::start;
  }

  // Parameters are filled in, and their sums shared out, only when a kind's move changes.
  void enter(MoveKind kind, const Move& move) {
    const auto index = static_cast<std::size_t>(kind);
    if (current_[index] == &move) return;
    settle(kind);
    current_[index] = &move;
    for (std::size_t i = 0; i < move.parameters.size(); ++i)
      parameters_[(index * reversed_->most_parameters) + i].fill(move.parameters[i]);
  }

  void settle(MoveKind kind) {
    if (const Move* move = current_[static_cast<std::size_t>(kind)])
      settle(*move, working_.data() + reversed_->layout(kind).first_sum);
  }

  void settle(const Move& move, Row* sums) {
    for (const Move::Slope& slope : move.slopes) {
      if (Row* const total = (*gradient_)[slope.index])
        assign(*total, [total, &sum = sums[slope.parameter], factor = slope.value](At at) {
          return multiply_add(sum[at], factor, (*total)[at]);
        });
    }
    for (std::size_t i = 0; i < move.parameters.size(); ++i) sums[i].fill(0);
  }

  const AdjointPlan* plan_;
  const ReversedPlan* reversed_;
  const Gradient* gradient_;
  // The working rows of the moves' pullbacks, and those of the payment's.
  Rows working_, payment_rows_;
  Rows parameters_, payment_parameters_;
  std::array<const Move*, ReversedPlan::kinds> current_{};
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
