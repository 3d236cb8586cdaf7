// Puts a product's program in the order of time. Each operation runs on the first date that allows
// it, and a cash flow is booked as soon as it is known, however much later it is paid.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/graph/interpreter.hpp"
#include "twinpath/market/accrual.hpp"
#include "twinpath/products/cash_flow_recording.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Schedule {
  struct Flow {
    std::size_t node = 0;
    // The index of its time among the payment dates, and its interest from then to maturity.
    std::size_t payment = 0;
    double accrual = 1;
  };

  Schedule(const CashFlowProgram& given, const Accrual& interest, double maturity)
      : program(given),
        payments(distinct_dates(given.times, given.tolerance())),
        certain(payments.size()) {
    sort_nodes(given);
    flows.resize(dates.size());
    for (std::size_t i = 0; i < given.times.size(); ++i) {
      const Flow flow{program.amounts.outputs[i], index_of_date(given.times[i], payments),
                      std::exp(interest.between(given.times[i], maturity))};
      const double constant = nodes()[flow.node].value;
      if (!std::isfinite(constant))
        refuse("the cash flow at time ", given.times[i], " is infinite or NaN");
      if (flow.node < starts[0]) certain[flow.payment] += flow.accrual * constant;
      if (flow.node >= starts[0]) flows[stage_of(flow.node)].push_back(flow);
    }
  }

  [[nodiscard]] const std::vector<Node>& nodes() const { return program.amounts.nodes; }
  // Of a node that is no constant.
  [[nodiscard]] std::size_t stage_of(std::size_t node) const {
    return static_cast<std::size_t>(std::upper_bound(starts.begin(), starts.end(), node) -
                                    starts.begin()) -
           1;
  }

  // `kept` lists, for each stage, nodes that must outlast it besides its cash flows.
  [[nodiscard]] Interpreter interpreter(std::vector<std::vector<std::size_t>> kept = {}) const {
    kept.resize(dates.size());
    for (std::size_t stage = 0; stage < dates.size(); ++stage) {
      for (const Flow& flow : flows[stage]) kept[stage].push_back(flow.node);
    }
    return {nodes(), {starts, kept}};
  }

  // Its nodes are those that some cash flow needs: the constants, and then a stage for each date.
  CashFlowProgram program;
  std::vector<double> dates, payments;
  std::vector<std::size_t> starts;
  // For each stage.
  std::vector<std::vector<Flow>> flows;
  // For each payment date, what is known today, with interest to maturity.
  std::vector<double> certain;

 private:
  void sort_nodes(const CashFlowProgram& given) {
    const std::vector<Node>& old = given.amounts.nodes;
    const std::vector<double> known = given.known_from();
    const std::vector<std::size_t> uses = given.amounts.uses();
    std::vector<std::tuple<double, bool, std::size_t>> order;
    for (std::size_t i = 0; i < old.size(); ++i) {
      if (uses[i] == 0) continue;
      order.emplace_back(known[i], old[i].op != Op::input, i);
      const Observation* seen = given.observed_by(i);
      if (seen != nullptr) dates.push_back(seen->end);
      if (seen != nullptr && seen->start > 0) dates.push_back(seen->start);
    }
    dates = distinct_dates(dates);
    std::sort(order.begin(), order.end());
    std::vector<std::size_t> moved(old.size());
    std::vector<Node>& sorted = program.amounts.nodes;
    sorted.clear();
    for (const auto& [time, is_operation, i] : order) {
      while (starts.size() < dates.size() && dates[starts.size()] <= time)
        starts.push_back(sorted.size());
      moved[i] = sorted.size();
      sorted.push_back(old[i]);
      for (std::size_t k = 0; k < arity(old[i].op); ++k)
        sorted.back().operands[k] = moved[old[i].operands[k]];
    }
    starts.push_back(sorted.size());
    for (std::size_t& output : program.amounts.outputs) output = moved[output];
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
