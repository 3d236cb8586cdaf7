// Follows bounds on a product's values through its dates, to learn when it can pay nothing more.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/contracts/schedule.hpp"
#include "twinpath/graph/ranges.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the schedule, which must outlive it, and gives all the inputs of a date the same
// range.
class Outlook {
 public:
  // Comparisons whose answer is given, rather than worked out.
  using Answers = std::vector<std::pair<std::size_t, bool>>;

  explicit Outlook(const Schedule& schedule)
      : ranges(schedule.nodes().size()),
        schedule_(&schedule),
        carried_(schedule.dates.size()),
        verdicts_(schedule.dates.size()),
        budget_(32 * ranges.size()) {
    std::vector<std::size_t> last_stage(ranges.size());
    for (std::size_t i = 0; i < ranges.size(); ++i) {
      const Node& node = schedule.nodes()[i];
      if (node.op == Op::constant) ranges[i] = Range::point(node.value);
      for (std::size_t k = 0; k < arity(node.op); ++k)
        last_stage[node.operands[k]] = schedule.stage_of(i);
    }
    for (std::size_t i = schedule.starts[0]; i < ranges.size(); ++i) {
      for (std::size_t stage = schedule.stage_of(i); stage < last_stage[i]; ++stage)
        carried_[stage].push_back(i);
    }
  }

  // From the bounds that the earlier stages were last given.
  void bound(std::size_t stage, const Range& asset, const Answers& answers = {}) {
    for (std::size_t i = schedule_->starts[stage]; i < schedule_->starts[stage + 1]; ++i) {
      const Node& node = schedule_->nodes()[i];
      std::array<Range, 3> operands;
      for (std::size_t k = 0; k < arity(node.op); ++k) operands[k] = ranges[node.operands[k]];
      ranges[i] = node.op == Op::input ? asset : range_of(node.op, operands);
      if (!(ranges[i].low <= ranges[i].high)) ranges[i] = {};
      for (const auto& [comparison, holds] : answers) {
        if (comparison == i) ranges[i] = Range::point(holds ? 1 : 0);
      }
    }
  }

  // Whether, within this stage's present bounds, every later cash flow is zero. Most searches soon
  // meet the bounds of an earlier one. If too many do not, the answer is no, which is always safe.
  bool ends_at(std::size_t first) {
    std::vector<std::vector<Range>> trail;
    bool ends = true;
    for (std::size_t stage = first; ends && stage + 1 < carried_.size(); ++stage) {
      std::vector<Range> state;
      for (const std::size_t node : carried_[stage]) state.push_back(ranges[node]);
      const auto met = std::find_if(verdicts_[stage].begin(), verdicts_[stage].end(),
                                    [&](const Verdict& verdict) { return verdict.first == state; });
      if (met != verdicts_[stage].end()) {
        ends = met->second;
        break;
      }
      work_ += state.size() + schedule_->starts[stage + 2] - schedule_->starts[stage + 1];
      trail.push_back(std::move(state));
      bound(stage + 1, {});
      ends = work_ < budget_ && pays_nothing(stage + 1);
    }
    for (std::size_t i = 0; i < trail.size() && work_ < budget_; ++i)
      verdicts_[first + i].emplace_back(std::move(trail[i]), ends);
    return ends;
  }

  [[nodiscard]] bool pays_nothing(std::size_t stage) const {
    const std::vector<Schedule::Flow>& flows = schedule_->flows[stage];
    return std::all_of(flows.begin(), flows.end(),
                       [&](const Schedule::Flow& flow) { return ranges[flow.node].is(0); });
  }

  // The nodes whose values pass from this stage to a later one.
  [[nodiscard]] const std::vector<std::size_t>& carried(std::size_t stage) const {
    return carried_[stage];
  }

  // For each node.
  std::vector<Range> ranges;

 private:
  using Verdict = std::pair<std::vector<Range>, bool>;

  const Schedule* schedule_;
  std::vector<std::vector<std::size_t>> carried_;
  std::vector<std::vector<Verdict>> verdicts_;
  std::size_t work_ = 0, budget_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
