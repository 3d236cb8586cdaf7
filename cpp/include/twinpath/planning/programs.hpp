// From a problem and a plan to the simulation that samples it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/diagnostics/forward_check.hpp"
#include "twinpath/planning/plan.hpp"
#include "twinpath/reductions/hedge_training.hpp"
#include "twinpath/sampling/scheduler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Only an estimate leaves twins out of the levels where they add nothing. A pilot's samples are
// independent of the estimate's.
enum class Purpose : std::uint8_t { estimate, report, pilot };

// What to tally at each of some outputs, discounted.
struct SampleRequest {
  Purpose purpose;
  std::vector<Portfolio> portfolios;
  std::vector<std::size_t> outputs;
  // If set, the corrections of all the portfolios are followed by their fine paths alone.
  bool also_fine = false;
};

// What moves the paths of the plan's model, or of a twin. It reads no areas yet.
inline Stepper sampled_stepper(const ModelPtr& twin, const Problem& problem, const Plan& plan) {
  const ModelPtr& model = twin ? twin : problem.model;
  Stepper stepper = plan_stepper(twin, problem, plan);
  // Given the volatility's path the asset is never stepped, so the scheme has only been checked.
  // The jumps of a final value are then summed over exactly, but dates need their times.
  if (plan.conditioning == Conditioning::factor_path)
    stepper = model->conditional_stepper(plan.method(), problem.product->is_path_dependent());
  if (takes_numeraire(problem, plan.settings)) stepper = model->numeraire_stepper();
  // The antithetic path cancels the error of the plain coupling, which a rotation would disturb.
  if (plan.settings.antithetic) stepper.weighted_noise.reset();
  return stepper;
}

// Those paths, with no product on them yet.
inline PathSpec paths_of(const ModelPtr& twin, const Problem& problem, const Plan& plan) {
  PathSpec paths(twin ? twin : problem.model, sampled_stepper(twin, problem, plan),
                 plan.conditioning);
  if (const auto& area = paths.stepper.with_area;
      area && paths.stepper.weighted_noise && !plan.settings.single_level()) {
    paths.reads_area =
        !needs_bridge(problem.product->monitors) || problem.maturity >= area->least_watched_horizon;
    if (paths.reads_area) paths.stepper.step = area->step;
  }
  if (paths.stepper.use_areas()) paths.areas = paths.noises();
  paths.spare_noises = paths.stepper.spare_noises;
  if (paths.spare_noises > 0) paths.stepper.step = paths.stepper.step_with_spares;
  if (plan.settings.spring > 0 && !twin) {
    if (!paths.stepper.noise)
      refuse("spring needs an SDE of your own, and a scheme that is not accelerated");
    paths.spring = plan.settings.spring;
  }
  // With an exact factor, a tangent does the antithetic path's job far better, where it exists.
  paths.has_tangent = plan.settings.antithetic && paths.stepper.exact_factor &&
                      has_continuous_samples(problem, plan.conditioning);
  return paths;
}

// It depends on the problem alone, as a worker must cut its samples into the same chunks.
inline double stepped_under(const Problem& problem, const ProductPtr& held,
                            const LevelProgram& like) {
  // Enough for a pause at each of a few dates.
  constexpr std::int64_t steps = 192;
  return problem.stepped(held, [&] {
    const ModelPtr& model = problem.model;
    LevelProgram plain;
    plain.paths = {PathSpec::without_bridges(
        model, model->stepper(method_of(widen(model->default_scheme))), held)};
    plain.maturity = problem.maturity;
    plain.base_grid = problem.grid(steps, false);
    plain.ending_dates = like.ending_dates;
    return measure_stepped(plain);
  });
}

inline LevelProgram program_for(const Problem& problem, const Plan& plan,
                                const SampleRequest& request, std::uint64_t seed) {
  const Settings& settings = plan.settings;
  LevelProgram program;
  program.paths.push_back(paths_of(nullptr, problem, plan));
  program.outputs = request.outputs.size();
  program.maturity = problem.maturity;
  program.base_grid = plan.base_grid;
  program.key_dates = problem.product->key_dates;
  program.refinement = settings.refinement;
  program.replicates = settings.replicates;
  program.antithetic = settings.antithetic && !program.main().has_tangent;
  program.tilts = plan.tilts;
  program.seed = seed;
  program.pilot = request.purpose == Purpose::pilot;
  program.twins_everywhere = request.purpose != Purpose::estimate ||
                             (settings.control && twin_is_perfect(problem, *settings.control));

  // Each twin is simulated once, and each product is observed once on it.
  Memo<const void*, std::size_t> paths;
  Memo<std::pair<const void*, const void*>, std::size_t> products;
  std::vector<std::vector<Term>> sums;
  for (const Portfolio& portfolio : request.portfolios) {
    std::vector<Term>& terms = sums.emplace_back();
    for (const Position& position : portfolio) {
      const std::size_t path = !position.twin ? 0 : paths.get(position.twin.get(), [&] {
        program.paths.push_back(paths_of(position.twin, problem, plan));
        return program.paths.size() - 1;
      });
      PathSpec& observed = program.paths[path];
      const std::size_t product = products.get({position.twin.get(), position.product.get()}, [&] {
        observed.add(evaluator_of(position.product, plan.conditioning,
                                  {*observed.model, program.maturity, request.outputs}));
        return observed.products.size() - 1;
      });
      terms.push_back({path, product, position.quantity});
    }
  }
  for (const std::size_t output : request.outputs) {
    for (std::size_t i = 0; i < (request.also_fine ? 2 : 1) * sums.size(); ++i) {
      const bool fine_only = i >= sums.size();
      program.quantities.push_back({sums[i % sums.size()], output, problem.discount, fine_only});
      program.quantities.back().is_hedged = !problem.known[output];
      if (problem.known[output]) program.quantities.back().terms.clear();
    }
  }
  for (const HedgeAmounts& fit : settings.details.hedges) {
    if (fit.shares.size() != problem.outputs() || fit.output >= problem.outputs())
      refuse("plan was made for a payoff with other strikes, trades or payment dates");
    const auto layout = hedge_layout_for(problem, program, fit.output, fit.sides);
    program.hedges.push_back(
        {{layout, program.simulated_jumps().occur(), fit.terms, false}, fit.shares});
  }
  const auto may_end = [](const PathSpec& path) { return path.may_end_early(); };
  // The weights of tilted paths add up to 1 only if all stop by one rule of the path, and a sample
  // would stop when the last of its paths had ended.
  if (program.tilts.paths() == 1 &&
      std::all_of(program.paths.begin(), program.paths.end(), may_end)) {
    program.ending_dates = program.main().products.front()->ending_dates;
    program.stepped = stepped_under(problem, request.portfolios.front().front().product, program);
  }
  return program;
}

// What is left of the product after the plan's controls, at every output.
inline SampleRequest pricing_request(const Problem& problem, const Plan& plan) {
  std::vector<std::size_t> outputs(problem.outputs());
  std::iota(outputs.begin(), outputs.end(), 0);
  return {Purpose::estimate, {residual(problem.product, controls_of(problem, plan))}, outputs};
}

// Whether what the model's own paths pay has no bound. A put has one only if its asset has a floor.
inline bool is_unbounded(const Problem& problem, const Settings& settings) {
  const PayoffShape shape = sampled_shape(problem, settings);
  return shape.unbounded || (shape.scale == Scale::asset && !problem.model->forward);
}

inline bool grows_with_assets(const Problem& problem, const Grid& grid) {
  Team team({});
  const Model& model = *problem.model;
  const StressedPaths paths(problem.model,
                            stepper_in_natural_units(model.initial_state, copy_kernel(0)),
                            problem.product, problem.maturity, grid, team);
  const auto outputs = representative_outputs(problem);
  return std::any_of(outputs.begin(), outputs.end(), [&](std::size_t output) {
    return growth_with_assets(paths, model, output) > 0;
  });
}

// Where the payments may grow with the assets, one more quantity follows those of the outputs: the
// assets over their known means.
inline LevelProgram pricing_program(const Problem& problem, const Plan& plan, std::uint64_t seed) {
  LevelProgram program = program_for(problem, plan, pricing_request(problem, plan), seed);
  const bool is_plain =
      plan.conditioning == Conditioning::none || plan.conditioning == Conditioning::factor_path;
  if (!is_plain || plan.settings.single_level() || !is_unbounded(problem, plan.settings))
    return program;
  // The check follows every path to the end, so where paths can end early it must be of use.
  if (!program.pauses(0).empty() && !grows_with_assets(problem, plan.base_grid)) return program;
  if (const EvaluatorPtr assets = AssetsOverMeans::of(*problem.model, program.base_grid.end())) {
    program.quantities.push_back({{{0, program.main().products.size()}}});
    program.paths[0].add(assets);
    program.ending_dates.clear();
  }
  return program;
}

// The count on each level is samples(the cost of one). It adds what they cost in all to `cost`.
inline std::vector<Tally> sample_levels(const LevelProgram& program, int levels,
                                        const std::function<double(double)>& samples, Team& team,
                                        double& cost) {
  std::vector<SampleRange> ranges;
  double added = 0;
  for (int level = 0; level < levels; ++level) {
    const double count = samples(program.cost(level));
    ranges.push_back({level, 0, static_cast<std::uint64_t>(count)});
    added += count * program.cost(level);
  }
  cost += added;
  team.expect_more_work(added);
  std::vector<Tally> tallies = Scheduler(program, team).sample(ranges);
  for (const Tally& tally : tallies) require_finite_samples(tally);
  return tallies;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
