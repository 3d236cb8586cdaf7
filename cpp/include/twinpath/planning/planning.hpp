// What the planner, its pilots and its probes share during one run.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/diagnostics/roughness.hpp"
#include "twinpath/diagnostics/stability.hpp"
#include "twinpath/interface/estimator.hpp"
#include "twinpath/mlmc/goal.hpp"
#include "twinpath/products/problem.hpp"
#include "twinpath/variance_reduction/accelerated.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Planning {
 public:
  Planning(const Problem& asked, const Goal& target, std::uint64_t chosen_seed, Team& threads)
      : problem(asked), goal(target), seed(chosen_seed), team(threads) {}

  // Of every path that the plan steps. Throws SimulationError if they are stable on no grid.
  Resolution resolution(const Plan& plan) {
    Resolution found;
    for (const Side side : sides(plan)) found.include(required(side, method_of(plan.scheme)));
    return found;
  }

  // Whether the twin is stable about wherever the model is.
  bool twin_keeps_up(Method method) {
    const auto twin = search(Side::twin, method).found;
    return twin && twin->stable_steps <= 2 * required(Side::model, method).stable_steps;
  }

  // For a plan that leaves them open. They leave room for two more levels.
  std::int64_t base_steps(const Plan& plan) {
    const std::int64_t steady =
        std::llround(roughness(Side::model, method_of(plan.scheme)).base_steps);
    const std::int64_t wanted =
        std::max({resolution(plan).stable_steps, steady, least_base_steps_});
    latest_base_steps =
        std::min({wanted, max_base_steps, max_steps / plan.refinement / plan.refinement});
    return latest_base_steps;
  }

  // The fewest steps on which the finest level's means say anything of the bias.
  double trusted_steps(const Plan& plan) {
    const auto [stable, settled] = resolution(plan);
    // Theory's steps are stable with room to spare.
    if (problem.dynamics->family) return static_cast<double>(settled);
    // The last correction must join two stable grids.
    auto steps = static_cast<double>(std::max(settled, plan.refinement * stable));
    for (const Side side : sides(plan))
      steps = std::max(steps, roughness(side, method_of(plan.scheme)).finest_steps);
    return steps;
  }

  // Makes later plans start on a finer grid than the latest, or returns false if none is left.
  bool refine() {
    least_base_steps_ = 4 * latest_base_steps;
    return latest_base_steps > 0 && least_base_steps_ <= max_base_steps;
  }

  // The finest grid that a probe may try, so that it takes a small part of max_cost.
  [[nodiscard]] std::int64_t reach() const {
    // A search costs about 12 blocks of paths on its last grid, and may take a quarter.
    constexpr double cost_per_step = 4 * 12.0 * block_paths;
    // However small max_cost is, a search may go this far, which takes milliseconds.
    constexpr double least = 1024;
    const double affordable = std::exp2(std::floor(std::log2(goal.max_cost / cost_per_step)));
    return std::llround(std::clamp(affordable, least, double{max_base_steps}));
  }

  const Problem& problem;
  Goal goal;
  std::uint64_t seed;
  Team& team;
  // What probes, pilots and abandoned attempts have cost.
  double cost = 0;
  // Of the plan that was last tried, or 0 before any.
  std::int64_t latest_base_steps = 0;

 private:
  enum class Side : std::uint8_t { model, twin };
  struct Finding {
    std::optional<Resolution> found;
    std::size_t failures = 0;
  };

  static std::vector<Side> sides(const Plan& plan) {
    if (plan.control || std::holds_alternative<Accelerated>(plan.scheme))
      return {Side::model, Side::twin};
    return {Side::model};
  }

  // Turns `side` to the model where that is its own twin.
  [[nodiscard]] DynamicsPtr dynamics_on(Side& side) const {
    if (side == Side::model) return problem.dynamics;
    DynamicsPtr twin =
        twin_of(problem.dynamics, TwinKind::natural, problem.payoff, problem.maturity);
    if (twin == problem.dynamics) side = Side::model;
    return twin;
  }

  [[nodiscard]] GridOf grid_of() const {
    return [this](std::int64_t steps) { return problem.grid(steps); };
  }

  Finding search(Side side, Method method) {
    if (const auto steps = problem.dynamics->steps_in_theory(method, problem.maturity))
      return {resolution_in_theory(*steps)};
    const DynamicsPtr dynamics = dynamics_on(side);
    if (const auto known = findings_.find({side, method}); known != findings_.end())
      return known->second;
    ResolutionSearch paths(*dynamics, method, grid_of(), team);
    const std::optional<Resolution> found = paths.run(reach());
    cost += paths.cost();
    return findings_[{side, method}] = {found, paths.failures()};
  }

  Resolution required(Side side, Method method) {
    const auto [found, failures] = search(side, method);
    if (found) return *found;
    throw SimulationError(
        failures, text("Paths ", side == Side::twin ? "of the twin " : "",
                       failures > 0 ? "become infinite or NaN" : "explode or do not settle",
                       " on every grid of up to ", reach(), " steps",
                       reach() < max_base_steps ? ", the finest that max_cost allows." : "."));
  }

  Roughness roughness(Side side, Method method) {
    if (problem.dynamics->family) return {};
    const DynamicsPtr dynamics = dynamics_on(side);
    if (const auto known = roughness_.find({side, method}); known != roughness_.end())
      return known->second;
    const std::int64_t settled = required(side, method).settled_steps;
    const Roughness found = measure_roughness(*dynamics, method, grid_of(), settled, reach(), team);
    cost += found.cost;
    return roughness_[{side, method}] = found;
  }

  std::map<std::pair<Side, Method>, Finding> findings_;
  std::map<std::pair<Side, Method>, Roughness> roughness_;
  std::int64_t least_base_steps_ = 1;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
