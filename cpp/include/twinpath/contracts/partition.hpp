// Cuts each date's asset at the levels that the product compares it with, and finds in which of
// the pieces it pays, and in which it lives on.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/contracts/outlook.hpp"
#include "twinpath/contracts/thresholds.hpp"
#include "twinpath/models/capabilities.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct DatePartition {
  // A piece keeps this far inside its edges, relatively, so that no rounding can cross one.
  static constexpr double margin = 1e-11;
  static constexpr std::size_t most_edges = 10;

  // Of the shifted asset, and rising from 0 to infinity. Piece k lies between edges k and k + 1.
  std::vector<double> edges = {0, infinity};
  // If there is one, the edges are multiples of this node.
  std::optional<std::size_t> reference;
  // For each piece, the amount of each of the date's cash flows, if they are all constant there.
  std::vector<std::optional<std::vector<double>>> amounts = {std::nullopt};
  // The edges between which it lives on. They are equal if it never does.
  std::size_t lives_from = 0, lives_to = 1;

  [[nodiscard]] std::size_t pieces() const { return amounts.size(); }
};

class Partition {
 public:
  // Without `cuts` every date is one piece.
  Partition(const Schedule& schedule, const Forward& forward, bool cuts)
      : dates(schedule.dates.size()) {
    const std::vector<Node>& nodes = schedule.nodes();
    if (!cuts) {
      keeps_jumps = std::any_of(nodes.begin(), nodes.end(), may_jump);
      return;
    }
    Search search{schedule, forward.shift, Outlook(schedule),
                  std::vector<std::vector<Cut>>(dates.size())};
    search.find_cuts();
    for (std::size_t stage = 0; stage < dates.size(); ++stage) {
      dates[stage] = search.divide(stage);
      if (dates[stage].lives_from == dates[stage].lives_to) dates.resize(stage + 1);
    }
    keeps_jumps = search.keeps_jumps;
  }

  // They stop at the first date that nothing outlives.
  std::vector<DatePartition> dates;
  // Whether a jump is left once each piece is weighted by its chance.
  bool keeps_jumps = false;

 private:
  struct Cut {
    Threshold threshold;
    // The comparison whose answer it gives, unless it is one of many behind a running extreme.
    std::optional<std::size_t> comparison;
  };

  struct Search {
    const Schedule& schedule;
    double shift;
    Outlook outlook;
    std::vector<std::vector<Cut>> cuts;
    bool keeps_jumps = false;

    void find_cuts() {
      ThresholdFinder finder(schedule.program);
      const auto add = [&](const Threshold& threshold, std::optional<std::size_t> comparison) {
        const bool reachable =
            threshold.reference ? shift == 0 && threshold.level > 0 : threshold.level + shift > 0;
        if (reachable && schedule.nodes()[threshold.node].op == Op::input)
          cuts[schedule.stage_of(threshold.node)].push_back({threshold, comparison});
      };
      for (std::size_t i = 0; i < schedule.nodes().size(); ++i) {
        const auto threshold = finder.of(i);
        if (!threshold) continue;
        add(*threshold, i);
        if (schedule.nodes()[threshold->node].op == Op::input) continue;
        for (const Threshold& inner : finder.behind(*threshold)) add(inner, std::nullopt);
      }
    }

    // Levels with different references have no fixed order, so the first one's are taken.
    DatePartition with_edges(std::size_t stage) {
      std::vector<Cut>& own = cuts[stage];
      DatePartition date;
      if (own.empty()) return date;
      date.reference = own[0].threshold.reference;
      own.erase(
          std::remove_if(own.begin(), own.end(),
                         [&](const Cut& cut) { return cut.threshold.reference != date.reference; }),
          own.end());
      std::sort(own.begin(), own.end(),
                [](const Cut& a, const Cut& b) { return a.threshold.level < b.threshold.level; });
      date.edges = {0};
      for (const Cut& cut : own) {
        const double edge = cut.threshold.level + shift;
        if (edge > date.edges.back() * (1 + (4 * DatePartition::margin)))
          date.edges.push_back(edge);
      }
      date.edges.push_back(infinity);
      return date.edges.size() > DatePartition::most_edges ? DatePartition() : date;
    }

    // Bounds the stage for an asset between two edges.
    void assume(std::size_t stage, const DatePartition& date, std::size_t from, std::size_t to) {
      const double low = date.edges[from];
      const double high = date.edges[to];
      Outlook::Answers answers;
      for (const auto& [threshold, comparison] : cuts[stage]) {
        const double edge = threshold.level + shift;
        const bool above = edge <= low * (1 + (4 * DatePartition::margin));
        if (comparison && (above || edge >= high))
          answers.emplace_back(*comparison, above == threshold.holds_above);
      }
      const Range asset{(low * (1 + DatePartition::margin)) - shift,
                        (high * (1 - DatePartition::margin)) - shift};
      outlook.bound(stage, date.reference ? Range{} : asset, answers);
    }

    [[nodiscard]] std::optional<std::vector<double>> constant_amounts(std::size_t stage) const {
      std::vector<double> amounts;
      for (const Schedule::Flow& flow : schedule.flows[stage]) {
        if (!outlook.ranges[flow.node].is_point()) return std::nullopt;
        amounts.push_back(outlook.ranges[flow.node].low);
      }
      return amounts;
    }

    // Within the stage's present bounds, whether each of its nodes may jump with this date's asset.
    [[nodiscard]] std::vector<bool> jumping(std::size_t stage) const {
      const std::size_t first = schedule.starts[stage];
      std::vector<bool> jumps(schedule.starts[stage + 1] - first);
      for (std::size_t i = first; i < first + jumps.size(); ++i) {
        const Node& node = schedule.nodes()[i];
        bool found = is_comparison(node.op) ||
                     (node.op == Op::where && !outlook.ranges[node.operands[0]].is_point());
        for (std::size_t k = 0; k < arity(node.op); ++k)
          found = found || (node.operands[k] >= first && jumps[node.operands[k] - first]);
        jumps[i - first] = found && !outlook.ranges[i].is_point();
      }
      return jumps;
    }

    DatePartition divide(std::size_t stage) {
      DatePartition date = with_edges(stage);
      const std::size_t first = schedule.starts[stage];
      const std::size_t pieces = date.edges.size() - 1;
      date.amounts.clear();
      date.lives_from = date.lives_to = 0;
      for (std::size_t piece = 0; piece < pieces; ++piece) {
        assume(stage, date, piece, piece + 1);
        date.amounts.push_back(constant_amounts(stage));
        const std::vector<bool> jumps = jumping(stage);
        for (const Schedule::Flow& flow : schedule.flows[stage])
          keeps_jumps = keeps_jumps || jumps[flow.node - first];
        if (outlook.ends_at(stage)) continue;
        if (date.lives_to == 0) date.lives_from = piece;
        date.lives_to = piece + 1;
      }
      if (date.lives_to == 0) return date;
      assume(stage, date, date.lives_from, date.lives_to);
      const std::vector<bool> jumps = jumping(stage);
      for (const std::size_t node : outlook.carried(stage))
        keeps_jumps = keeps_jumps || (node >= first && jumps[node - first]);
      const bool is_idle =
          date.lives_to - date.lives_from == pieces && schedule.flows[stage].empty();
      return is_idle ? DatePartition() : date;
    }
  };
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
