// Builds a product's program on symbols, which folds constants and shares repeated work.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/graph/symbol.hpp"
#include "twinpath/products/cash_flow_program.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class CashFlowRecording {
 public:
  explicit CashFlowRecording(std::int64_t assets) {
    recording_.divides_exactly = true;
    built_.assets = assets;
  }
  // Its symbols point to it.
  CashFlowRecording(const CashFlowRecording&) = delete;
  CashFlowRecording& operator=(const CashFlowRecording&) = delete;
  ~CashFlowRecording() = default;

  // The exact limit is checked later. This one leaves room for constants and observations.
  void stop_if_far_too_large() {
    recording_.most_nodes = 4 * max_product_operations;
    recording_.too_large =
        text("the product has far more than the limit of ", max_product_operations, " operations");
  }

  Symbol observe(const Observation& seen) {
    require_finite("a date of the path", seen.start);
    require_finite("a date of the path", seen.end);
    const auto [entry, is_new] = numbers_.emplace(
        std::tuple(seen.kind, seen.start, seen.end, seen.component, seen.level), numbers_.size());
    if (is_new) built_.observations.push_back(seen);
    return {recording_, Node{Op::input, {entry->second}, 0}};
  }

  void pay(double time, const Symbol& amount) {
    built_.times.push_back(time);
    recording_.program.outputs.push_back(amount.index_in(recording_));
  }

  // Pays what `program` does, with these symbols for its observations.
  void replay(const CashFlowProgram& program, const std::vector<Symbol>& observed) {
    const std::vector<Symbol> amounts = evaluate(program.amounts, observed);
    for (std::size_t i = 0; i < amounts.size(); ++i) pay(program.times[i], amounts[i]);
  }

  [[nodiscard]] std::size_t flows() const { return built_.times.size(); }
  [[nodiscard]] std::size_t size() const { return recording_.program.nodes.size(); }

  CashFlowProgram finish() {
    built_.amounts = std::move(recording_.program);
    return std::move(built_);
  }

 private:
  Recording recording_;
  CashFlowProgram built_;
  std::map<std::tuple<Observation::Kind, double, double, std::size_t, double>, std::size_t>
      numbers_;
};

// With dates that differ by a rounding made equal, and date 0 replaced by any initial state.
inline CashFlowProgram started_at(const std::vector<double>& initial,
                                  const CashFlowProgram& program) {
  std::vector<double> dates = {0};
  for (const Observation& seen : program.observations)
    dates.insert(dates.end(), {seen.start, seen.end});
  dates = distinct_dates(dates, program.tolerance());
  CashFlowRecording rewritten(program.assets);
  std::vector<Symbol> observed;
  for (Observation seen : program.observations) {
    seen.start = dates[index_of_date(seen.start, dates)];
    seen.end = dates[index_of_date(seen.end, dates)];
    if (seen.start == seen.end) seen.kind = Observation::Kind::state;
    observed.push_back(seen.end == 0 && !initial.empty() ? initial[seen.component]
                                                         : rewritten.observe(seen));
  }
  rewritten.replay(program, observed);
  return rewritten.finish();
}

// Once so much time has passed. A window that was open from today goes on from the new today.
inline CashFlowProgram program_after(double elapsed, CashFlowProgram program) {
  program = started_at({}, program);
  program.times = dates_after(elapsed, program.times);
  for (Observation& seen : program.observations) {
    const std::vector<double> window = dates_after(elapsed, {seen.start, seen.end});
    seen.start = window[0];
    seen.end = window[1];
  }
  return program;
}

// What is observed over two stretches together.
inline Symbol over_both(Observation::Kind kind, const Symbol& earlier, const Symbol& later) {
  if (kind == Observation::Kind::minimum) return minimum(earlier, later);
  if (kind == Observation::Kind::maximum) return maximum(earlier, later);
  return later * earlier;
}

// With each window made of the stretches between the edges of all windows, so that one monitor
// which restarts at every edge serves them all.
inline CashFlowProgram in_stretches(const CashFlowProgram& program) {
  using Kind = Observation::Kind;
  std::vector<double> edges = {0};
  for (const Observation& seen : program.observations) {
    if (seen.has_bridge()) edges.insert(edges.end(), {seen.start, seen.end});
  }
  if (edges.size() == 1) return program;
  edges = distinct_dates(edges);
  CashFlowRecording rewritten(program.assets);
  // Windows with one start share their first stretches.
  std::map<std::tuple<Kind, std::size_t, double, double>, std::vector<Symbol>> growing;
  const auto joined = [&](Observation seen) {
    std::vector<Symbol>& so_far = growing[{seen.kind, seen.component, seen.level, seen.start}];
    const std::size_t first = index_of_date(seen.start, edges);
    const std::size_t count = index_of_date(seen.end, edges) - first;
    while (so_far.size() < count) {
      seen.start = edges[first + so_far.size()];
      seen.end = edges[first + so_far.size() + 1];
      const Symbol next = rewritten.observe(seen);
      so_far.push_back(so_far.empty() ? next : over_both(seen.kind, so_far.back(), next));
    }
    if (rewritten.size() > max_product_operations)
      refuse("the product's windows overlap in more than ", max_product_operations,
             " stretches, which is the limit");
    return so_far[count - 1];
  };
  std::vector<Symbol> observed;
  observed.reserve(program.observations.size());
  for (const Observation& seen : program.observations)
    observed.push_back(seen.has_bridge() ? joined(seen) : rewritten.observe(seen));
  rewritten.replay(program, observed);
  return rewritten.finish();
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
