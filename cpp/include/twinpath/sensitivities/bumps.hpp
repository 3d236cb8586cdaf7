// The points at which a difference prices the problem, and the choice of a side on which they all
// give paths of one kind. Only then do common random numbers keep those paths close.
#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/derivative_run.hpp"
#include "twinpath/sensitivities/opening_branches.hpp"
#include "twinpath/sensitivities/stencil.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A point, with its weight in the estimate, or in the two measures of that estimate's error.
struct WeightedPoint {
  Moves moves;
  std::vector<double> weights;
};

// The errors of a cross derivative are those along each input, to first order.
inline std::vector<WeightedPoint> points_of(const Bumps& bumps, bool for_errors) {
  std::vector<WeightedPoint> points = {{{}, {1, 0, 0}}};
  for (const Bump& bump : bumps) {
    const Stencil stencil(bump.side, bump.step, bump.order);
    for (const WeightedPoint& earlier : std::exchange(points, {})) {
      for (std::size_t i = 0; i < Stencil::size; ++i) {
        const std::vector<double>& w = earlier.weights;
        const double weight = stencil.estimate[i];
        points.push_back({earlier.moves,
                          {w[0] * weight, (w[1] * weight) + (w[0] * stencil.error[i]),
                           (w[2] * weight) + (w[0] * stencil.kink[i])}});
        if (stencil.offsets[i] != 0) points.back().moves[bump.index] = stencil.offsets[i];
      }
    }
  }
  std::vector<WeightedPoint> used;
  for (const auto& [moves, w] : points) {
    const std::vector<double> weights = for_errors ? std::vector{w[1], w[2]} : std::vector{w[0]};
    if (largest(weights) > 0) used.push_back({moves, weights});
  }
  return used;
}

// With a mix, the weights are those of each row in turn, for the estimate or for each measure.
inline std::vector<WeightedPoint> points_of(const DifferenceJob& job) {
  if (job.mix.empty()) return points_of(job.bumps, job.for_errors);
  const std::size_t rows = job.mix.size();
  std::map<Moves, std::vector<double>> sums;
  for (std::size_t j = 0; j < job.bumps.size(); ++j) {
    for (const auto& [moves, weights] : points_of({job.bumps[j]}, job.for_errors)) {
      std::vector<double>& sum = sums[moves];
      sum.resize(weights.size() * rows);
      for (std::size_t i = 0; i < sum.size(); ++i)
        sum[i] += weights[i / rows] * job.mix[i % rows][j];
    }
  }
  std::vector<WeightedPoint> points;
  points.reserve(sums.size());
  for (const auto& [moves, weights] : sums) points.push_back({moves, weights});
  return points;
}

// What decides the form of a problem's paths and samples. A price has its kinks where this changes.
using Structure = std::vector<std::size_t>;

inline Structure structure_of(const GreekProblem& moving, const Problem& problem) {
  const Model& model = *problem.model;
  const Stepper stepper = model.stepper(method_of(widen(model.default_scheme)));
  Structure found = {
      problem.grid(1, false).spans.size(), problem.product->monitors.size(), stepper.initial.size(),
      static_cast<std::size_t>(best_conditioning(problem).value_or(Conditioning::none))};
  for (const bool answer :
       {stepper.exact, static_cast<bool>(stepper.jump), stepper.weighted_noise.has_value(),
        model.pays_dividend_on(problem.maturity), twin_is_perfect(problem),
        model.local_diffusion(0).bridge_is_exact,
        model.behaviour(Method::euler, problem.maturity).spread == 0.0})
    found.push_back(answer ? 1 : 0);
  for (const auto& known : problem.known) found.push_back(known ? 1 : 0);
  const Structure branches = opening_branches(moving.watching_terms, model.initial_state);
  found.insert(found.end(), branches.begin(), branches.end());
  return found;
}

// It keeps the problems that it has built, as one may hold tables that take milliseconds.
class MovedProblems {
 public:
  explicit MovedProblems(const GreekProblem& problem) : problem_(&problem) {}

  [[nodiscard]] std::size_t outputs() const { return problem_->outputs; }

  const std::shared_ptr<const Problem>& at(const Moves& moves) {
    return built_.get(moves, [&] { return std::make_shared<const Problem>(problem_->at(moves)); });
  }

  // Chooses the sides, and shortens the steps if none will do. A side that is like the problem at
  // the inputs' own values comes first.
  Structure fit(Bumps& bumps, const Structure& own) {
    constexpr int most_shortenings = 8;
    constexpr std::size_t sides = 3;
    for (int attempt = 0; attempt < most_shortenings; ++attempt) {
      std::optional<std::pair<Bumps, Structure>> first;
      for (std::size_t choice = 0; choice < (bumps.size() == 1 ? sides : sides * sides); ++choice) {
        bumps.back().side = static_cast<Side>(choice / sides);
        bumps.front().side = static_cast<Side>(choice % sides);
        const std::optional<Structure> shared = shared_structure(bumps);
        if (shared == own) return own;
        if (shared && !first) first.emplace(bumps, *shared);
      }
      if (first) {
        bumps = first->first;
        return first->second;
      }
      for (Bump& bump : bumps) bump.step /= 4;
    }
    refuse("there is no derivative in ", problem_->name_of(bumps[0].index),
           bumps.size() > 1 ? " and " + problem_->name_of(bumps[1].index) : "",
           ", as it cannot move either way", refusal_, ". Leave it out of wrt");
  }

  // Empty if the points differ in it, or one is out of range.
  std::optional<Structure> shared_structure(const Bumps& bumps) {
    std::optional<Structure> shared;
    try {
      for (const WeightedPoint& point : points_of(bumps, true)) {
        const Structure& one =
            structures_.get(point.moves, [&] { return structure_of(*problem_, *at(point.moves)); });
        if (shared && one != *shared) return std::nullopt;
        shared = one;
      }
    } catch (const std::invalid_argument& error) {
      refusal_ = text(": ", error.what());
      return std::nullopt;
    }
    return shared;
  }

 private:
  const GreekProblem* problem_;
  Memo<Moves, std::shared_ptr<const Problem>> built_;
  Memo<Moves, Structure> structures_;
  std::string refusal_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
