// A block of paths, with the running statistic that its contract is paid on.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "twinpath/products/builtin/conditional_average.hpp"
#include "twinpath/simulation/bridge.hpp"
#include "twinpath/simulation/path_spec.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class ObservedPath {
 public:
  explicit ObservedPath(const PathSpec& leg)
      : leg_(&leg),
        hedge_(leg.hedge),
        path_(leg.stepper),
        coordinate_(*leg.dynamics),
        extremes_(leg.payoff, coordinate_),
        natural_(std::max<std::size_t>(leg.dynamics->dimension(), 2)),
        zeros_(leg.dynamics->noises),
        bridged_(leg.payoff.needs_bridge()),
        integrated_(leg.payoff.averages() && leg.payoff.fixings.empty()) {
    if (leg.draws_at_fixings())
      conditional_ = std::make_unique<ConditionalAverage>(
          leg.dynamics->family.value_or(BuiltinParameters{}), geometric());
  }

  void start() {
    path_.start();
    sum_.fill(0);
    time_.fill(0);
    look();
    if (bridged_) extremes_.start(here_.position);
    if (conditional_) conditional_->start();
    if (hedge_) hedge_->start(outcome_.by_strike);
  }

  void step(const Increment& step, const std::vector<Piece>& pieces) {
    path_.step(step);
    if (bridged_ || integrated_) monitor(step, pieces);
  }

  void jump(const Row& log_size) {
    path_.jump(log_size);
    look();
  }

  // `normal` is the asset's own noise since the last fixing, where the leg draws it so.
  void fix(double weight, const Row& normal) {
    if (conditional_) {
      conditional_->fix(weight, state()[0], state()[2], normal);
      return;
    }
    read_averaged();
    assign(sum_, [&](At at) { return sum_[at] + (weight * here_.position[at]); });
  }

  // The asset's own increment within `step`, for the direction that it has where the path stands.
  void project(const Increment& step, Row& dw) {
    leg_->geometry.projection({&time_, step.h, step.dw}, natural_.data(), &dw, scratch_);
  }

  // Ends the path without its last piece, of length `unseen`: `step` is an Euler step from where
  // the path stands to maturity, whose increments leave that piece out.
  void finish_smoothly(const Increment& step, const Row& unseen) {
    path_.natural(natural_.data());
    std::array<Row, 2> forecast;
    leg_->geometry.forecast(step, natural_.data(), forecast.data(), scratch_);
    outcome_.value = forecast[0];
    assign(outcome_.variance, [&](At at) { return forecast[1][at] * unseen[at]; });
  }

  void finish(double maturity) {
    const Payoff& payoff = leg_->payoff;
    if (leg_->law == Conditioning::normal || hedge_) return;
    if (conditional_) {
      conditional_->finish(outcome_);
    } else if (leg_->law == Conditioning::lognormal) {
      path_.natural(natural_.data());
      outcome_.value = natural_[0];
      outcome_.variance = natural_[1];
    } else if (payoff.statistic == Statistic::function) {
      path_.natural(natural_.data());
      payoff.function({}, natural_.data(), &outcome_.value, scratch_);
    } else if (payoff.averages()) {
      finish_average(integrated_ ? 1 / maturity : 1.0);
    } else {
      path_.asset(outcome_.value);
      if (bridged_) finish_extremes();
    }
  }

  void mark_failures(Row& failed_lanes) const {
    path_.mark_failures(failed_lanes);
    mark_not_finite(outcome_.value, failed_lanes);
    if (bridged_) mark_not_finite(extremes_.state(), failed_lanes);
    if (leg_->law != Conditioning::point) mark_not_finite(outcome_.variance, failed_lanes);
  }

  [[nodiscard]] const Outcome& outcome() const { return outcome_; }
  [[nodiscard]] const Rows& state() const { return path_.state(); }

 private:
  [[nodiscard]] bool geometric() const {
    return leg_->payoff.statistic == Statistic::geometric_average;
  }

  TWINPATH_NOINLINE void monitor(const Increment& step, const std::vector<Piece>& pieces) {
    const BridgeEndpoint before = here_;
    assign(time_, [&](At at) { return (*step.t)[at] + (*step.h)[at]; });
    look();
    if (integrated_) {
      assign(sum_, [&](At at) {
        return sum_[at] + (0.5 * (*step.h)[at] * (before.position[at] + here_.position[at]));
      });
      return;
    }
    extremes_.cross(before, here_, *step.h, pieces);
    // A hedged model has no jumps, so all its paths keep the same time.
    if (hedge_)
      hedge_->advance(time_.lanes[0], step.h->lanes[0], natural_[0], here_.variance[0],
                      extremes_.state(), outcome_.by_strike);
  }

  // Reads what continuous monitoring needs.
  void look() {
    if (integrated_) read_averaged();
    if (!bridged_) return;
    path_.natural(natural_.data());
    leg_->geometry.bridge_variance({&time_, zeros_.data(), zeros_.data()}, natural_.data(),
                                   here_.variance.data(), scratch_);
    here_.position = natural_[0];
    coordinate_.from_asset(here_.position);
  }

  // Only a lognormal twin pays a geometric mean, so its bridge coordinate is the logarithm.
  void read_averaged() {
    path_.asset(here_.position);
    if (geometric()) coordinate_.from_asset(here_.position);
  }

  void finish_average(double scale) {
    assign(outcome_.value, [&](At at) { return scale * sum_[at]; });
    if (geometric()) coordinate_.to_asset(outcome_.value);
  }

  void finish_extremes() {
    Row state = extremes_.state();
    if (leg_->payoff.statistic == Statistic::barrier) {
      assign(outcome_.weight,
             [&](At at) { return leg_->payoff.knock_in ? 1.0 - state[at] : state[at]; });
      return;
    }
    coordinate_.to_asset(state);
    const double sign = leg_->payoff.type == OptionType::call ? 1 : -1;
    assign(outcome_.value, [&](At at) { return sign * (outcome_.value[at] - state[at]); });
  }

  const PathSpec* leg_;
  std::optional<BarrierHedge> hedge_;
  PathBlock path_;
  BridgeCoordinate coordinate_;
  ExtremeTracker extremes_;
  Outcome outcome_;
  // For an average, its position is the averaged quantity.
  BridgeEndpoint here_;
  Row time_{}, sum_{};
  std::unique_ptr<ConditionalAverage> conditional_;
  Rows natural_, zeros_, scratch_;
  bool bridged_, integrated_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
