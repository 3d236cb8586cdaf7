// Which trades of a book paid infinity or NaN. The run that failed cannot say, as a pilot tallies
// only the total, so plain paths are sampled again with a tally for each trade.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "twinpath/planning/planning.hpp"
#include "twinpath/planning/programs.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It looks a few times as long as the run took to fail, and is empty if no path fails by then.
inline std::vector<std::string> failed_trades(Planning& run) {
  const Problem& problem = run.problem;
  Settings plain;
  plain.scheme = widen(problem.model->default_scheme);
  plain.base_steps = std::max<std::int64_t>(run.latest_base_steps, 1);
  plain.max_levels = 1;
  const LevelProgram program = pricing_program(problem, Plan(problem, plain), run.seed);
  Scheduler scheduler(program, run.team);
  const double affordable = std::clamp(4 * run.team.work_done(), 1e6, 5e8) / program.cost(0);
  std::vector<std::string> names;
  for (SampleRange range{0, 0, 4 * block_paths};; range = {0, range.last, 2 * range.last}) {
    const Tally tally = scheduler.run_tasks({range})[0];
    for (std::size_t i = 0; i < problem.outputs(); ++i) {
      const Label& label = problem.product->outputs[i];
      if (label.role == Role::trade && !std::isfinite(tally.outputs[i].fourth_sum()))
        names.push_back(label.name);
    }
    if (!names.empty() || static_cast<double>(range.last) >= affordable) return names;
  }
}

// The error of a run, with the trades that are its cause if the problem is a book.
inline SimulationError naming_trades(const SimulationError& error, Planning& run) {
  constexpr std::size_t most_named = 5;
  if (run.problem.product->outputs.back().role != Role::trade) return error;
  const std::vector<std::string> names = failed_trades(run);
  if (names.empty()) return error;
  std::string list = names.size() == 1 ? "trade " : "trades ";
  for (std::size_t i = 0; i < std::min(names.size(), most_named); ++i)
    list += (i > 0 ? ", " : "") + names[i];
  if (names.size() > most_named) list += text(" and ", names.size() - most_named, " more");
  return {error.count(), text(list, ": ", error.what())};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
