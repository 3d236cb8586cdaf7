// The rows in which a traced product books its cash flows: one for each payment date, with interest
// to maturity. Its first output is their sum, and the others are each in turn.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/contracts/schedule.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline void open_account(const Schedule& schedule, Row* account) {
  for (std::size_t i = 0; i < schedule.certain.size(); ++i) {
    if (schedule.certain[i] != 0) account[i].fill(schedule.certain[i]);
  }
}

// Books the cash flows of a stage that has just run, each times `weight` if that is not null.
inline void book_flows(const std::vector<Schedule::Flow>& flows, const Interpreter& interpreter,
                       const Row* rows, const Row* weight, Row* account) {
  for (const Schedule::Flow& flow : flows) {
    Row& sum = account[flow.payment];
    assign(sum, [&, &amount = rows[interpreter.row_of(flow.node)]](At at) {
      return sum[at] +
             (flow.accrual * (weight != nullptr ? (*weight)[at] * amount[at] : amount[at]));
    });
  }
}

inline void read_account(const Schedule& schedule, const Row* account, std::size_t output,
                         Row& paid) {
  paid = account[output == 0 ? 0 : output - 1];
  for (std::size_t i = 1; output == 0 && i < schedule.payments.size(); ++i)
    assign(paid, [&](At at) { return paid[at] + account[i][at]; });
}

// What the operations cost on one path, roughly, in time steps.
inline double work_of(const Schedule& schedule) {
  return 0.04 * static_cast<double>(schedule.nodes().size() - schedule.starts[0]);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
