// The weight of an accelerated path, which section 6 of the paper leaves open.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/diagnostics/stability.hpp"
#include "twinpath/paths/error_norms.hpp"
#include "twinpath/variance_reduction/accelerated.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The steps on which the scheme is stable, or `most` if it needs more.
inline std::int64_t stable_steps(const Dynamics& dynamics, Method method, double maturity,
                                 std::int64_t most, Team& team) {
  most = std::min(most, max_steps / 64);
  const auto known = dynamics.steps_in_theory(method, maturity);
  const GridOf grid_of = [maturity](std::int64_t steps) { return Grid(maturity, steps, {}); };
  const auto found = known ? resolution_in_theory(*known)
                           : ResolutionSearch(dynamics, method, grid_of, team).run(most);
  return found ? std::min(found->stable_steps, most) : most;
}

// Replaces an automatic weight by the one with the least terminal L2 error against a fine
// reference. That error is quadratic in the weight, and the best weight hardly depends on the step.
inline Scheme with_path_weight(const DynamicsPtr& dynamics, Scheme scheme, double maturity,
                               std::int64_t steps, std::uint64_t seed, Team& team, double& cost) {
  auto* accelerated = std::get_if<Accelerated>(&scheme);
  if (accelerated == nullptr || !is_auto(accelerated->twin.weight)) return scheme;
  constexpr int reference_ratio = 32;
  const Method method = method_of(scheme);
  if (steps > 16)
    steps = std::max<std::int64_t>(stable_steps(*dynamics, method, maturity, steps, team), 16);
  steps = std::max<std::int64_t>(steps, 8);
  PathComparison setup{
      dynamics, maturity, reference_ratio * steps, {steps}, {dynamics->stepper(method)},
      {},       false,    {seed, 0xFFFF, true}};
  for (const double weight : {0.0, 1.0, -1.0}) {
    setup.candidates.push_back(
        {accelerated_stepper(dynamics, method, accelerated->twin.kind, weight, maturity), 0, 0});
  }
  const auto paths = static_cast<std::uint64_t>(std::clamp(1e7 / setup.cost(), 1024.0, 16384.0));
  const std::vector<ErrorNorm> norms = error_norms(setup, paths, 2, team);
  cost += setup.cost() * static_cast<double>(paths);
  const auto square = [&](std::size_t candidate) {
    return std::pow(norms[2 * candidate].value, 2);
  };
  const double curvature = square(1) + square(2) - (2 * square(0));
  // The reference has a share of the same error, which hides that much of the covariance.
  const double visible = 1 - std::pow(reference_ratio, -2 * dynamics->strong_order(method));
  const double best =
      curvature > 1e-12 * square(0) ? 0.5 * (square(2) - square(1)) / (curvature * visible) : 1.0;
  accelerated->twin.weight = std::round(1000 * std::clamp(best, 0.0, 2.0)) / 1000;
  return scheme;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
