// Giles' convergence table: the same count of samples on each level, with his two checks.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "twinpath/interface/reports.hpp"
#include "twinpath/mlmc/rates.hpp"
#include "twinpath/planning/planner.hpp"
#include "twinpath/registry/bind.hpp"
#include "twinpath/sampling/advice.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Quantities come in pairs for each output: the correction, then the fine paths alone.
inline double consistency(const Tally& below, const Tally& level, std::size_t pair) {
  const double fine = level.outputs[pair + 1].mean();
  const double gap = level.outputs[pair].mean() - fine + below.outputs[pair + 1].mean();
  const double noise = std::sqrt(level.variance_of_mean(pair)) +
                       std::sqrt(level.variance_of_mean(pair + 1)) +
                       std::sqrt(below.variance_of_mean(pair + 1));
  // The floor keeps rounding from counting as a fault where nothing is random.
  return std::abs(gap) / std::max({3 * noise, 1e-12 * std::abs(fine), 1e-300});
}

inline std::vector<std::string> level_warnings(const std::vector<LevelDiagnostics>& levels) {
  std::vector<std::string> warnings;
  if (const double kurtosis = largest(levels.back().kurtosis); kurtosis > 100) {
    warnings.push_back(text("The finest level has kurtosis ", std::round(kurtosis),
                            ": its variance rests on a few paths. Use more paths, or smooth the "
                            "payoff with conditional."));
  }
  for (std::size_t l = 0; l < levels.size(); ++l) {
    if (largest(levels[l].consistency) > 1) {
      warnings.push_back(
          text("Level ", l,
               " fails the consistency check: its coarse paths and the fine paths of level ", l - 1,
               " differ in mean."));
    }
  }
  return warnings;
}

inline LevelReport sampled_report(const Problem& problem, const LevelReportOptions& options) {
  require_count("paths", options.paths, 2, max_paths);
  problem.require_held_to_maturity("level_report");
  if (problem.fully_known())
    refuse("the value is known without simulation, so there are no levels to report");
  Team team(options);
  LevelReport report;
  report.seed = choose_seed(options);
  const Settings asked = settings_of(options.estimator);
  if (asked.single_level()) refuse("estimator must be MLMC or MLQMC, as MonteCarlo has no levels");
  Planning run{problem, goal_of({}, problem.unit()), report.seed, team};
  const Plan plan = resolve_plan(run, asked);
  std::vector<double> offsets = offsets_of(problem, plan, team);
  offsets.resize(count_prices(problem.product->outputs));
  report.estimator = estimator_of(plan.settings);

  SampleRequest request = pricing_request(problem, plan);
  request.purpose = Purpose::report;
  request.also_fine = true;
  request.outputs.resize(offsets.size());
  const LevelProgram program = program_for(problem, plan, request, report.seed);
  require_count("levels", options.levels, 0,
                plan.base_grid.possible_levels(program.refinement) - 1);
  auto samples = static_cast<double>(options.paths);
  if (program.replicates > 0)
    samples = std::exp2(std::ceil(std::log2(std::max<double>(samples, block_paths))));

  const std::vector<Tally> tallies = sample_levels(
      program, options.levels + 1, [samples](double /*cost*/) { return samples; }, team, run.cost);
  for (std::size_t l = 0; l < tallies.size(); ++l) {
    LevelDiagnostics level;
    level.steps = program.steps(static_cast<int>(l));
    level.cost = program.cost(static_cast<int>(l));
    level.samples = tallies[l].count();
    for (std::size_t i = 0; i < offsets.size(); ++i) {
      const Moments& correction = tallies[l].outputs[2 * i];
      const Moments& fine = tallies[l].outputs[(2 * i) + 1];
      level.mean.push_back(correction.mean() + (l == 0 ? offsets[i] : 0));
      level.variance.push_back(correction.variance());
      level.kurtosis.push_back(correction.kurtosis());
      level.fine_mean.push_back(fine.mean() + offsets[i]);
      level.fine_variance.push_back(fine.variance());
      level.consistency.push_back(l == 0 ? 0 : consistency(tallies[l - 1], tallies[l], 2 * i));
    }
    report.levels.push_back(level);
  }
  report.rates = fit_rates(report.levels);
  report.warnings = level_warnings(report.levels);
  return report;
}

inline LevelReport level_report_of(const Problem& problem, const LevelReportOptions& options) {
  try {
    return sampled_report(problem, options);
  } catch (const SimulationError& error) {
    throw on_levels(error, *problem.model, problem.maturity);
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// For MLQMC the count of paths is rounded up to a power of two.
template <class Model, class Option>
LevelReport level_report(const Model& model, const Option& payoff, double maturity,
                         const LevelReportOptions& options) {
  return detail::level_report_of(detail::bind_problem(model, payoff, maturity), options);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
