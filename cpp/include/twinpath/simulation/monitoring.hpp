// Keeps the monitors of one block of paths up to date.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "twinpath/simulation/bridge.hpp"
#include "twinpath/simulation/path_spec.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Monitoring {
 public:
  explicit Monitoring(const PathSpec& spec) : spec_(&spec), zeros_(spec.model->noises) {
    for (const Monitor& monitor : spec.monitors) {
      places_.push_back(monitor.needs_bridge() ? extremes_.size() : averages_.size());
      if (monitor.needs_bridge()) {
        extremes_.emplace_back(monitor, spec.local.coordinate);
      } else {
        averages_.push_back({Row{}, Row{}, monitor.coordinate});
      }
    }
  }

  void start(ObservedBlock& paths) {
    time_.fill(0);
    look(paths);
    for (Average& average : averages_) average.integral.fill(0);
    for (ExtremeTracker& extreme : extremes_) extreme.start(here_.position);
  }

  TWINPATH_NOINLINE void after_step(ObservedBlock& paths, const Increment& step,
                                    const std::vector<Piece>& pieces) {
    assign(time_, [&](At at) { return (*step.t)[at] + (*step.h)[at]; });
    for (Average& average : averages_) {
      const Row before = average.latest;
      average.look(paths);
      assign(average.integral, [&](At at) {
        return average.integral[at] + (0.5 * (*step.h)[at] * (before[at] + average.latest[at]));
      });
    }
    if (extremes_.empty()) return;
    before_ = here_;
    find_endpoint(paths);
    for (ExtremeTracker& extreme : extremes_) extreme.cross(before_, here_, *step.h, pieces);
  }

  // Notes where the paths stand, as after a jump.
  void look(ObservedBlock& paths) {
    for (Average& average : averages_) average.look(paths);
    if (!extremes_.empty()) find_endpoint(paths);
  }

  // All the paths are on a date. Monitors with a restart in (after, until] begin again there.
  void restart(double after, double until) {
    for (std::size_t i = 0; i < places_.size(); ++i) {
      if (!spec_->monitors[i].restarts) continue;
      const std::vector<double>& restarts = *spec_->monitors[i].restarts;
      const auto next = std::upper_bound(restarts.begin(), restarts.end(), after);
      if (next != restarts.end() && *next <= until) extremes_[places_[i]].start(here_.position);
    }
  }

  // All the paths must have reached `time`.
  [[nodiscard]] Row value(const Monitor& monitor, double time) const {
    const std::size_t place = places_.at(index_of(monitor, spec_->monitors));
    Row found = monitor.needs_bridge() ? extremes_[place].state() : averages_[place].latest;
    if (!monitor.needs_bridge() && time > 0)
      assign(found, [&](At at) { return (1 / time) * averages_[place].integral[at]; });
    if (!monitor.is_survival())
      (monitor.is_extreme() ? spec_->local.coordinate : monitor.coordinate).to_asset(found);
    return found;
  }

  [[nodiscard]] const Row& time() const { return time_; }
  [[nodiscard]] BridgeStep last_step(const Row& h) const { return {time_, h, before_, here_}; }

 private:
  struct Average {
    Row integral, latest;
    Coordinate coordinate;

    void look(ObservedBlock& paths) {
      latest = paths.asset();
      coordinate.from_asset(latest);
    }
  };

  void find_endpoint(ObservedBlock& paths) {
    const Rows& state = paths.state();
    spec_->local.bridge_variance({&time_, zeros_.data(), zeros_.data()}, state.data(),
                                 here_.variance.data(), scratch_);
    here_.position = state[0];
    spec_->local.coordinate.from_asset(here_.position);
  }

  BridgeEndpoint before_, here_;
  Row time_{};
  const PathSpec* spec_;
  std::vector<Average> averages_;
  std::vector<ExtremeTracker> extremes_;
  // Of each monitor, in the list of its kind.
  std::vector<std::size_t> places_;
  Rows zeros_, scratch_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
