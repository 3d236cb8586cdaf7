// Lays out a learned hedge, with what one block of paths shows of the model and the product. The
// noise is fixed, so a worker finds the same.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/sampling/level_program.hpp"
#include "twinpath/sampling/plain_paths.hpp"
#include "twinpath/sampling/problem.hpp"
#include "twinpath/statistics/normal_equations.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Regresses one asset's steps on the terms of a ShockFit.
class ShockRegression {
 public:
  explicit ShockRegression(HedgeLayout::Asset& asset) : asset_(&asset) {}

  // `usual` is false if a dividend has just been paid.
  void add(const GridStep& point, const Rows& before, const Rows& after, bool usual) {
    const Row t = filled_row(point.t);
    const Row h = filled_row(point.h);
    const Increment step{&t, &h, point.dw};
    std::array<std::array<Row, 2>, 2> variance;
    std::array<Row, 2> position = {before[asset_->component], after[asset_->component]};
    for (std::size_t end = 0; end < 2; ++end) {
      asset_->local.bridge_variance(step, (end == 0 ? before : after).data(), variance[end].data(),
                                    scratch_);
      asset_->local.coordinate.from_asset(position[end]);
    }
    Row own;
    asset_->local.projection(step, before.data(), &own, scratch_);
    std::array<Row, terms + 3> columns;
    for_each_pack([&](At at) {
      const Pack deviation = fast_sqrt(variance[0][0][at]);
      store_rows(asset_->shock_terms(step, own[at], deviation, at), columns.data(), at);
      columns[terms].set(at, position[1][at] - position[0][at] - columns[0][at]);
      columns[terms + 1].set(at, variance[1][0][at] - variance[0][0][at]);
      columns[terms + 2].set(at, variance[1][0][at]);
      for (Row& column : columns) column.set(at, zero_unless_finite(column[at]));
    });
    time_ += point.h;
    variance_ += point.h * sum_paths(columns.back()) / block_paths;
    for (std::size_t k = 0; usual && k < 2; ++k) {
      equations_[k].add(columns.data());
      columns[terms] = columns[terms + 1];
    }
  }

  void finish() {
    ShockFit& fit = asset_->fit;
    fit.typical = std::max(variance_ / time_, 1e-200);
    for (std::size_t k = 0; k < 2; ++k) {
      // Each term is damped in its own units.
      for (std::size_t i = 0; i < terms; ++i) equations_[k].damp(i, 1e-9);
      const std::vector<double> found = equations_[k].solve(1e-290);
      std::copy(found.begin(), found.end(), (k == 0 ? fit.asset : fit.variance).begin());
    }
  }

 private:
  static constexpr std::size_t terms = ShockFit::terms;

  HedgeLayout::Asset* asset_;
  std::array<NormalEquations, 2> equations_ = {NormalEquations(terms), NormalEquations(terms)};
  double time_ = 0, variance_ = 0;
  Rows scratch_;
};

inline std::shared_ptr<const HedgeLayout> surveyed_layout(const Schedule& schedule,
                                                          const LevelProgram& program,
                                                          const std::vector<double>& sides) {
  // Enough for the rough size of a node.
  constexpr std::size_t kept_paths = 16;
  // Enough for a ShockFit.
  constexpr std::int64_t fitted_steps = 64;
  const Model& model = *program.main().model;
  std::vector<HedgeLayout::Asset> assets = HedgeLayout::assets_of(schedule, model);
  std::vector<ShockRegression> regressions(assets.begin(), assets.end());
  const std::vector<Node>& nodes = schedule.nodes();
  std::vector<std::vector<double>> observed(
      kept_paths, std::vector<double>(schedule.program.observations.size()));
  Team team({});
  const Stream stream{0, 0, true};
  PlainPaths paths(model, program.main().stepper, stream, date_tolerance * program.maturity, team);
  BrownianSource noise(stream, program.noises());
  noise.start(0);
  paths.start();
  paths.timeline.start_without_jumps();
  Rows before = paths.natural_state();
  std::size_t stage = 0;
  paths.run(program.base_grid, noise,
            [&, stride = 1 + (program.base_grid.steps() / fitted_steps)](const GridStep& step) {
              const Rows& state = paths.natural_state();
              for (; stage < schedule.dates.size() &&
                     schedule.dates[stage] <= step.end() * (1 + date_tolerance);
                   ++stage) {
                for (std::size_t node = schedule.starts[stage]; node < schedule.starts[stage + 1];
                     ++node) {
                  const Observation* seen = schedule.program.observed_by(node);
                  for (std::size_t lane = 0; seen != nullptr && lane < kept_paths; ++lane)
                    observed[lane][nodes[node].operands[0]] = state[seen->component].lanes[lane];
                }
              }
              for (std::size_t i = 0; step.number % stride == 0 && i < assets.size(); ++i)
                regressions[i].add(step, before, state, !model.pays_dividend_on(step.end()));
              before = state;
              return true;
            });
  for (ShockRegression& regression : regressions) regression.finish();
  std::vector<Moments> moments;
  return std::make_shared<const HedgeLayout>(
      schedule, model, std::move(assets), sides, [&](std::size_t node) {
        for (; !observed.empty(); observed.pop_back()) {
          const std::vector<double> values =
              evaluate_nodes(schedule.program.amounts, observed.back());
          moments.resize(values.size());
          for (std::size_t i = 0; i < values.size(); ++i)
            moments[i].add(std::isfinite(values[i]) ? values[i] : 0);
        }
        return moments[node];
      });
}

inline std::shared_ptr<const HedgeLayout> hedge_layout_for(const Problem& problem,
                                                           const LevelProgram& program,
                                                           std::size_t output,
                                                           const std::vector<double>& sides = {}) {
  return problem.hedge_layout(output, program.base_grid.steps(), [&] {
    const Model& model = *problem.model;
    const CashFlowProgram dated =
        on_dates(problem.cash_flows(output), model, program.base_grid.longest_step());
    return surveyed_layout(Schedule(dated, model.interest, problem.maturity), program, sides);
  });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
