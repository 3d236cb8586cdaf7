// Both bounds on the value of a right, from one path that its policy has never seen.
//
// Let Z be the discounted payoff, and V the policy's own idea of the value. Over each stage the
// martingale M gains V where the path lands, less the mean of V over the path's inner samples. Z -
// M at the policy's time of exercise has the policy's value as its mean, which is a lower bound.
// The largest Z - M of all dates has a mean above the true value (Rogers; Haugh and Kogan). Both
// hold however poor V is. As V gets better, the two meet and their variance vanishes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "twinpath/exercise/inner_samples.hpp"
#include "twinpath/exercise/policy.hpp"
#include "twinpath/noise/brownian.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// All are values of not exercising today.
struct PathBounds {
  // Under the policy, on all its dates, on every second one and on every fourth.
  std::array<Row, highest_rank> lower;
  Row upper;
};

// One thread's workspace. The bridge, if there is one, has a step for each stage.
class BoundingPaths {
 public:
  BoundingPaths(const Dynamics& dynamics, const Policy& policy, const InnerRule& rule,
                const Stream& stream, const SobolBridge* bridge, Team& team)
      : mover_(dynamics, team),
        brownian_(stream, dynamics.model->noises, bridge),
        stream_(stream),
        inner_samples_(dynamics, rule),
        reader_(policy, dynamics.right),
        dynamics_(&dynamics),
        start_(dynamics.initial_state()) {}

  const PathBounds& simulate(std::uint64_t block, int level) {
    brownian_.start(block);
    state_ = start_;
    mover_.stand_at(state_);
    reader_.read(0, mover_.natural());
    martingale_.fill(0);
    bounds_.upper.fill(-infinity);
    for (Row& row : holding_) row.fill(1);
    for (std::size_t index = 0; index < dynamics_->stages.size(); ++index) {
      const Stage& stage = dynamics_->stages[index];
      const Span span = stage.span_on(level);
      const double discount = dynamics_->discount(Span{0, span.end});
      const InnerSamples::Function value = [&](StageMover& at, Row& found) {
        reader_.value(stage, at.natural(), found);
      };
      Row guess;
      assign(guess, [&, growth = 1 / dynamics_->discount(span)](At at) {
        return growth * at_least(reader_.held[at], 0.0);
      });
      Row mean;
      inner_samples_.estimate(mover_, span, state_,
                              stream_for(stream_, StageUse::inner_samples, index), block, value,
                              guess, mean);
      mover_.draw(span, brownian_.next(span.start, span.end - span.start),
                  stream_for(stream_, StageUse::path, index), block);
      mover_.move(state_);
      state_ = mover_.state();
      Row reached;
      value(mover_, reached);
      assign(martingale_,
             [&](At at) { return martingale_[at] + (discount * (reached[at] - mean[at])); });
      if (stage.rank > 0) decide(stage.rank, index + 1 == dynamics_->stages.size(), discount);
    }
    return bounds_;
  }

  void mark_failures(Row& failed_lanes) const {
    mark_not_finite(martingale_, failed_lanes);
    mark_not_finite(state_.data(), state_.size(), failed_lanes);
  }

 private:
  // Exercise for nothing is never best, so the upper bound passes over such dates.
  TWINPATH_NOINLINE void decide(int rank, bool is_last, double discount) {
    for_each_pack([&](At at) {
      const Pack hedged = (discount * reader_.paid[at]) - martingale_[at];
      const Pack best = at_least(hedged, bounds_.upper[at]);
      bounds_.upper.set(at,
                        is_last ? best : where(reader_.paid[at] > 0.0, best, bounds_.upper[at]));
      for (std::size_t i = 0; i < static_cast<std::size_t>(rank); ++i) {
        bounds_.lower[i].set(at, where(holding_[i][at] > 0.0, hedged, bounds_.lower[i][at]));
        holding_[i].set(at, where(reader_.exercises(at), 0.0, holding_[i][at]));
      }
    });
  }

  StageMover mover_;
  BrownianSource brownian_;
  Stream stream_;
  InnerSamples inner_samples_;
  PolicyReader reader_;
  PathBounds bounds_{};
  std::array<Row, highest_rank> holding_{};
  Row martingale_{};
  const Dynamics* dynamics_;
  Rows start_, state_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
