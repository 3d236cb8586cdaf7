// The weight of an accelerated path, which section 6 of the paper leaves open.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <variant>
#include <vector>

#include "twinpath/reductions/accelerated.hpp"
#include "twinpath/sampling/error_norms.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Replaces an automatic weight by the one with the least terminal L2 error against a fine
// reference. That error is quadratic in the weight, and the best weight hardly depends on the step.
inline Scheme with_path_weight(const ModelPtr& model, Scheme scheme, double maturity,
                               std::int64_t steps, std::uint64_t seed, Team& team, double& cost) {
  auto* accelerated = std::get_if<Accelerated>(&scheme);
  if (accelerated == nullptr || !is_auto(accelerated->twin.weight)) return scheme;
  // The reference is this many times finer, which leaves it a few percent of the squared error.
  constexpr int reference_ratio = 32;
  // The weight has settled by this many steps, so the pilot takes more only to be stable.
  constexpr std::int64_t fewest_steps = 8;
  constexpr std::int64_t enough_steps = 16;
  // About a tenth of a second, on a count of paths that gives the weight to a few percent.
  constexpr double budget = 1e7;
  constexpr double fewest_paths = 1024;
  constexpr double most_paths = 16384;
  const Method method = method_of(scheme);
  if (steps > enough_steps) {
    const std::int64_t most = std::min(steps, max_steps / reference_ratio / 2);
    const auto grid_of = [maturity](std::int64_t count) { return Grid(maturity, count); };
    const auto found = model->resolution(method, {maturity, grid_of, most, team}).found;
    steps = std::max(found ? std::min(found->stable_steps, most) : most, enough_steps);
  }
  steps = std::max(steps, fewest_steps);
  PathComparison setup(model, maturity, reference_ratio * steps, {steps}, {seed, 0xFFFF, true});
  setup.add_reference(model->stepper(method));
  for (const double weight : {0.0, 1.0, -1.0}) {
    setup.add({accelerated_stepper(model, method, accelerated->twin, weight, maturity), 0, 0});
  }
  const auto paths =
      static_cast<std::uint64_t>(std::clamp(budget / setup.cost(), fewest_paths, most_paths));
  const std::vector<ErrorNorm> norms = error_norms(setup, paths, 2, team);
  cost += setup.cost() * static_cast<double>(paths);
  const auto square = [&](std::size_t candidate) {
    return std::pow(norms[2 * candidate].value, 2);
  };
  const double curvature = square(1) + square(2) - (2 * square(0));
  // The reference has a fraction of the same error, which hides that much of the covariance.
  const double visible = 1 - std::pow(reference_ratio, -2 * model->strong_order(method));
  const double best =
      curvature > 1e-12 * square(0) ? 0.5 * (square(2) - square(1)) / (curvature * visible) : 1.0;
  accelerated->twin.weight = std::round(1000 * std::clamp(best, 0.0, 2.0)) / 1000;
  return scheme;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
