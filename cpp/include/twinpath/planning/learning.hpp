// How much a hedge is trained: for as long as a round costs little beside what it may save.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/mlmc/driver.hpp"
#include "twinpath/planning/planning.hpp"
#include "twinpath/planning/programs.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// With fewer steps in all, or between key dates, a hedge is rebalanced too seldom.
inline std::int64_t steps_to_hedge(const Problem& problem) {
  constexpr std::size_t fewest_steps = 32;
  constexpr std::size_t steps_to_a_date = 12;
  constexpr std::size_t most_dates = 16;
  const std::size_t dates = std::min(problem.product->key_dates.size(), most_dates);
  return static_cast<std::int64_t>(std::max(fewest_steps, steps_to_a_date * dates));
}

// How many samples an output needs, with this hedge.
inline double samples_needed(const Planning& run, const Plan& plan, const HedgeTraining& training,
                             std::size_t output, double offset) {
  const auto [mean, variance] = training.outputs[output];
  const double tolerance = run.goal.of(output).at(offset + mean);
  return plan.settings.paths ? static_cast<double>(*plan.settings.paths)
                             : variance / (0.75 * tolerance * tolerance);
}

// It gives up once its rounds have cost a fair part of `rival`, the cost of doing without it.
inline void train(Planning& run, const Plan& plan, double offset, double rival,
                  HedgeTraining& training) {
  // The estimate must be forecast to cost this many times the next round.
  constexpr double worth = 4;
  constexpr int most_rounds = 8;
  double forecast = 0;
  for (int round = 0; round < most_rounds; ++round) {
    const double cost = training.cost_of_a_round();
    // The rounds to come may gain about this much.
    const double hope = 1 + (8.0 / std::max(round, 1));
    if (round > 0 &&
        (worth * cost > std::min(run.spendable(forecast), rival) || forecast > hope * rival))
      return;
    run.team.expect_more_work(cost + forecast);
    training.take_a_round(run.team);
    run.cost += cost;
    forecast = samples_needed(run, plan, training, training.fit.output, offset) *
               training.cost_of_a_sample();
  }
}

inline Learning learn(Planning& run, const Plan& plan, double rival) {
  const Problem& problem = run.problem;
  Settings settings = plan.settings;
  settings.details.hedges.clear();
  const Plan unhedged(problem, settings);
  const LevelProgram program =
      program_for(problem, unhedged, pricing_request(problem, unhedged), run.seed);
  const std::vector<double> offsets = offsets_of(problem, unhedged, run.team);
  std::vector<HedgeAmounts>& hedges = settings.details.hedges;
  std::vector<double> variances(problem.outputs(), infinity);
  std::vector<double> samples(problem.outputs());
  bool helps = false;
  for (const std::size_t output : representative_outputs(problem)) {
    HedgeTraining training(problem, program, output);
    train(run, plan, offsets[output], rival, training);
    helps = helps || training.helps;
    // Each output takes the one hedge that leaves it least.
    for (std::size_t i = 0; i < variances.size(); ++i) {
      if (training.outputs[i].variance >= variances[i]) {
        training.fit.shares[i] = 0;
        continue;
      }
      for (HedgeAmounts& earlier : hedges) earlier.shares[i] = 0;
      variances[i] = training.outputs[i].variance;
      samples[i] = samples_needed(run, plan, training, i, offsets[i]);
    }
    hedges.push_back(std::move(training.fit));
  }
  // Training that has met no payment finds no variance, which is no forecast.
  if (!helps) return {hedges, infinity};
  samples.resize(count_prices(problem.product->outputs));
  return {hedges,
          largest(samples) * pricing_program(problem, Plan(problem, settings), run.seed).cost(0)};
}

inline const Learning& learning_for(Planning& run, const Plan& plan, double rival = infinity) {
  return run.learnings.get({plan.method(), plan.settings.parity, plan.base_grid.steps()},
                           [&] { return learn(run, plan, rival); });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
