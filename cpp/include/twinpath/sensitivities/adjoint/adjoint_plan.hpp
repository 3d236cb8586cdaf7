// All that decides the samples of an adjoint run, but for which derivatives it keeps.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/adjoint/smoothing.hpp"
#include "twinpath/models/taped_model.hpp"
#include "twinpath/sensitivities/derivative_run.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct AdjointPlan {
  // What is followed between dates, in one more row of the state. It begins again at every edge of
  // a window, and only its kind, component and level count.
  using Watch = Observation;

  struct Date {
    // Each is the number of an observation, and that of its watch if it is no state.
    std::vector<std::pair<std::size_t, std::size_t>> readings;
    bool is_edge = false;
  };

  // Null where the adjoint would be wrong, or would need too much memory. The settings must have
  // their base steps.
  static std::shared_ptr<AdjointPlan> of(const GreekProblem& problem, const Problem& own,
                                         const Settings& settings) {
    Places places(problem.model.scales.size());
    std::iota(places.begin(), places.end(), 0);
    const TapedModelPtr taped =
        problem.model.taped ? problem.model.taped(method_of(settings.scheme), places) : nullptr;
    const std::optional<CashFlowSheet> sheet = taped ? problem.sheet() : std::nullopt;
    if (!sheet) return nullptr;
    const auto plan = std::make_shared<AdjointPlan>(taped, *sheet, own, settings);
    return plan->is_sound(*own.model) ? plan : nullptr;
  }

  AdjointPlan(TapedModelPtr taped, CashFlowSheet flows, const Problem& own, const Settings& chosen)
      : model(std::move(taped)),
        sheet(std::move(flows)),
        smoothed(sheet.program),
        settings(chosen),
        base_grid(0, 1),
        jumps(own.model->jumps.occur() ? JumpProcess(own.model->jumps.count, 0, 1) : JumpProcess()),
        noises(own.model->noises),
        noise_shares(own.model->noise_shares),
        slack(date_tolerance * own.maturity),
        payments(distinct_dates(sheet.program.times)) {
    find_dates();
    std::vector<double> events = own.model->mandatory_times(own.maturity);
    events.insert(events.end(), model->knots.begin(), model->knots.end());
    base_grid = Grid(own.maturity, settings.base_steps.value_or(1), times,
                     distinct_dates(std::move(events)));
    const auto is_bridge = [](const Watch& watch) {
      return watch.kind != Observation::Kind::integral;
    };
    bridges = static_cast<std::size_t>(std::count_if(watches.begin(), watches.end(), is_bridge));
    refines_steps = !model->exact || watches.size() > std::min<std::size_t>(bridges, 1);
    splits_bridge = bridges == 1 && own.model->assets == 1;
  }

  [[nodiscard]] Grid grid(int level) const { return base_grid.refined(settings.refinement, level); }
  [[nodiscard]] std::size_t rows() const { return model->rows + watches.size(); }

  // Of one sample on a level of the grid, in time steps.
  [[nodiscard]] double cost(int level) const {
    const double fine =
        static_cast<double>(grid(level).steps()) + jumps.count.until(base_grid.end());
    const double steps = level > 0 ? fine + (fine / settings.refinement) : fine;
    const double product =
        (level > 0 ? 0.2 : 0.1) * static_cast<double>(sheet.program.amounts.nodes.size());
    return ((steps * (model->work + (2 * static_cast<double>(watches.size())))) + product) *
           (0.25 + (0.75 * static_cast<double>(sheet.ends.size())));
  }

  // A block of paths keeps its state and its noise at every step, and its product's whole tape.
  [[nodiscard]] int possible_levels() const {
    // Half a gigabyte.
    constexpr double most_rows = 0x1p20;
    const double product = 6 * static_cast<double>(sheet.program.amounts.nodes.size());
    const auto each = static_cast<double>(rows() + noises + 4);
    int levels = 0;
    while (product + (1.5 * each *
                      (static_cast<double>(grid(levels).steps()) +
                       (4 * jumps.count.until(base_grid.end())))) <=
           most_rows)
      ++levels;
    return levels;
  }

  TapedModelPtr model;
  CashFlowSheet sheet;
  SmoothedProgram smoothed;
  Settings settings;
  Grid base_grid;
  // Their sizes are standard normals.
  JumpProcess jumps;
  std::size_t noises;
  std::vector<double> noise_shares;
  // Of the payments. Only the driver reads it, so a worker leaves it empty.
  Tail tail;
  // A date is on a point of the grid that is this near.
  double slack;
  // Each rises, and `times` starts at 0.
  std::vector<double> payments, times = {0};
  std::vector<Date> dates;
  std::vector<Watch> watches;
  std::size_t bridges = 0;
  // False if the base grid has no bias.
  bool refines_steps = true;
  // Whether a coarse bridge is cut at the fine path's points. Two bridges would lose their joint
  // law.
  bool splits_bridge = false;

 private:
  void find_dates() {
    const std::vector<Observation>& observations = sheet.program.observations;
    for (const Observation& seen : observations) times.insert(times.end(), {seen.start, seen.end});
    times = distinct_dates(times);
    dates.resize(times.size());
    for (std::size_t i = 0; i < observations.size(); ++i) {
      const Observation& seen = observations[i];
      const auto same = std::find_if(watches.begin(), watches.end(), [&](const Watch& watch) {
        return watch.kind == seen.kind && watch.component == seen.component &&
               watch.level == seen.level;
      });
      dates[place_of(seen.end, times)].readings.emplace_back(i, same - watches.begin());
      if (seen.kind == Observation::Kind::state) continue;
      if (same == watches.end()) watches.push_back(seen);
      for (const double edge : {seen.start, seen.end}) dates[place_of(edge, times)].is_edge = true;
    }
  }

  [[nodiscard]] bool is_sound(const Model& own) const {
    // A dividend can take a path over a level, with no bridge after it to make that gradual.
    const auto ends_on_a_dividend = [&own](const Observation& seen) {
      return seen.kind >= Observation::Kind::stays_above && own.pays_dividend_on(seen.end);
    };
    const std::vector<Observation>& observations = sheet.program.observations;
    return smoothed.is_differentiable && (bridges == 0 || model->has_bridges) &&
           std::none_of(observations.begin(), observations.end(), ends_on_a_dividend) &&
           possible_levels() >= (settings.single_level() || !refines_steps
                                     ? 1
                                     : opening_levels(settings.refinement, true));
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
