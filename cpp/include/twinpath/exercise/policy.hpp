// An exercise policy: the fitted continuation value at each date. The holder exercises once the
// payoff is positive and at least that.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "twinpath/exercise/features.hpp"
#include "twinpath/statistics/ridge_sum.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Policy {
  Stages stages;
  FeatureChoice choice;
  Features features;
  // For each date but the last, in that date's money.
  std::vector<RidgeSum> continuation;
  // For each date: the most that it may be. A fit that runs wild between its samples would
  // otherwise feed on itself from date to date, until its rounding moved the bounds.
  std::vector<double> ceilings;
  // Where the first component of each date's training paths stood.
  std::vector<Coverage> covered;

  Policy(const Dynamics& dynamics, FeatureChoice chosen)
      : stages(dynamics.stages),
        choice(chosen),
        features(dynamics, chosen),
        continuation(stages.size()),
        ceilings(stages.size()),
        covered(stages.size()) {}

  // Of valuing one path on a date, in time steps.
  [[nodiscard]] double work() const { return features.work() + continuation.back().work(); }
};

// One thread's workspace, which keeps what it last found.
class PolicyReader {
 public:
  PolicyReader(const Policy& policy, const ExerciseRight& right)
      : features(policy.features.count()), policy_(&policy), right_(&right) {}

  void describe(std::size_t date, const Row* state) {
    right_->pay(state, paid, scratch_);
    if (date < policy_->continuation.size())
      policy_->features.compute(date, state, paid, features.data(), scratch_);
  }

  void read(std::size_t date, const Row* state) {
    describe(date, state);
    held.fill(0);
    if (date == policy_->continuation.size()) return;
    policy_->continuation[date].confine(features.data());
    policy_->continuation[date].evaluate(features.data(), held);
    assign(held, [&](At at) { return at_most(held[at], policy_->ceilings[date]); });
  }

  // The value of the right at the end of a stage, as far as the policy knows it.
  void value(const Stage& stage, const Row* state, Row& found) {
    read(stage.date, state);
    // A stage that was cut short of the last date has no fit to go by, and the payoff is nearest.
    const double fraction = stage.rank > 0 || stage.date == policy_->continuation.size() ? 1 : 0;
    assign(found, [&](At at) { return maximum(held[at], fraction * paid[at]); });
  }

  [[nodiscard]] TWINPATH_INLINE Mask exercises(At at) const {
    return paid[at] > 0.0 && paid[at] >= held[at];
  }

  Row paid{}, held{};
  Rows features;

 private:
  const Policy* policy_;
  const ExerciseRight* right_;
  Rows scratch_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
