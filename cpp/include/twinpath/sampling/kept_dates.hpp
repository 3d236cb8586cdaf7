// The grid of a simulation, and the points of it at which paths are stored.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/stepping/grid.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct KeptDates {
  // `equal` has the caller's equal steps. They are cut at the model's events, and at any of `asked`
  // that is off them.
  KeptDates(const Span& equal, const std::optional<std::vector<double>>& asked,
            std::vector<double> cuts) {
    if (asked) {
      keep(equal, *asked, cuts);
    } else {
      for (std::int64_t step = 0; step <= equal.steps; ++step) times.push_back(equal.time(step));
    }
    if (!cuts.empty()) {
      for (double& cut : cuts) cut -= equal.start;
      grid = Grid::cut_at(distinct_dates(cuts), equal.end - equal.start, equal.steps);
      for (Span& span : grid.spans)
        span = {span.start + equal.start, span.end + equal.start, span.steps};
    } else {
      grid.spans = {equal};
    }
    count_steps();
  }

  // The grid must have a point wherever the last one had.
  void use(Grid finer) {
    grid = std::move(finer);
    steps.clear();
    count_steps();
  }

  Grid grid = Grid(0, 1);
  std::vector<double> times;
  // How many steps lead to each.
  std::vector<std::int64_t> steps;

 private:
  void keep(const Span& equal, const std::vector<double>& asked, std::vector<double>& cuts) {
    if (asked.empty()) refuse("times must hold at least one date");
    // A date may be off by this fraction of itself, as one that was stored in single precision is.
    constexpr double precision = 1e-7;
    const double slack =
        std::min(precision * std::max(std::abs(equal.start), equal.end), 0.25 * equal.step_size());
    for (std::size_t i = 0; i < asked.size(); ++i) {
      const double time = asked[i];
      if (!(time >= equal.start - slack && time <= equal.end + slack))
        refuse("times must be in [", equal.start, ", maturity = ", equal.end, "], got ", time);
      if (i > 0 && time <= asked[i - 1])
        refuse("times must rise, got ", time, " after ", asked[i - 1]);
      const double nearest =
          equal.time(slack > 0 ? std::llround((time - equal.start) / equal.step_size()) : 0);
      const double reach = std::min(
          slack, (precision * std::abs(nearest)) + (date_tolerance * (equal.end - equal.start)));
      const auto is_near = [&](std::size_t k) {
        return k < asked.size() && std::abs(asked[k] - nearest) <= reach;
      };
      // Two dates near one step must stay apart.
      const bool is_on_step = time == nearest || (is_near(i) && !is_near(i - 1) && !is_near(i + 1));
      times.push_back(is_on_step ? nearest : std::clamp(time, equal.start, equal.end));
      if (!is_on_step) cuts.push_back(times.back());
    }
  }

  // Each date goes to the point of the grid that is nearest to it.
  void count_steps() {
    auto span = grid.spans.begin();
    std::int64_t before = 0;
    for (const double time : times) {
      while (time > span->end && span + 1 != grid.spans.end()) before += (span++)->steps;
      const double h = span->step_size();
      steps.push_back(before + (h > 0 ? std::llround((time - span->start) / h) : 0));
    }
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
