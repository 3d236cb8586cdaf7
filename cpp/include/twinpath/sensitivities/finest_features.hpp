// How narrow a price's features are, which limits a bump.
//
// A trigger or a kink that is read soon makes a feature as narrow as the paths have spread by then,
// and so does a level that the drift soon leaves behind. Paths that have not jumped keep it that
// narrow, however far the others go.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <set>
#include <vector>

#include "twinpath/graph/evaluate.hpp"
#include "twinpath/models/drift_time.hpp"
#include "twinpath/models/inputs.hpp"
#include "twinpath/planning/sde_hierarchy.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Which way each comparison goes, and each kink at a level. Two readings that are set against each
// other move alike with the spot, so their kinks are left out.
inline std::vector<double> branches_of(const Program& program,
                                       const std::vector<double>& observed) {
  const std::vector<double> values = evaluate_nodes(program, observed);
  std::vector<double> taken;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Node& node = program.nodes[i];
    if (is_comparison(node.op)) taken.push_back(values[i]);
    if ((node.op == Op::maximum || node.op == Op::minimum) &&
        (node.operand(0, program.nodes).op == Op::constant ||
         node.operand(1, program.nodes).op == Op::constant))
      taken.push_back(values[i] == values[node.operands[0]] ? 1 : 0);
  }
  return taken;
}

// Whether a comparison or a kink turns when the assets are moved, before this time alone, by three
// times their spread at that time.
inline bool has_trigger_before(double time, const Problem& problem,
                               const CashFlowProgram& program) {
  constexpr double deviations = 3;
  const Model& model = *problem.model;
  std::vector<double> reaches(model.dimension());
  for (std::size_t i = 0; i < model.assets; ++i) {
    const ModelPtr own = model.marginal(i);
    const Behaviour behaviour = (own ? *own : model).behaviour(Method::euler, time);
    if (!behaviour.spread) return true;
    // A jump lands anywhere, so it makes no narrow feature.
    reaches[i] = deviations * *behaviour.spread * behaviour.diffusive_fraction;
  }
  // With `asset` past the last, they all move.
  const auto branches = [&](std::size_t asset, double side) {
    std::vector<double> observed;
    for (const Observation& seen : program.observations) {
      const bool moves = seen.end < time && (asset == seen.component || asset == model.assets);
      observed.push_back(model.initial_state[seen.component] +
                         (moves ? side * reaches[seen.component] : 0));
    }
    return branches_of(program.amounts, observed);
  };
  const std::vector<double> still = branches(0, 0);
  for (std::size_t asset = model.assets > 1 ? 0 : 1; asset <= model.assets; ++asset) {
    if (branches(asset, 1) != still || branches(asset, -1) != still) return true;
  }
  return false;
}

// The first date of a payment that jumps, but for those on which every trigger is far away.
inline double first_close_date(const Problem& problem, std::vector<double>::const_iterator first) {
  const std::vector<double>& dates = problem.product->dates;
  if (!problem.terms || !problem.product->monitors.empty() || !has_dense_dates(problem))
    return *first;
  const auto is_clear = [&](double date) {
    const std::vector<std::size_t> outputs = representative_outputs(problem);
    return std::none_of(outputs.begin(), outputs.end(), [&](std::size_t output) {
      return has_trigger_before(date, problem, problem.cash_flows(output));
    });
  };
  return *(std::partition_point(first + 1, dates.end(), is_clear) - 1);
}

// The time in which the paths spread by the width of the narrowest feature.
inline double finest_time(const Problem& problem) {
  constexpr double least_fraction = 1e-4;
  const PayoffShape& shape = problem.product->shape;
  const std::vector<double>& dates = problem.product->dates;
  const auto first = std::upper_bound(dates.begin(), dates.end(), 0.0);
  double time = std::min(shape.first_kink, problem.maturity);
  if (first != dates.end() && shape.smoothness != Smoothness::continuous)
    time = first_close_date(problem, first);
  if (problem.maturity > 0 && (needs_bridge(problem.product->monitors) || !problem.rights.empty()))
    time = std::min(time,
                    std::max(drift_time(*problem.model, problem.maturity), least_fraction * time));
  return time;
}

// It is empty if they are the same as the `whole` ones, which are for the maturity.
inline std::vector<double> finest_scales(const ModelRecipe& recipe,
                                         const std::vector<double>& whole, const Problem& problem,
                                         double time) {
  // With no diffusion the feature is a kink itself, which a bump's measure of its error sees.
  constexpr double least_fraction = 0.01;
  constexpr double least_narrowing = 0.25;
  const auto fraction_at = [&](double end) {
    return std::max(problem.model->behaviour(Method::euler, end).diffusive_fraction,
                    least_fraction);
  };
  const double early = fraction_at(time);
  const double late = fraction_at(problem.maturity);
  if (time == problem.maturity && early == 1) return {};
  const Parametrisation sooner = recipe.parametrise(time);
  std::vector<double> scales = sooner.scales;
  // These shift the asset at once. The others act over all the time to the maturity.
  std::set<std::size_t> shifts;
  for (const Input& input : sooner.inputs) {
    for (const char* name : {"spot", "forward", "shift", "dividend"}) {
      if (input.name.rfind(name, 0) == 0) shifts.insert(input.indices.begin(), input.indices.end());
    }
  }
  // What acts only later, such as a dividend, meets later triggers, which are much like the first.
  const double narrowing = std::max(std::sqrt(time / problem.maturity), least_narrowing);
  for (std::size_t i = 0; i < scales.size(); ++i) {
    if (scales[i] == 0) scales[i] = 0.5 * narrowing * whole[i];
    scales[i] *= shifts.count(i) > 0 ? early : late;
  }
  return scales;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
