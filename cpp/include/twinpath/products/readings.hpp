// The few numbers that a payoff reads of a path, as seen at the grid's points alone. Probes move
// these numbers about, and ask what would be paid.
#pragma once

#include <cstddef>

#include "twinpath/models/model.hpp"
#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The whole state for a function; else the average, or the asset and, if watched, its extreme.
class ReadingsTracker {
 public:
  ReadingsTracker(const Payoff& payoff, double spot, double initial_fixing_weight)
      : asset_(filled_row(spot)),
        statistic_(filled_row(payoff.averages() ? initial_fixing_weight * spot : spot)),
        payoff_(&payoff) {}

  // After a step that takes this share of the maturity, and ends on this weight of fixings.
  void observe(PathBlock& path, double share, double fixing_weight) {
    if (!payoff_->path_dependent()) return;
    const Row before = asset_;
    path.asset(asset_);
    assign(statistic_, [&](At at) {
      if (payoff_->needs_bridge()) {
        return payoff_->watches_maximum() ? maximum(statistic_[at], asset_[at])
                                          : minimum(statistic_[at], asset_[at]);
      }
      return statistic_[at] + (payoff_->fixings.empty() ? 0.5 * share * (before[at] + asset_[at])
                                                        : fixing_weight * asset_[at]);
    });
  }

  [[nodiscard]] Rows finish(Rows state) const {
    if (payoff_->averages()) return {statistic_};
    if (payoff_->needs_bridge()) return {asset_, statistic_};
    if (!payoff_->function) state.resize(1);
    return state;
  }

 private:
  Row asset_, statistic_;
  const Payoff* payoff_;
};

inline Row pay_on_readings(const Payoff& payoff, const Rows& readings, double strike) {
  Row paid;
  if (payoff.function) {
    Rows scratch;
    payoff.function({}, readings.data(), &paid, scratch);
    return paid;
  }
  for (std::size_t lane = 0; lane < block_paths; ++lane) {
    const double extreme = readings.back().lanes[lane];
    const bool crossed = payoff.up ? extreme >= payoff.level : extreme <= payoff.level;
    const bool cancelled = payoff.statistic == Statistic::barrier && crossed != payoff.knock_in;
    const double struck_at = payoff.statistic == Statistic::floating_lookback ? extreme : strike;
    paid.lanes[lane] = cancelled ? 0 : intrinsic(payoff.type, readings[0].lanes[lane], struck_at);
  }
  return paid;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
