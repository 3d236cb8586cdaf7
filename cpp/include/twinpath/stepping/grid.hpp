// A time grid: equal steps between the dates that a product or a model must see.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

// Dates closer than this fraction of the maturity are one date.
inline constexpr double date_tolerance = 1e-12;

// Rising, and with each date once. Of those within `tolerance` of each other the first is kept.
inline std::vector<double> distinct_dates(std::vector<double> dates, double tolerance = 0) {
  std::sort(dates.begin(), dates.end());
  std::vector<double> distinct;
  for (const double date : dates) {
    if (distinct.empty() || date > distinct.back() + tolerance) distinct.push_back(date);
  }
  return distinct;
}

// The index, among distinct dates, of the one that stands for `date`.
inline std::size_t index_of_date(double date, const std::vector<double>& distinct) {
  const auto later = std::upper_bound(distinct.begin(), distinct.end(), date);
  return static_cast<std::size_t>(later - distinct.begin()) - 1;
}

// The dates once so much time has passed. One that was today stays so, and no other may be reached.
inline std::vector<double> dates_after(double elapsed, std::vector<double> dates) {
  for (double& date : dates) {
    if (date > 0 && date <= elapsed) refuse("today would pass the date ", date);
    if (date > 0) date -= elapsed;
  }
  return dates;
}

struct Span {
  double start = 0, end = 0;
  std::int64_t steps = 1;

  [[nodiscard]] double step_size() const { return (end - start) / static_cast<double>(steps); }
  [[nodiscard]] double middle() const { return 0.5 * (start + end); }
  // From the index, so that rounding never accumulates, and the last time is exactly `end`.
  [[nodiscard]] double time(std::int64_t index) const {
    if (index == steps) return end;
    return start + ((end - start) * static_cast<double>(index) / static_cast<double>(steps));
  }
};

// A mode that oscillates or grows, and so outlasts its own time scale: for how long, and the
// longest step that can follow it.
struct LastingMode {
  double life = 0, step = 0;
};

struct Grid {
  std::vector<Span> spans;

  // No step is longer than maturity / steps. The grid has a point at each date of both lists, which
  // must rise. It ends at the product's last date if there are any, and otherwise at maturity.
  Grid(double maturity, std::int64_t steps, const std::vector<double>& product_dates = {},
       const std::vector<double>& model_dates = {}) {
    const auto reach = [&](double date, double tolerance = date_tolerance) {
      const double start = spans.empty() ? 0 : spans.back().end;
      if (date <= start + (tolerance * maturity)) return;
      const double fraction = (date - start) / maturity * static_cast<double>(steps);
      spans.push_back(
          {start, date, std::max<std::int64_t>(1, std::llround(std::ceil(fraction - 1e-6)))});
    };
    auto event = model_dates.begin();
    for (const double date : product_dates.empty() ? std::vector{maturity} : product_dates) {
      // Where the two all but coincide, the model's date wins: it must not fall before a jump.
      // Events are applied where a span ends, so one that is all but today still gets its own.
      for (; event != model_dates.end() && *event <= date + (date_tolerance * maturity); ++event)
        reach(*event, spans.empty() ? 0 : date_tolerance);
      reach(date);
    }
    if (spans.empty()) spans.push_back({0, maturity, steps});
  }

  // So many equal steps, each cut at any of the model's dates that it holds.
  static Grid cut_at(const std::vector<double>& model_dates, double maturity, std::int64_t steps) {
    std::vector<double> dates;
    for (std::int64_t i = 1; !model_dates.empty() && i <= steps; ++i)
      dates.push_back(Span{0, maturity, steps}.time(i));
    return {maturity, steps, dates, model_dates};
  }

  [[nodiscard]] double end() const { return spans.back().end; }

  [[nodiscard]] std::int64_t steps() const {
    std::int64_t total = 0;
    for (const Span& span : spans) total += span.steps;
    return total;
  }

  // How many steps lead to each of these dates, which rise and are on the grid. Time 0 is left out.
  [[nodiscard]] std::vector<std::int64_t> steps_to(const std::vector<double>& dates) const {
    std::vector<std::int64_t> counts;
    std::int64_t taken = 0;
    auto span = spans.begin();
    for (const double date : dates) {
      const std::int64_t before = taken;
      for (; span != spans.end() && span->middle() < date; ++span) taken += span->steps;
      if (taken > before) counts.push_back(taken);
    }
    return counts;
  }

  // Of all spans, or of those whose middle lies between two times.
  [[nodiscard]] double longest_step(double from = -infinity, double to = infinity) const {
    double longest = 0;
    for (const Span& span : spans) {
      if (span.middle() > from && span.middle() < to) longest = std::max(longest, span.step_size());
    }
    return longest;
  }

  // The mean over time of a power of the step.
  [[nodiscard]] double mean_step_to_the(double power) const {
    double sum = 0;
    for (const Span& span : spans)
      sum += (span.end - span.start) * std::pow(span.step_size(), power);
    return sum / end();
  }

  [[nodiscard]] Grid refined(int refinement, int level) const {
    Grid finer = *this;
    for (Span& span : finer.spans) {
      for (int l = 0; l < level; ++l) span.steps *= refinement;
    }
    return finer;
  }

  // With steps that shrink geometrically toward both ends of each span, down to `shortest`. A fast
  // mode forgets all but its recent past, so these few resolve its law on a date, and its transient
  // after one.
  [[nodiscard]] Grid graded(double shortest, const std::vector<LastingMode>& lasting) const {
    constexpr double ratio = 8;
    // So many steps in each part follow a mode to a few percent. Levels refine them like any other.
    constexpr std::int64_t most_steps = 4;
    shortest = std::max(shortest, 100 * date_tolerance * end());
    Grid cut = *this;
    cut.spans.clear();
    for (const Span& span : spans) {
      std::vector<double> gaps;
      for (double gap = span.step_size(); gap > shortest;) gaps.push_back(gap /= ratio);
      const auto reach = [&](double date, std::int64_t count) {
        const double start = cut.spans.empty() ? span.start : cut.spans.back().end;
        for (const auto& [life, step] : lasting) {
          if (std::min(start - span.start, span.end - date) < life)
            count = std::max<std::int64_t>(
                count, std::llround(std::min<double>((date - start) / step, max_steps)));
        }
        cut.spans.push_back({start, date, count});
      };
      const std::int64_t few = std::min(span.steps, most_steps);
      std::for_each(gaps.rbegin(), gaps.rend(), [&](double gap) { reach(span.start + gap, few); });
      for (std::size_t i = 0; i < gaps.size(); ++i)
        reach(span.end - gaps[i], i == 0 ? span.steps : few);
      reach(span.end, gaps.empty() ? span.steps : few);
    }
    return cut;
  }

  // How many levels, this one included, stay within the limit on steps.
  [[nodiscard]] int possible_levels(int refinement) const {
    int count = 0;
    for (std::int64_t total = steps(); total <= max_steps; total *= refinement) ++count;
    return count;
  }
};

}  // namespace twinpath::detail
