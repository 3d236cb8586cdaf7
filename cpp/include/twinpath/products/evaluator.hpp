// A terminal payoff at a single state.
#pragma once

#include <cstddef>

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class PointPayoff {
 public:
  PointPayoff(const Payoff& payoff, std::size_t dimension) : payoff_(&payoff), state_(dimension) {}

  template <class State>
  double operator()(const State& x, double strike) {
    if (payoff_->statistic != Statistic::function) return intrinsic(payoff_->type, x[0], strike);
    for (std::size_t i = 0; i < state_.size(); ++i) state_[i].fill(x[i]);
    Row value;
    payoff_->function({}, state_.data(), &value, scratch_);
    return value.lanes[0];
  }

 private:
  const Payoff* payoff_;
  Rows state_, scratch_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
