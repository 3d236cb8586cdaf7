// All that decides the samples of an adjoint run, but for which derivatives it keeps.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <numeric>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/contracts/smoothing.hpp"
#include "twinpath/mlmc/allocation.hpp"
#include "twinpath/mlmc/hierarchy.hpp"
#include "twinpath/sampling/level_paths.hpp"
#include "twinpath/sensitivities/greek_problem.hpp"
#include "twinpath/sensitivities/path_moves.hpp"
#include "twinpath/statistics/tail.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct AdjointPlan {
  // Null where the adjoint would be wrong, or would need too much memory. steps(plan) gives the
  // base steps, for a plan that has no grid yet.
  static std::shared_ptr<AdjointPlan> of(
      const GreekProblem& problem, const Problem& own, const Settings& settings,
      const std::function<std::int64_t(const AdjointPlan&)>& steps, Team& team) {
    const auto scope = problem.model.pathwise(method_of(settings.scheme));
    const std::optional<CashFlowSheet> sheet = scope ? problem.sheet() : std::nullopt;
    if (!scope || !sheet) return nullptr;
    auto plan = std::make_shared<AdjointPlan>(problem.model.differentiable({}), *sheet, settings,
                                              own.maturity);
    plan->settings.base_steps = steps(*plan);
    if (!plan->is_sound(*scope)) return nullptr;
    plan->lay_out_grid();
    if (plan->possible_levels() < (settings.single_level() || !plan->refines_steps
                                       ? 1
                                       : opening_levels(settings.refinement, true)))
      return nullptr;
    plan->unfit.insert(scope->unfit.begin(), scope->unfit.end());
    plan->indices = problem.model.scales.size();
    for (std::size_t index = problem.own_indices; index < plan->indices; ++index)
      plan->unfit.insert(index);
    plan->record(problem.model, scope->may_switch, team);
    plan->fit_ramps(team);
    return plan;
  }

  AdjointPlan(const ModelPtr& model, CashFlowSheet flows, Settings chosen, double maturity)
      : sheet(std::move(flows)),
        smoothed(sheet.program),
        settings(std::move(chosen)),
        order_(by_date(sheet.program.observations)) {
    std::vector<Observation> observations;
    observations.reserve(order_.size());
    for (const std::size_t number : order_)
      observations.push_back(sheet.program.observations[number]);
    observer = std::make_shared<const Observer>(observations);
    program.paths.push_back(observed_paths(model, method_of(settings.scheme), observer));
    program.maturity = maturity;
    program.key_dates = distinct_dates(sheet.program.times);
    program.refinement = settings.refinement;
    program.replicates = settings.replicates;
    refines_steps = !program.is_unbiased();
  }

  [[nodiscard]] const Model& model() const { return *program.main().model; }
  [[nodiscard]] bool has_bridges() const { return needs_bridge(observer->monitors); }
  [[nodiscard]] bool has_ramps() const { return smoothed.ramps > 0; }

  // Of one sample on a level of the grid, in time steps.
  [[nodiscard]] double cost(int level) const {
    const double product =
        (level > 0 ? 0.2 : 0.1) * static_cast<double>(sheet.program.amounts.nodes.size());
    return ((program.path_cost(level, false) * work_) + product) *
           (0.25 + (0.75 * static_cast<double>(sheet.ranges.size())));
  }

  // A block of paths keeps its state and its noise at every step, and all its product's values.
  [[nodiscard]] int possible_levels() const {
    // Half a gigabyte.
    constexpr double most_rows = 0x1p20;
    const double product = 6 * static_cast<double>(sheet.program.amounts.nodes.size());
    const auto each = static_cast<double>(program.main().stepper.initial.size() + program.noises() +
                                          2 + (8 * observer->monitors.size()));
    const double jumps = 4 * model().jumps.count.until(program.base_grid.end());
    int levels = 0;
    while (product + (1.5 * each * (static_cast<double>(program.steps(levels)) + jumps)) <=
           most_rows)
      ++levels;
    return levels;
  }

  CashFlowSheet sheet;
  SmoothedProgram smoothed;
  Settings settings;
  std::shared_ptr<const Observer> observer;
  // The paths that are run forward. It has no seed yet.
  LevelProgram program;
  // False if the base grid has no bias.
  bool refines_steps = true;
  // The indices in which a path's derivative is wrong, or has an infinite variance.
  std::set<std::size_t> unfit;
  // How many the model has in all.
  std::size_t indices = 0;

  std::vector<PathMoves::Point> points;
  std::vector<MoveGraph> graphs;
  std::vector<Move> moves;
  // From the observations to each price. Its first parameter narrows the ramps.
  MoveGraph payment_graph;
  Move payment;

  // Of the payments. Only the driver reads it, so a worker leaves it empty.
  Tail tail;

 private:
  static std::vector<std::size_t> by_date(const std::vector<Observation>& observations) {
    std::vector<std::size_t> order(observations.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
      return observations[a].end < observations[b].end;
    });
    return order;
  }

  // From the observer's order to the program's.
  template <class Value>
  [[nodiscard]] std::vector<Value> in_program_order(const std::vector<Value>& observed) const {
    std::vector<Value> ordered(order_.size());
    for (std::size_t i = 0; i < order_.size(); ++i) ordered[order_[i]] = observed[i];
    return ordered;
  }

  [[nodiscard]] bool is_sound(const PathwiseScope& scope) const {
    // A dividend can take a path over a level, with no bridge after it to make that gradual.
    const auto ends_on_a_dividend = [this](const Observation& seen) {
      return seen.kind >= Observation::Kind::stays_above && model().pays_dividend_on(seen.end);
    };
    const std::vector<Observation>& observations = observer->observations;
    return smoothed.is_differentiable && (!has_bridges() || scope.has_bridges) &&
           std::none_of(observations.begin(), observations.end(), ends_on_a_dividend);
  }

  void lay_out_grid() {
    program.base_grid = Grid(program.maturity, settings.base_steps.value_or(1), observer->dates,
                             model().mandatory_times(program.maturity));
  }

  void record(const Parametrisation& inputs, bool may_switch, Team& team) {
    const PathMoves path(model(), observer, program.base_grid, method_of(settings.scheme),
                         static_cast<std::size_t>(settings.refinement), program.maturity);
    LinearisedMoves found(
        inputs, program.main().model, [&path](const ModelPtr& moved) { return path.record(moved); },
        may_switch, unfit, team);
    points = path.points;
    graphs = std::move(found.graphs);
    moves = std::move(found.moves);
    rates_ = path.rates;
    // Roughly: a step forward, and an operation of its graph, which is run forward and back.
    constexpr double work_of_an_operation = 0.07;
    const MoveGraph& step = graphs[moves[points[0].whole_step].graph];
    work_ = (2.0 * program.main().stepper.paths) +
            (work_of_an_operation * static_cast<double>(step.program.nodes.size()));
  }

  // A fixed block of paths gives the same widths for every seed, and on every worker.
  void fit_ramps(Team& team) {
    if (has_ramps()) {
      const LevelNoise noise(program, 0);
      LevelPaths probe(program, noise, team);
      Row ignored{};
      probe.simulate(0, ignored);
      const std::vector<double>& dates = observer->dates;
      smoothed.fit_widths(in_program_order(probe.main().fine().ledger_rows(0)),
                          sheet.program.known_from(),
                          {std::upper_bound(dates.begin(), dates.end(), 0.0), dates.end()});
    }
    record_payment();
  }

  void record_payment() {
    payment.parameters = {1};
    for (const PathMoves::Rate& rate : rates_) {
      for (const Move::Slope& slope : moves[rate.move].slopes)
        payment.slopes.push_back({payment.parameters.size(), slope.index, slope.value});
      payment.parameters.push_back(model().interest.rate_after(rate.start));
    }
    payment_graph.rows = order_.size();
    payment_graph.is_zero.resize(payment.parameters.size());
    Recording recording;
    recording.divides_exactly = true;
    const std::vector<Symbol> inputs =
        inputs_of(recording, order_.size() + payment.parameters.size());
    const Symbol* parameters = &inputs[order_.size()];
    const std::vector<Symbol> amounts = smoothed.outputs(in_program_order(inputs), parameters[0]);
    std::vector<double> starts;
    std::vector<Symbol> interest = {0.0};
    for (const PathMoves::Rate& rate : rates_) {
      if (!starts.empty())
        interest.push_back(interest.back() +
                           ((rate.start - starts.back()) * parameters[starts.size()]));
      starts.push_back(rate.start);
    }
    std::vector<std::size_t>& outputs = recording.program.outputs;
    outputs.resize(order_.size());
    std::iota(outputs.begin(), outputs.end(), 0);
    for (const auto& [first, end] : sheet.ranges) {
      Symbol price;
      for (std::size_t flow = first; flow < end; ++flow) {
        const double time = sheet.program.times[flow];
        const std::size_t period = index_of_date(time, starts);
        price += amounts[flow] *
                 exp(-(interest[period] + ((time - starts[period]) * parameters[1 + period])));
      }
      outputs.push_back(price.index_in(recording));
    }
    payment_graph.program = std::move(recording.program);
  }

  // The program's observations, by date.
  std::vector<std::size_t> order_;
  std::vector<PathMoves::Rate> rates_;
  // Of one step with its sweep, in time steps of a price.
  double work_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
