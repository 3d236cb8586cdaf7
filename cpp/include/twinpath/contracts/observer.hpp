// Reads a program's observations off a path, each on its date.
#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/products/cash_flow_program.hpp"
#include "twinpath/products/evaluator.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Observer final : public PayoffEvaluator {
 public:
  // They must rise by their ends, and each window must be one of the stretches of in_stretches().
  explicit Observer(std::vector<Observation> rising) : observations(std::move(rising)) {
    std::vector<double> edges;
    MonitorIndex index;
    for (const Observation& seen : observations) {
      dates.push_back(seen.end);
      sources_.push_back(seen.component);
      if (seen.kind == Observation::Kind::state) continue;
      sources_.back() = index.add(monitor_for(seen), monitors);
      if (seen.start > 0) edges.push_back(seen.start);
    }
    dates.insert(dates.end(), edges.begin(), edges.end());
    dates = distinct_dates(std::move(dates));
    const auto restarts =
        edges.empty() ? nullptr : std::make_shared<std::vector<double>>(distinct_dates(edges));
    for (Monitor& monitor : monitors)
      monitor.restarts = monitor.needs_bridge() ? restarts : nullptr;
    for (const double date : dates) {
      firsts.push_back(firsts.back());
      while (firsts.back() < observations.size() && observations[firsts.back()].end <= date)
        ++firsts.back();
    }
    state_rows = observations.size();
  }

  template <class R>
  void read(std::size_t number, ObservedBlockOf<R>& paths, R& row) const {
    const std::size_t source = sources_[number];
    if (observations[number].kind != Observation::Kind::state) {
      row = paths.monitored(monitors[source]);
    } else {
      // One pass gives every component, so where several are read the first is not worked out
      // twice.
      row = source == 0 && !reads_state_next(number) ? paths.asset() : paths.state()[source];
    }
  }

  // As an evaluator by itself, it keeps every observation and pays nothing.
  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    for (std::size_t i = firsts[date.index]; i < firsts[date.index + 1]; ++i)
      read(i, paths, state[i]);
  }
  void pay(const Readings& /*readings*/, std::size_t /*output*/, Row& paid) const override {
    paid.fill(0);
  }

  std::vector<Observation> observations;
  // Those of date i lie between entries i and i + 1.
  std::vector<std::size_t> firsts = {0};

 private:
  static Monitor monitor_for(const Observation& seen) {
    using Kind = Observation::Kind;
    Monitor monitor = seen.kind == Kind::minimum ? Monitor::minimum() : Monitor::maximum();
    if (seen.kind == Kind::average) monitor = Monitor::average();
    if (seen.kind == Kind::stays_above) monitor = Monitor::stays_above(seen.level);
    if (seen.kind == Kind::stays_below) monitor = Monitor::stays_below(seen.level);
    monitor.asset = seen.component;
    return monitor;
  }

  [[nodiscard]] bool reads_state_next(std::size_t number) const {
    return number + 1 < observations.size() &&
           observations[number + 1].kind == Observation::Kind::state &&
           observations[number + 1].end == observations[number].end;
  }

  // For each observation: one of the monitors, or else a component of the state.
  std::vector<std::size_t> sources_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
