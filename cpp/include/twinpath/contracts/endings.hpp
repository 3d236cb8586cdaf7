// Finds, from a product's program alone, how to tell that a path will be paid nothing more. That is
// so when a value which it carries is 0 or 1, as a flag of an autocall is, or when a running
// extreme has passed a level.
#pragma once

#include <cmath>
#include <cstddef>
#include <numeric>
#include <optional>
#include <set>
#include <vector>

#include "twinpath/contracts/outlook.hpp"
#include "twinpath/contracts/thresholds.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A path has ended if, after this stage, this node is within the range.
struct Ending {
  std::size_t stage, node;
  Range range;
};

// For each running maximum or minimum, the ranges in which a later comparison is already decided.
inline std::multimap<std::size_t, Range> deciding_ranges(const Schedule& schedule) {
  // It leaves room for the rounding of the steps that were undone to find the level.
  constexpr double margin = 1e-9;
  const std::vector<Node>& nodes = schedule.nodes();
  const ThresholdFinder finder(schedule.program);
  std::multimap<std::size_t, Range> found;
  for (std::size_t i = 0; i < nodes.size() && found.size() < 4 * nodes.size(); ++i) {
    const std::optional<Threshold> threshold = finder.of(i);
    if (!threshold || threshold->reference) continue;
    const Op op = nodes[threshold->node].op;
    if (op != Op::maximum && op != Op::minimum) continue;
    const double room = margin * std::abs(threshold->level);
    const Range range = op == Op::maximum ? Range{threshold->level + room, infinity}
                                          : Range{-infinity, threshold->level - room};
    std::set<std::size_t> open = {threshold->node};
    while (!open.empty()) {
      const std::size_t node = open.extract(std::prev(open.end())).value();
      if (nodes[node].op != op) continue;
      found.emplace(node, range);
      open.insert({nodes[node].operands[0], nodes[node].operands[1]});
    }
  }
  return found;
}

// Those with cash flows, if they are several, and otherwise all.
inline std::vector<std::size_t> stages_that_may_end(const Schedule& schedule) {
  std::vector<std::size_t> stages;
  for (std::size_t stage = 0; stage < schedule.dates.size(); ++stage) {
    if (!schedule.flows[stage].empty()) stages.push_back(stage);
  }
  if (stages.size() < 3) {
    stages.resize(schedule.dates.size());
    std::iota(stages.begin(), stages.end(), 0);
  }
  return stages;
}

// By rising stage. Only a few stages are tried.
inline std::vector<Ending> endings_of(const Schedule& schedule) {
  constexpr std::size_t most_stages = 16;
  // Beyond this many carried values, packing paths would cost more than it saves.
  constexpr std::size_t most_carried = 64;
  const std::vector<std::size_t> stages = stages_that_may_end(schedule);
  if (stages.size() < 2) return {};
  const std::multimap<std::size_t, Range> deciding = deciding_ranges(schedule);
  Outlook outlook(schedule);
  std::vector<Ending> endings;
  const std::size_t stride = (stages.size() + most_stages - 1) / most_stages;
  for (std::size_t i = stride - 1; i + 1 < stages.size(); i += stride) {
    const std::vector<std::size_t>& carried = outlook.carried(stages[i]);
    for (std::size_t k = 0; carried.size() <= most_carried && k < carried.size(); ++k) {
      std::vector<Range> ranges = {Range::point(0), Range::point(1)};
      const auto [first, last] = deciding.equal_range(carried[k]);
      for (auto entry = first; entry != last; ++entry) ranges.push_back(entry->second);
      for (const Range& range : ranges) {
        for (const std::size_t node : carried)
          outlook.ranges[node] = node == carried[k] ? range : Range{};
        if (outlook.ends_at(stages[i])) endings.push_back({stages[i], carried[k], range});
      }
    }
  }
  return endings;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
