// Measures a bias where that is cheap: on far longer steps, to a far looser tolerance.
//
// Where dates or a hedge already call for short steps, finer levels would cost many times the price
// only to show that its bias is small. A rehearsal is an ordinary multilevel run of the same
// product with its dates thinned. Its bias is then carried to the shorter steps, at a lower order
// than theory gives.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/planning/learning.hpp"
#include "twinpath/planning/plan_run.hpp"
#include "twinpath/planning/tuning.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline Plan rehearsal_plan(Planning& run, const Settings& asked) {
  Settings settings;
  settings.parity = asked.parity;
  settings = settings_on(narrow(asked.scheme), run, settings, false);
  // Wide steps between levels tell a slow bias from noise at far less cost. That pays only where a
  // random volatility makes the corrections noisy, and no dates hold the run to its grid.
  const Model& model = *run.problem.model;
  if (model.noises <= model.assets || has_dense_dates(run.problem)) settings.refinement = 2;
  settings.base_steps = settings.details.readings =
      std::max(fewest_readings, settings.base_steps.value_or(1));
  // Beyond the levels that resolve the model, and steps this many times shorter than its first,
  // more would cost much and show only noise.
  constexpr double enough = 8;
  const Plan plan(run.problem, settings);
  const double shorter = std::max(
      enough, plan.base_grid.longest_step() * run.trusted_steps(settings) / run.problem.maturity);
  settings.max_levels =
      1 + static_cast<int>(std::ceil((std::log(shorter) / std::log(settings.refinement)) - 1e-9));
  return {run.problem, settings};
}

// A second-order step has the order 1.5 beside a barrier or a kink.
inline double carrying_order(const Problem& problem, const Plan& plan) {
  const double theory = weak_order(problem, plan.settings);
  return theory >= 2 ? 1.5 : std::min(theory, 1.0);
}

inline std::vector<double> edges_of(const Problem& problem, const Plan& rehearsed) {
  std::vector<double> edges = thinned_dates(problem, rehearsed.settings.details.readings);
  for (const double change : problem.model->changes_of_diffusion(problem.maturity))
    edges.push_back(change);
  edges.push_back(infinity);
  return distinct_dates(edges);
}

// To `ratio` times the run's tolerance, or as far as `most_cost` allows. Empty if its paths fail,
// or if its finest level does not resolve the model.
inline std::optional<Rehearsal> rehearse(Planning& run, const Plan& plan, double ratio,
                                         double most_cost,
                                         const std::vector<std::uint64_t>& samples = {}) {
  constexpr double budget_fraction = 0.25;
  const Problem& problem = run.problem;
  const Goal goal = run.goal;
  const double spent = run.cost;
  run.goal = goal.times(ratio);
  if (samples.empty())
    run.goal.max_cost = spent + std::min(budget_fraction * run.budget(), most_cost);
  std::optional<PriceRun> result;
  try {
    result = run_plan(run, plan, offsets_of(problem, plan, run.team), {nullptr, samples});
  } catch (const SimulationError&) {
    result.reset();
  } catch (const UnstableSamples&) {
    result.reset();
  }
  run.goal = goal;
  if (!result || !result->plan) {
    run.count_abandoned_work();
    return std::nullopt;
  }
  run.cost = result->cost;
  Rehearsal found{result->by_strike, plan.grid(static_cast<int>(result->levels.size()) - 1),
                  std::min(carrying_order(problem, plan), result->order), ratio, result->leaning};
  found.cost = run.cost - spent;
  found.is_cut_short = !result->converged && result->is_out_of_budget;
  if (found.finest.longest_step() * run.trusted_steps(plan.settings) >
      problem.maturity * (1 + 1e-6))
    return std::nullopt;
  found.samples = result->plan->runs[0].samples;
  found.variance = result->levels[0].variance[0];
  found.edges = edges_of(problem, plan);
  for (const Level& level : result->levels) {
    const double more = static_cast<double>(level.samples) - opening_samples(level.cost);
    found.cost_of_levels += std::max(more, 0.0) * level.cost * ratio * ratio;
  }
  return found;
}

// A rehearsed bias may take this fraction of the tolerance before finer levels are sampled after
// all.
inline constexpr double rehearsed_bias_fraction = 0.7;

// A hedge divides the variance by about so much.
inline constexpr double usual_hedge_gain = 15;

// How many times its tolerance the error of a hedged run on this grid will be, for want of budget.
inline double shortfall(const Planning& run, const Rehearsal& rehearsal, const Grid& grid) {
  const double tolerance = run.goal.of(0).at(rehearsal.outputs[0].value);
  const double cost = rehearsal.variance / (usual_hedge_gain * tolerance * tolerance) *
                      static_cast<double>(grid.steps());
  return cost > run.budget() ? std::sqrt(cost / run.spendable(cost)) : 1;
}

// Whether each bias on this grid is within that fraction of the error that the run can reach.
inline bool has_small_bias(const Planning& run, const Rehearsal& rehearsal, const Grid& grid,
                           double fraction) {
  const std::vector<double> biases = rehearsal.biases_on(grid);
  const double allowed = fraction * shortfall(run, rehearsal, grid);
  for (std::size_t i = 0; i < count_prices(run.problem.product->outputs); ++i) {
    if (biases[i] > allowed * run.goal.of(i).at(rehearsal.outputs[i].value)) return false;
  }
  return grid.longest_step() <= rehearsal.finest.longest_step();
}

// A short stretch, such as a day of earnings or the life of a forward start, may hold most of the
// bias, and the rehearsal's levels have cut it into many steps. So each stretch is made finer than
// the rehearsal's by nearly as much as the whole grid is.
inline Grid finer_everywhere(const Rehearsal& rehearsal, Grid grid) {
  constexpr double slack = 2;
  const double ratio = std::min(slack * grid.longest_step() / rehearsal.finest.longest_step(), 1.0);
  auto span = grid.spans.begin();
  double start = 0;
  for (const double edge : rehearsal.edges) {
    const double step = ratio * rehearsal.finest.longest_step(std::exchange(start, edge), edge);
    for (; span != grid.spans.end() && span->middle() < edge; ++span) {
      const double wanted = step > 0 ? std::ceil(((span->end - span->start) / step) - 1e-6) : 0;
      span->steps = std::max<std::int64_t>(span->steps, std::llround(wanted));
    }
  }
  return grid;
}

// The fewest base steps that leave the bias its part of the tolerance, if there are any.
inline std::optional<std::int64_t> steps_for_bias(const Planning& run, const Rehearsal& rehearsal,
                                                  std::int64_t steps) {
  // Dense dates make the next finer grid twice as dear, so they are allowed more.
  const double allowed = has_dense_dates(run.problem) ? rehearsed_bias_fraction : 0.5;
  for (; steps <= max_base_steps; steps += 1 + (steps / 8)) {
    const Grid grid = finer_everywhere(rehearsal, run.problem.grid(steps));
    if (has_small_bias(run, rehearsal, grid, allowed)) return steps;
  }
  return std::nullopt;
}

// What a sharper rehearsal might save: half of the steps that the noise in this one's bias calls
// for.
inline double worth_of_sharpening(const Planning& run, const Rehearsal& found) {
  if (found.is_cut_short || std::abs(found.leaning) > 0.8) return 0;
  const std::int64_t free = steps_to_hedge(run.problem);
  const std::int64_t wanted = steps_for_bias(run, found, free).value_or(max_base_steps);
  const auto more =
      static_cast<double>(run.problem.grid(wanted).steps() - run.problem.grid(free).steps());
  const double tolerance = run.goal.of(0).at(found.outputs[0].value);
  return 0.5 * more * found.variance / (usual_hedge_gain * tolerance * tolerance);
}

// Empty too if it would cost more than `worth`.
inline std::optional<Rehearsal> sharp_rehearsal(Planning& run, const Plan& plan, double worth) {
  // How many times longer its finest step is meant to be than the run's.
  constexpr double least_ratio = 4;
  constexpr double most_ratio = 16;
  constexpr double sharpening = 2;
  // It spends no more than this before it knows that the run's own tolerance is within reach.
  constexpr double first_cost = 3e7;
  const Plan own = rehearsal_plan(run, plan.settings);
  const double order = carrying_order(run.problem, own);
  const double gain = own.grid(std::min(levels_to_open(run, own), own.settings.max_levels) - 1)
                          .mean_step_to_the(order) /
                      run.problem.grid(1).mean_step_to_the(order);
  const double ratio = std::clamp(gain, std::pow(least_ratio, order), std::pow(most_ratio, order));
  std::optional<Rehearsal> found = rehearse(run, own, ratio, std::min(worth, first_cost));
  if (found && found->is_cut_short && shortfall(run, *found, found->finest) == 1) {
    if (worth > first_cost) found = rehearse(run, own, ratio, worth);
    if (found && found->is_cut_short && worth < infinity) return std::nullopt;
  }
  while (found && found->ratio >= sharpening) {
    const double saving = worth_of_sharpening(run, *found);
    if (saving < sharpening * sharpening * found->cost) break;
    const auto sharper = rehearse(run, own, found->ratio / sharpening, saving);
    if (!sharper || sharper->is_cut_short) break;
    found = sharper;
  }
  return found;
}

// Null if the plan takes none, or if it failed.
inline const Rehearsal* rehearsal_for(Planning& run, const Plan& plan, double worth = infinity) {
  if (!takes_rehearsal(run, plan)) return nullptr;
  const auto& found = run.rehearsals.get({plan.method(), plan.settings.parity},
                                         [&] { return sharp_rehearsal(run, plan, worth); });
  return found ? &*found : nullptr;
}

inline PriceRun run_rehearsed(Planning& run, const Plan& plan, const std::vector<double>& offsets,
                              Guidance guidance = {}) {
  const Rehearsal* found = rehearsal_for(run, plan);
  if (found == nullptr) return run_plan(run, plan, offsets, guidance);
  const Grid grid = finer_everywhere(*found, plan.base_grid);
  // A budget that could not tell the bias from noise on long steps would do worse on finer levels.
  const bool suffices =
      has_small_bias(run, *found, grid, rehearsed_bias_fraction) ||
      (found->is_cut_short && grid.longest_step() <= found->finest.longest_step());
  if (!suffices || grid.steps() > max_steps / 4) return run_plan(run, plan, offsets, guidance);
  guidance.rehearsal = found;
  return run_plan(run, Plan(run.problem, on_grid(plan.settings, grid)), offsets, guidance);
}

// With the samples of an earlier run, and of its rehearsal.
inline PriceRun run_again(Planning& run, const twinpath::Plan::Run& earlier) {
  const Plan plan(run.problem, settings_from(earlier));
  const std::vector<std::uint64_t>& rehearsed = earlier.details.rehearsal;
  const auto levels = static_cast<int>(std::max(earlier.samples.size(), rehearsed.size()));
  const bool is_unbiased = pricing_program(run.problem, plan, run.seed).is_unbiased();
  const auto found =
      rehearsed.empty() || is_unbiased
          ? std::nullopt
          : rehearse(run, rehearsal_plan(run, plan.settings), 1, infinity, rehearsed);
  // One level says nothing of a bias.
  if (levels > plan.base_grid.possible_levels(plan.settings.refinement) ||
      (earlier.samples.size() == 1 && !found && !is_unbiased && !plan.settings.single_level()))
    refuse("plan cannot measure the bias at these inputs. Price them without it");
  return run_plan(run, plan, offsets_of(run.problem, plan, run.team),
                  {found ? &*found : nullptr, earlier.samples});
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
