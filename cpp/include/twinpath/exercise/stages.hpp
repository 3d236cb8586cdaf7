// Cuts the life of a right into stages. A stage ends on each exercise date and each of the model's
// events, and a value function is fitted where each begins.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

#include "twinpath/models/drift_time.hpp"
#include "twinpath/products/exercise_right.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Each level has so many times the steps of the one below. A correction's noise hardly falls with
// the step, so few and distant levels are the cheapest.
inline constexpr int stage_refinement = 4;

struct Stage {
  // Its steps are those of level 0, and a power of two.
  Span span;
  // The policy's date that it ends on, or leads to. Date 0 is today.
  std::size_t date = 0;
  // The end is an exercise date if this is positive. It still is one under a spacing that is twice
  // as wide if this exceeds 1, and four times as wide if it exceeds 2.
  int rank = 0;

  [[nodiscard]] Span span_on(int level) const {
    Span finer = span;
    for (int l = 0; l < level; ++l) finer.steps *= stage_refinement;
    return finer;
  }
};

using Stages = std::vector<Stage>;

inline constexpr int highest_rank = 3;
// How long before a dividend its last cum-dividend instant is, as a fraction of the maturity.
inline constexpr double instant = 1e-9;

inline double exercise_dates(const Stages& stages) {
  return static_cast<double>(
      std::count_if(stages.begin(), stages.end(), [](const Stage& one) { return one.rank > 0; }));
}

// Spreads dates over the life of a right to exercise at any time. Once the drift has outrun the
// noise, or interest has worn the payment down, the chance to exercise may be gone. If that takes
// less than the maturity, the spacing starts from that time scale and grows with the time. Evenly
// spaced dates could all come too late, and then no thinning of them would show what they lose.
class DateSpacing {
 public:
  DateSpacing(const Model& model, double maturity) : maturity_(maturity) {
    if (maturity == 0) return;
    const double pace =
        (1 / drift_time(model, maturity)) + (2 * std::abs(model.interest.rate_after(0)));
    scales_ = std::clamp(maturity * pace, 1.0, most_scales);
  }

  // How many times more dates it takes than an even spacing that ends alike.
  [[nodiscard]] double length() const { return std::log(scales_) + (1 / scales_); }

  [[nodiscard]] double date(std::int64_t index, std::int64_t count) const {
    const double place = length() * static_cast<double>(index) / static_cast<double>(count);
    return maturity_ *
           (place < std::log(scales_) ? std::expm1(place) / scales_ : 1 - (length() - place));
  }

 private:
  // What can be gained within a shorter time than this allows is below 1e-6 of the drift's move.
  static constexpr double most_scales = 1e5;

  double maturity_;
  // The maturity in time scales.
  double scales_ = 1;
};

// The dates that stand for a right to exercise at any time, with their ranks: so many of that
// spacing, and the model's events, at which exercise may cluster.
inline std::map<double, int> dates_for_any_time(const Model& model, const DateSpacing& spacing,
                                                double maturity, std::int64_t count) {
  std::map<double, int> ranks = {{maturity, highest_rank}};
  for (const double event : model.event_times(maturity)) {
    const double date = event < maturity * (1 - date_tolerance) ? event : maturity;
    ranks.emplace(date, 0);
    if (!model.pays_dividend_on(event)) continue;
    ranks[date] = highest_rank;
    if (date > 2 * instant * maturity) ranks[date - (instant * maturity)] = highest_rank;
  }
  for (std::int64_t i = 1; i < count; ++i) {
    const double date = spacing.date(i, count);
    const double slack = 2 * instant * maturity;
    if (ranks.lower_bound(date - slack)->first > date + slack) ranks.emplace(date, 0);
  }
  std::int64_t place = 0;
  for (auto& [date, rank] : ranks) {
    if (rank > 0) continue;
    ++place;
    rank = 1 + (place % 2 == 0 ? 1 : 0) + (place % 4 == 0 ? 1 : 0);
  }
  return ranks;
}

// `count` is that of dates_for_any_time.
inline Stages stages_of(const Model& model, const ExerciseRight& right, Method method,
                        std::int64_t base_steps, const DateSpacing& spacing, std::int64_t count) {
  // The inner samples of one step are the most accurate, but each stage also costs a regression.
  constexpr std::int64_t most_extra_stages = 128;
  const double maturity = right.maturity;
  std::map<double, int> ranks;
  if (!right.dates.values) ranks = dates_for_any_time(model, spacing, maturity, count);
  for (const double date : right.dates.values.value_or(std::vector<double>()))
    ranks[date] = highest_rank;
  std::vector<double> dates;
  dates.reserve(ranks.size());
  for (const auto& [date, rank] : ranks) dates.push_back(date);
  const Grid grid = grid_for(
      method, model, {maturity, base_steps, dates, model.mandatory_times(maturity)}, maturity);
  std::int64_t group = 1;
  while (grid.steps() - static_cast<std::int64_t>(grid.spans.size()) > most_extra_stages * group)
    group *= 2;

  Stages stages;
  for (const Span& span : grid.spans) {
    std::int64_t steps = 1;
    while (steps < std::min(span.steps, group)) steps *= 2;
    const Span cut{span.start, span.end, (span.steps + steps - 1) / steps};
    for (std::int64_t i = 0; i < cut.steps; ++i)
      stages.push_back({{cut.time(i), cut.time(i + 1), steps}, stages.size() + 1});
    const double slack = 2 * date_tolerance * maturity;
    const auto found = ranks.lower_bound(span.end - slack);
    if (found != ranks.end() && found->first <= span.end + slack)
      stages.back().rank = found->second;
  }
  return stages;
}

// The same stages for a problem at nearby inputs. Those after the last event stretch to its
// maturity, and a curve that is no longer flat cuts some in two.
inline Stages stages_moved(Stages stages, const Model& own, const Model& moved, double maturity) {
  const double former = stages.back().span.end;
  const std::vector<double> events = own.event_times(former * (1 - instant));
  const double fixed = events.empty() ? 0 : events.back();
  if (maturity <= fixed)
    refuse("maturity is too close to an event of the model to have a derivative");
  const auto stretched = [&](double time) {
    if (time <= fixed || maturity == former) return time;
    return maturity - ((former - time) * (maturity - fixed) / (former - fixed));
  };
  const std::vector<double> cuts = moved.event_times(maturity);
  const double slack = date_tolerance * maturity;
  Stages found;
  for (Stage& stage : stages) {
    stage.span = {stretched(stage.span.start), stretched(stage.span.end), stage.span.steps};
    for (auto cut = std::upper_bound(cuts.begin(), cuts.end(), stage.span.start + slack);
         cut != cuts.end() && *cut < stage.span.end - slack; ++cut) {
      found.push_back({{stage.span.start, *cut, stage.span.steps}, stage.date});
      stage.span.start = *cut;
    }
    found.push_back(stage);
  }
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
