// Keeps the monitors of one block of paths up to date.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/sampling/bridge.hpp"
#include "twinpath/sampling/path_spec.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class R>
class Monitoring {
 public:
  explicit Monitoring(const PathSpec& spec) : spec_(&spec), zeros_(spec.model->noises) {
    const std::vector<std::size_t> assets = bridged_assets(spec.monitors);
    for (const std::size_t asset : assets)
      watched_.push_back({{}, {}, {}, &spec.locals.at(asset), asset});
    for (const Monitor& monitor : spec.monitors) {
      if (!monitor.needs_bridge()) {
        indices_.push_back({0, averages_.size()});
        if (monitor.kind == Monitor::Kind::noise) noise_.emplace();
        if (monitor.kind == Monitor::Kind::average)
          averages_.push_back({R{}, R{}, monitor.coordinate, monitor.asset});
        continue;
      }
      const auto index =
          std::lower_bound(assets.begin(), assets.end(), monitor.asset) - assets.begin();
      Watched& one = watched_[static_cast<std::size_t>(index)];
      indices_.push_back({static_cast<std::size_t>(index), one.extremes.size()});
      one.extremes.emplace_back(monitor, one.local->coordinate);
    }
  }

  void start(ObservedBlockOf<R>& paths) {
    time_.fill(0);
    if (noise_) noise_->fill(0);
    look(paths);
    for (Average& average : averages_) average.integral.fill(0);
    for (Watched& one : watched_) {
      for (ExtremeTracker<R>& extreme : one.extremes) extreme.start(one.here.position);
    }
  }

  TWINPATH_NOINLINE void after_step(ObservedBlockOf<R>& paths, const IncrementOf<R>& step,
                                    const std::vector<PieceOf<R>>& pieces) {
    assign(time_, [&](At at) { return (*step.t)[at] + (*step.h)[at]; });
    if (noise_) assign(*noise_, [&, &sum = *noise_](At at) { return sum[at] + (*step.dw)[at]; });
    for (Average& average : averages_) {
      const R before = average.latest;
      average.look(paths);
      assign(average.integral, [&](At at) {
        return average.integral[at] + (0.5 * (*step.h)[at] * (before[at] + average.latest[at]));
      });
    }
    for (Watched& one : watched_) {
      one.before = one.here;
      find_endpoint(paths, one);
      for (ExtremeTracker<R>& extreme : one.extremes)
        extreme.cross(one.before, one.here, *step.h, pieces);
    }
  }

  // The next bridge starts with the coefficients that hold at `time`, just after the event. A
  // dividend may also have taken the asset over a level, which a date must see at once.
  TWINPATH_NOINLINE void after_event(ObservedBlockOf<R>& paths, double time) {
    time_.fill(time);
    look(paths);
    const R no_time{};
    const R uniform = filled_row<R>(0.5);
    for (Watched& one : watched_) {
      record_for(one.component, time_);
      for (ExtremeTracker<R>& extreme : one.extremes)
        extreme.cross(one.here, one.here, no_time, {{&no_time, nullptr, &uniform}});
    }
  }

  // Notes where the paths stand, as after a jump.
  void look(ObservedBlockOf<R>& paths) {
    for (Average& average : averages_) average.look(paths);
    for (Watched& one : watched_) find_endpoint(paths, one);
  }

  // All the paths are on a date. Monitors with a restart in (after, until] begin again there.
  void restart(double after, double until) {
    for (std::size_t i = 0; i < indices_.size(); ++i) {
      if (!spec_->monitors[i].restarts_within(after, until)) continue;
      Watched& one = watched_[indices_[i].watched];
      one.extremes[indices_[i].index].start(one.here.position);
    }
  }

  // All the paths must have reached `time`.
  [[nodiscard]] R value(const Monitor& monitor, double time, ObservedBlockOf<R>& paths) const {
    if (noise_ && monitor.kind == Monitor::Kind::noise) return *noise_;
    const Indices index = indices_.at(spec_->monitor_index.at(monitor));
    record_for(monitor.asset, time_);
    if (monitor.needs_bridge()) {
      const Watched& one = watched_[index.watched];
      const R& found = one.extremes[index.index].state();
      return monitor.is_extreme() ? extreme_asset(one, found, monitor.looks_up(), paths) : found;
    }
    const Average& average = averages_[index.index];
    R found = average.latest;
    if (time > 0) assign(found, [&](At at) { return (1 / time) * average.integral[at]; });
    monitor.coordinate.to_asset(found);
    return found;
  }

  // Appends the rows that it carries from one step to the next.
  void list_rows(std::vector<R*>& rows) {
    rows.push_back(&time_);
    if (noise_) rows.push_back(&*noise_);
    for (Average& average : averages_)
      rows.insert(rows.end(), {&average.integral, &average.latest});
    for (Watched& one : watched_) {
      rows.insert(rows.end(), {&one.here.position, &one.here.variance[0], &one.here.variance[1]});
      for (ExtremeTracker<R>& extreme : one.extremes) rows.push_back(&extreme.state());
    }
  }

  [[nodiscard]] const R& time() const { return time_; }
  // Of the first watched asset.
  [[nodiscard]] BridgeStep last_step(const Row& h) const {
    return {time_, h, watched_[0].before, watched_[0].here};
  }

 private:
  struct Average {
    R integral, latest;
    Coordinate coordinate;
    std::size_t asset;

    void look(ObservedBlockOf<R>& paths) {
      latest = asset == 0 ? paths.asset() : paths.state()[asset];
      record_for(asset, latest);
      coordinate.from_asset(latest);
    }
  };

  // An asset, with the monitors that draw its bridge.
  struct Watched {
    BridgeEndpointOf<R> before, here;
    std::vector<ExtremeTracker<R>> extremes;
    const LocalDiffusion* local;
    std::size_t component;
  };

  // Of a monitor among the averages, or among a watched asset's extremes.
  struct Indices {
    std::size_t watched, index;
  };

  // The bridge's coordinate rounds the asset. So an extreme that the asset is at, as it may be
  // after a dividend or absorption, is given as that asset, and no extreme falls short of it.
  TWINPATH_NOINLINE R extreme_asset(const Watched& one, const R& position, bool is_maximum,
                                    ObservedBlockOf<R>& paths) const {
    const R& now = paths.state()[one.component];
    record_for(one.component, time_);
    R found = position;
    one.local->coordinate.to_asset(found);
    const double side = is_maximum ? -1 : 1;
    assign(found, [&](At at) {
      return where(side * (position[at] - one.here.position[at]) >= 0.0, now[at],
                   side * minimum(side * found[at], side * now[at]));
    });
    return found;
  }

  void find_endpoint(ObservedBlockOf<R>& paths, Watched& one) {
    const std::vector<R>& state = paths.state();
    record_for(one.component, time_);
    one.local->bridge_variance({&time_, zeros_.data(), zeros_.data()}, state.data(),
                               one.here.variance.data(), scratch_);
    one.here.position = state[one.component];
    one.local->coordinate.from_asset(one.here.position);
  }

  R time_{};
  std::optional<R> noise_;
  const PathSpec* spec_;
  std::vector<Average> averages_;
  std::vector<Watched> watched_;
  std::vector<Indices> indices_;
  std::vector<R> zeros_, scratch_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
