// What the planner, its pilots and its probes share during one run. No probe is run twice.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/mlmc/driver.hpp"
#include "twinpath/planning/plan.hpp"
#include "twinpath/sampling/remote.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What a rehearsal found: each output's value, and its bias on the finest of its grids.
struct Rehearsal {
  std::vector<Estimate> outputs;
  Grid finest{1, 1};
  // The power of the step that the bias falls as.
  double order = 1;
  // How many times looser than the run's its tolerance was.
  double ratio = 1;
  double leaning = 0;
  std::vector<std::uint64_t> samples = {};  // NOLINT(readability-redundant-member-init)
  // Rising: the product's dates that it read, and those on which the model's diffusion changes.
  std::vector<double> edges = {};  // NOLINT(readability-redundant-member-init)
  // Whether its budget ran out.
  bool is_cut_short = false;
  // Its cost, and the variance of a sample of the first output.
  double cost = 0, variance = 0;
  // What its levels would cost at the run's own tolerance.
  double cost_of_levels = 0;

  [[nodiscard]] std::vector<double> biases_on(const Grid& grid) const {
    const double factor = grid.mean_step_to_the(order) / finest.mean_step_to_the(order);
    std::vector<double> found;
    found.reserve(outputs.size());
    for (const Estimate& output : outputs) found.push_back(factor * output.bias.value_or(0));
    return found;
  }
};

struct Forecast {
  Settings settings;
  // In time steps, each weighted by its work.
  double cost = infinity;
  // The same, if Sobol points go on as they did in the pilot. It may be set against a plan without
  // them.
  double sober_cost = 0;
  // That of the first output, at the value that the pilot saw.
  double tolerance = 0;
  // The power of that cost as which the variance falls.
  double exponent = 1;
  // What the levels above the pilot's last would cost without Sobol points.
  double cost_of_corrections = 0;
};

// Learned hedges, and what an estimate with them is forecast to cost.
struct Learning {
  std::vector<HedgeAmounts> hedges;
  double cost = infinity;
};

class Planning {
 public:
  enum class Side : std::uint8_t { model, twin };

  Planning(const Problem& asked, Goal target, std::uint64_t chosen_seed, Team& threads)
      : problem(asked),
        goal(std::move(target)),
        seed(chosen_seed),
        team(threads),
        earlier_work_(threads.work_done()) {}

  // The steps that every path of these settings needs. Throws SimulationError if there are none.
  Resolution resolution(const Settings& settings) {
    Resolution found;
    for (const Model* model : models_of(settings))
      found.include(required(*model, method_of(settings.scheme)));
    return found;
  }

  // Whether the twin is stable on at most twice the steps that the model needs.
  bool twin_keeps_up(Method method, const Twin& twin = {}) {
    const auto found = search(probed_for(twin), method, reach(method)).found;
    return found && found->stable_steps <= 2 * required(*problem.model, method).stable_steps;
  }

  // Whether the model's paths settle on at most so many steps. It gives up sooner than
  // `resolution`.
  bool settles_within(Method method, std::int64_t steps) {
    const ResolutionFinding finding =
        search(*problem.model, method, std::min(steps, reach(method)));
    if (finding.found)
      findings_.get({problem.model.get(), method, reach(method)}, [&] { return finding; });
    return finding.found.has_value();
  }

  // The base steps for settings that leave them open. They leave room for two more levels.
  std::int64_t base_steps(const Settings& settings) {
    // A step that keeps a root from crossing zero needs no steady noise there.
    const Method method = method_of(settings.scheme);
    const std::int64_t steady =
        method == Method::qe ? 0 : std::llround(roughness(*problem.model, method).base_steps);
    const std::int64_t wanted =
        std::max({resolution(settings).stable_steps, steady, least_base_steps_});
    latest_base_steps =
        std::min({wanted, max_base_steps, max_steps / settings.refinement / settings.refinement});
    return latest_base_steps;
  }

  // The fewest steps on which the finest level's means say anything of the bias.
  double trusted_steps(const Settings& settings) {
    const auto [stable, settled] = resolution(settings);
    auto steps =
        std::max(static_cast<double>(settled), sampled_shape(problem, settings).fewest_steps);
    // The steps that theory gives are stable with room to spare.
    if (!problem.model->needs_probing) return steps;
    // The last correction must join two stable grids.
    steps = std::max(steps, static_cast<double>(settings.refinement * stable));
    for (const Model* model : models_of(settings))
      steps = std::max(steps, roughness(*model, method_of(settings.scheme)).finest_steps);
    // A monitor follows the path between dates, where an implicit step may pass over a fast mode.
    if (method_of(settings.scheme) == Method::drift_implicit && !problem.product->monitors.empty())
      steps = std::max(steps, problem.stiffness());
    return steps;
  }

  // A block of the plan's paths, on its base grid refined until that resolves the model.
  const StressedPaths& stressed_paths(Side side, const Plan& plan, int finer = 1) {
    // Noise that acts through another component needs a few steps to reach the product.
    constexpr std::int64_t fewest_steps = 8;
    const Settings& settings = plan.settings;
    const auto [stable, settled] = settings.single_level() ? Resolution{} : resolution(settings);
    const std::int64_t steps = std::clamp(std::max(stable, settled), fewest_steps, max_base_steps);
    const int factor = finer * static_cast<int>(1 + ((steps - 1) / plan.base_grid.steps()));
    const ModelPtr twin =
        side == Side::twin ? problem.twin(settings.control.value_or(Twin{})) : nullptr;
    return stressed_.get({twin.get(), plan.method(), plan.base_grid.steps(), factor}, [&] {
      const ProductPtr product =
          twin ? twin_product(problem, problem.product, *twin) : problem.product;
      const ProductPtr probed = product->for_probes();
      return StressedPaths(twin ? twin : problem.model, plan_stepper(twin, problem, plan),
                           probed ? probed : product, problem.maturity,
                           plan.base_grid.refined(factor, 1), team);
    });
  }

  // Those paths' tails, as the plan's samples would see them.
  const TailProbe& tail_probe(Side side, const Plan& plan) {
    // An SDE's scheme falls far behind on a path that is steered a long way in few steps. So where
    // the tail matters, it is probed again on more.
    constexpr std::int64_t enough_steps = 256;
    const StressedPaths& paths = stressed_paths(side, plan);
    const TailProbe& probe = tail_probe(paths, plan);
    const auto finer = static_cast<int>(enough_steps / paths.grid().steps());
    if (!problem.model->needs_probing || !probe.places.has_drifts() || finer <= 1) return probe;
    return tail_probe(stressed_paths(side, plan, finer), plan);
  }

  const TailProbe& tail_probe(const StressedPaths& paths, const Plan& plan) {
    // An unbounded payment that declares its scale is taken to have the tail of its asset, if that
    // has a floor.
    const PayoffShape& shape = paths.product().shape;
    const bool is_declared =
        shape.smoothness != Smoothness::unknown && shape.scale != Scale::unknown;
    const auto subject =
        is_declared && paths.model().forward && sampled_shape(problem, plan.settings).unbounded
            ? TailProbe::Subject::asset
            : TailProbe::Subject::product;
    return probes_.get({&paths, subject, plan.tilts.paths()}, [&] {
      return TailProbe(paths, representative_outputs(problem), subject, plan.tilts);
    });
  }

  // What would be spent on an estimate with this forecast.
  [[nodiscard]] double spendable(double forecast) const {
    if (forecast <= budget()) return forecast;
    return std::max(std::min(budget(), team.has_budget ? infinity : Driver::fallback_budget), 1.0);
  }

  // After an attempt that gave no result, and so no cost.
  void count_abandoned_work() { cost = std::max(cost, team.work_done() - earlier_work_); }

  // What is left of max_cost and of max_seconds, in time steps.
  [[nodiscard]] double budget() const { return std::min(goal.max_cost - cost, team.work_left()); }

  [[nodiscard]] bool has_finer_grid() const {
    return latest_base_steps > 0 && 4 * latest_base_steps <= max_base_steps;
  }
  // Makes later plans start on a grid four times finer than the latest, if there is one.
  bool refine() {
    least_base_steps_ = 4 * latest_base_steps;
    return has_finer_grid();
  }

  // The finest grid that a probe may try, so that it takes a small part of max_cost.
  [[nodiscard]] std::int64_t reach(Method method = Method::euler) const {
    // A search costs about 12 blocks of paths on its last grid, and may take a quarter.
    constexpr double cost_per_step = 4 * 12.0 * block_paths;
    // However small max_cost is, a search may go this far, which takes milliseconds.
    constexpr double least = 1024;
    const double affordable = std::exp2(std::floor(std::log2(goal.max_cost / cost_per_step)));
    // An implicit step is more expensive, and seldom needs many.
    const double fraction = method == Method::drift_implicit ? 1.0 / 16 : 1;
    return std::llround(std::max(fraction * std::min(affordable, double{max_base_steps}), least));
  }

  const Problem& problem;
  Goal goal;
  std::uint64_t seed;
  Team& team;
  Cluster cluster;
  // The trades that the problem holds, if they are only some of a book's.
  std::vector<std::size_t> trades;
  // What probes, pilots and abandoned attempts have cost.
  double cost = 0;
  // The base steps of the plan that was last tried, or 0 before any.
  std::int64_t latest_base_steps = 0;
  // Whether a run that fails would start again on a finer grid.
  bool may_restart = false;
  // Empty until is_stiff has found out.
  std::optional<bool> stiff;
  // Of the default, if it has been made and not yet used.
  std::optional<Forecast> forecast;
  // By scheme and side of parity, and for a hedge by its base steps too.
  Memo<std::pair<Method, bool>, std::optional<Rehearsal>> rehearsals;
  Memo<std::tuple<Method, bool, std::int64_t>, Learning> learnings;

 private:
  [[nodiscard]] std::vector<const Model*> models_of(const Settings& settings) const {
    std::vector<const Model*> models = {problem.model.get()};
    if (settings.control) models.push_back(&probed_for(*settings.control));
    if (const auto* accelerated = std::get_if<Accelerated>(&settings.scheme))
      models.push_back(&probed_for(accelerated->twin));
    return models;
  }

  // What theory says of a model holds for its twin too.
  [[nodiscard]] const Model& probed_for(const Twin& twin) const {
    return problem.model->needs_probing ? *problem.twin(twin) : *problem.model;
  }

  [[nodiscard]] bool can_follow_modes(Method method, std::int64_t steps) const {
    if (method != Method::drift_implicit) return true;
    const std::vector<LastingMode> modes = problem.model->lasting_modes(problem.maturity);
    return std::all_of(modes.begin(), modes.end(), [&](const LastingMode& mode) {
      return mode.life <= mode.step * static_cast<double>(steps);
    });
  }

  const ResolutionFinding& search(const Model& model, Method method, std::int64_t most_steps) {
    return findings_.get({&model, method, most_steps}, [&] {
      const auto grid_of = [&](std::int64_t steps) {
        return grid_for(method, *problem.model, problem.grid(steps), problem.maturity);
      };
      const auto finding =
          can_follow_modes(method, most_steps)
              ? model.resolution(method, {problem.maturity, grid_of, most_steps, team})
              : ResolutionFinding{};
      cost += finding.cost;
      return finding;
    });
  }

  [[nodiscard]] std::string cause_of_stiffness() const {
    const double rate = problem.model->fastest_rate(problem.maturity);
    if (rate * problem.maturity < static_cast<double>(reach())) return {};
    return text(" The drift has a mode of rate ", std::round(rate),
                ". An implicit step can pass over such a mode only if it dies out without driving "
                "the rest.");
  }

  Resolution required(const Model& model, Method method) {
    const ResolutionFinding& finding = search(model, method, reach(method));
    if (finding.found) return *finding.found;
    throw SimulationError(
        finding.failures,
        text("Paths ", &model != problem.model.get() ? "of the twin " : "",
             finding.failures > 0 ? "become infinite or NaN" : "explode or do not settle",
             " on every grid of up to ", reach(method), " steps",
             reach() < max_base_steps ? ", the finest that max_cost allows." : ".",
             cause_of_stiffness()));
  }

  Roughness roughness(const Model& model, Method method) {
    return roughness_.get({&model, method}, [&] {
      const std::int64_t settled = required(model, method).settled_steps;
      const auto grid_of = [this](std::int64_t steps) { return problem.grid(steps); };
      const Roughness found =
          model.roughness(method, settled, {problem.maturity, grid_of, reach(), team});
      cost += found.cost;
      return found;
    });
  }

  // The last of the key is the most steps that were tried.
  Memo<std::tuple<const Model*, Method, std::int64_t>, ResolutionFinding> findings_;
  Memo<std::pair<const Model*, Method>, Roughness> roughness_;
  // By twin, scheme, base steps and their refinement.
  Memo<std::tuple<const Model*, Method, std::int64_t, int>, StressedPaths> stressed_;
  // The last of the key is the number of tilts.
  Memo<std::tuple<const StressedPaths*, TailProbe::Subject, std::size_t>, TailProbe> probes_;
  std::int64_t least_base_steps_ = 1;
  // What the team had done before this run.
  double earlier_work_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
