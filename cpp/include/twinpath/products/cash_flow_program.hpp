// A product as data: what it observes of a path, and a program from that to its cash flows.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/graph/program.hpp"
#include "twinpath/stepping/grid.hpp"

namespace twinpath::detail {

inline constexpr std::size_t max_product_operations = 250'000;

struct Observation {
  // The last two are the probabilities of keeping to one side of `level`. No caller gives those, or
  // the average from today.
  enum class Kind : std::uint8_t { state, minimum, maximum, average, stays_above, stays_below };

  Kind kind = Kind::state;
  // The window that is observed. Its ends are equal for a state.
  double start = 0, end = 0;
  std::size_t component = 0;
  double level = 0;

  [[nodiscard]] bool has_bridge() const { return kind != Kind::state && kind != Kind::average; }
  [[nodiscard]] bool is_asset() const { return kind == Kind::state && component == 0; }
};

struct CashFlowProgram {
  // Its inputs are the observations, and its outputs are paid at the times.
  Program amounts;
  std::vector<Observation> observations;
  std::vector<double> times;
  std::int64_t assets = 1;

  [[nodiscard]] double last_payment() const {
    return *std::max_element(times.begin(), times.end());
  }
  // Dates this close are one date.
  [[nodiscard]] double tolerance() const { return date_tolerance * last_payment(); }

  // What a node observes, or null if it is no input.
  [[nodiscard]] const Observation* observed_by(std::size_t node) const {
    const Node& found = amounts.nodes[node];
    return found.op == Op::input ? &observations[found.operands[0]] : nullptr;
  }

  // The time from which each node's value is known.
  [[nodiscard]] std::vector<double> known_from() const {
    std::vector<double> known(amounts.nodes.size());
    for (std::size_t i = 0; i < known.size(); ++i) {
      const Node& node = amounts.nodes[i];
      if (const Observation* seen = observed_by(i)) known[i] = seen->end;
      for (std::size_t k = 0; k < arity(node.op); ++k)
        known[i] = std::max(known[i], known[node.operands[k]]);
    }
    return known;
  }

  void check() const {
    require_count("assets", assets, 1, max_assets);
    if (times.empty()) refuse("the product has no cash flow; give each as a time and an amount");
    amounts.check("the product", observations.size(), times.size(), max_product_operations);
    for (const double time : times) require_within("the time of a cash flow", time, 0, 1e6);
    require_few("pays on", times);
    std::vector<double> dates;
    for (const Observation& seen : observations) {
      require_within("a date of the path", seen.start, 0, 1e6);
      require_within("a date of the path", seen.end, 0, 1e6);
      if (seen.end < seen.start ||
          (seen.kind == Observation::Kind::state && seen.start != seen.end))
        refuse("a window of the path must not end before it starts, got ", seen.start, " to ",
               seen.end);
      if (seen.component >= (seen.kind == Observation::Kind::state
                                 ? max_components
                                 : static_cast<std::size_t>(assets)))
        refuse("the product observes component ", seen.component, ", which it cannot");
      dates.insert(dates.end(), {seen.start, seen.end});
    }
    require_few("observes", dates);
    const std::vector<double> known = known_from();
    const double slack = tolerance();
    for (std::size_t i = 0; i < times.size(); ++i) {
      if (const double read = known[amounts.outputs[i]]; read > times[i] + slack) {
        refuse("the cash flow at time ", times[i], " reads the path at time ", read,
               ", which is later. Pay it at ", read, " or after");
      }
    }
  }

 private:
  void require_few(const char* verb, const std::vector<double>& dates) const {
    const std::vector<double> distinct = distinct_dates(dates, tolerance());
    const std::size_t count = distinct.size() - (!distinct.empty() && distinct[0] == 0 ? 1 : 0);
    if (count > max_dates)
      refuse("the product ", verb, " ", count, " dates; the limit is ", max_dates);
  }
};

}  // namespace twinpath::detail
