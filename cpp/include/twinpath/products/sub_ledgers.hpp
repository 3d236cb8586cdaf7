// Runs several evaluators, each to its own maturity, within the state rows of one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/products/evaluator.hpp"
#include "twinpath/stepping/grid.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class SubLedgers {
 public:
  struct Member {
    EvaluatorPtr evaluator;
    double maturity = 0;
    // Whether it looks at the paths on a maturity that comes before the whole's.
    bool ends_early = false;
    std::size_t asset = 0;
  };

  SubLedgers() = default;

  // Gives `whole` the dates, monitors, rows and work of all the members.
  SubLedgers(const std::vector<Member>& members, Accrual interest, PayoffEvaluator& whole)
      : interest_(std::move(interest)) {
    std::vector<double> dates;
    for (const Member& member : members) {
      dates.insert(dates.end(), member.evaluator->dates.begin(), member.evaluator->dates.end());
      if (member.ends_early) dates.push_back(member.maturity);
      if (dates.size() > max_observations)
        refuse("the trades have more than the limit of ", max_observations, " dates in all");
    }
    whole.dates = distinct_dates(std::move(dates));
    events_.resize(whole.dates.size());
    whole.state_rows = 0;
    MonitorIndex index;
    for (const Member& member : members) enter(member, index, whole);
    whole.helpful_times = distinct_dates(std::move(whole.helpful_times));
    whole.ending_dates = ending_dates_of(members);
    if (gathers_noise_) noise_ = std::exchange(whole.state_rows, whole.state_rows + noise_rows);
  }

  void on_start(Row* state) const {
    for (const Entry& entry : entries_) entry.evaluator->on_start(state + entry.first);
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const {
    if (gathers_noise_) gather_noise(date, paths, state + noise_);
    for (const auto& [member, index] : events_[date.index]) {
      const Entry& entry = entries_[member];
      const ChosenAsset chosen(paths, entry.asset);
      if (index == entry.evaluator->dates.size()) {
        settle(entry, paths, state);
        continue;
      }
      Row normal;
      if (entry.noise) normal_since(state + *entry.noise, state + noise_, normal);
      std::optional<Row> paid;

      entry.evaluator->on_date({index, entry.noise ? normal : date.normal, paid, interest_,
                                entry.evaluator->dates[index], entry.maturity},
                               paths, state + entry.first);
      if (paid) add(*paid, state[entry.account]);
    }
  }

  void on_step(const BridgeStep& step, ObservedBlock& paths, Row* state) const {
    for (const Entry& entry : entries_) {
      if (!entry.evaluator->follows_steps()) continue;
      const ChosenAsset chosen(paths, entry.asset);
      const double end = entry.maturity * (1 + date_tolerance);
      if (!entry.ends_early || !any_path([&](At at) { return step.time[at] > end; }))
        entry.evaluator->on_step(step, paths, state + entry.first);
    }
  }

  void on_maturity(ObservedBlock& paths, Row* state) const {
    for (const Entry& entry : entries_) {
      const ChosenAsset chosen(paths, entry.asset);
      if (!entry.ends_early) settle(entry, paths, state);
    }
  }

  void mark_alive(double time, const Row* state, Row& alive) const {
    for (const Entry& entry : entries_) {
      if (!entry.ends_early || time < entry.maturity)
        entry.evaluator->mark_alive(time, state + entry.first, alive);
    }
  }

  // As of the member's own maturity.
  void pay(std::size_t member, const Readings& readings, std::size_t output, Row& paid) const {
    const Entry& entry = entries_[member];
    const Row* state = readings.state + entry.first;
    entry.evaluator->pay({state, state + entry.evaluator->state_rows, readings.scratch}, output,
                         paid);
    if (!entry.evaluator->dates.empty()) add(readings.state[entry.account], paid);
  }

 private:
  static constexpr std::size_t max_observations = 4'000'000;
  // The asset's own noise so far, and its variance.
  static constexpr std::size_t noise_rows = 2;

  // Its rows are its state, its monitors' final values, and then those named here.
  struct Entry : Member {
    std::size_t first = 0, account = 0;
    // Set if it reads normals and skips dates. They hold the noise as of its last date.
    std::optional<std::size_t> noise = std::nullopt;
  };

  // Shows a member its own asset while it lasts. A member that is a package passes that on.
  class ChosenAsset {
   public:
    ChosenAsset(ObservedBlock& paths, std::size_t asset)
        : paths_(&paths), outer_(std::exchange(paths.chosen_asset, paths.chosen_asset + asset)) {}
    ChosenAsset(const ChosenAsset&) = delete;
    ChosenAsset& operator=(const ChosenAsset&) = delete;
    ~ChosenAsset() { paths_->chosen_asset = outer_; }

   private:
    ObservedBlock* paths_;
    std::size_t outer_;
  };

  // No path ends before the maturity of a member that never ends early.
  static std::vector<double> ending_dates_of(const std::vector<Member>& members) {
    std::vector<double> dates;
    double earliest = 0;
    for (const Member& member : members) {
      const std::vector<double>& own = member.evaluator->ending_dates;
      if (own.empty() && !member.ends_early) return {};
      dates.insert(dates.end(), own.begin(), own.end());
      earliest = std::max(earliest, own.empty() ? member.maturity : own.front());
    }
    dates = distinct_dates(std::move(dates));
    return {std::lower_bound(dates.begin(), dates.end(), earliest), dates.end()};
  }

  void enter(const Member& member, MonitorIndex& index, PayoffEvaluator& whole) {
    const PayoffEvaluator& own = *member.evaluator;
    const auto take_rows = [&](std::size_t count) {
      return std::exchange(whole.state_rows, whole.state_rows + count);
    };
    Entry entry{member};
    entry.first = take_rows(own.state_rows + own.monitors.size());
    entry.account = take_rows(own.dates.empty() ? 0 : 1);
    if (own.reads_normals && own.dates != whole.dates) entry.noise = take_rows(noise_rows);
    gathers_noise_ = gathers_noise_ || entry.noise;
    std::size_t last = 0;
    for (std::size_t i = 0; i < own.dates.size(); ++i) {
      last = index_of_date(own.dates[i], whole.dates);
      events_[last].emplace_back(entries_.size(), i);
    }
    // A last date may be later than the maturity by a rounding.
    if (member.ends_early)
      events_[std::max(last, index_of_date(member.maturity, whole.dates))].emplace_back(
          entries_.size(), own.dates.size());
    entries_.push_back(entry);

    for (const Monitor& asked : own.monitors)
      index.add(asked.on_asset(member.asset), whole.monitors);
    whole.helpful_times.insert(whole.helpful_times.end(), own.helpful_times.begin(),
                               own.helpful_times.end());
    whole.work_per_output = std::max(whole.work_per_output, own.work_per_output);
    whole.work_per_path = std::max(whole.work_per_path, own.work_per_path);
    // In time steps, for a plain update of a row on each date.
    constexpr double work_of_a_date = 0.05;
    whole.work_on_dates +=
        own.work_on_dates + (work_of_a_date * static_cast<double>(own.dates.size() + 1));
    whole.reads_normals = whole.reads_normals || own.reads_normals;
    whole.keeps_jumps = whole.keeps_jumps || own.keeps_jumps;
  }

  static void settle(const Entry& entry, ObservedBlock& paths, Row* state) {
    const PayoffEvaluator& own = *entry.evaluator;
    own.on_maturity(paths, state + entry.first);
    for (std::size_t i = 0; i < own.monitors.size(); ++i)
      state[entry.first + own.state_rows + i] = paths.monitored(own.monitors[i]);
  }

  static void add(const Row& amount, Row& sum) {
    assign(sum, [&](At at) { return sum[at] + amount[at]; });
  }

  static void gather_noise(const Date& date, ObservedBlock& paths, Row* so_far) {
    const Row& variance = paths.state()[ConditionalRows::variance];
    assign(so_far[0], [&](At at) {
      return so_far[0][at] + (fast_sqrt(variance[at] - so_far[1][at]) * date.normal[at]);
    });
    so_far[1] = variance;
  }

  // Members must share one path of the asset, or trades that offset each other would not.
  static void normal_since(Row* then, const Row* now, Row& normal) {
    assign(normal, [&](At at) {
      const Pack variance = now[1][at] - then[1][at];
      return where(variance > 0.0, (now[0][at] - then[0][at]) * reciprocal(fast_sqrt(variance)),
                   0.0);
    });
    std::copy_n(now, noise_rows, then);
  }

  std::vector<Entry> entries_;
  // For each date: a member and the index of its own date, or one past them all for its maturity.
  std::vector<std::vector<std::pair<std::size_t, std::size_t>>> events_;
  Accrual interest_;
  bool gathers_noise_ = false;
  std::size_t noise_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
