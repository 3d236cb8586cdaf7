// A plan as the driver sees it, with what theory and probes say of its bias and its rare samples.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <variant>

#include "twinpath/diagnostics/tail_probe.hpp"
#include "twinpath/mlmc/allocation.hpp"
#include "twinpath/planning/blind_spots.hpp"
#include "twinpath/planning/programs.hpp"
#include "twinpath/planning/stiff_models.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A built-in model's conditional stepper moves the volatility as Trapezoidal() does, whichever
// scheme is named.
inline Behaviour behaviour_under(const Problem& problem, const Settings& settings) {
  const bool factor_only = conditioning_for(problem, settings) == Conditioning::factor_path &&
                           !problem.model->needs_probing;
  Behaviour behaviour = problem.model->behaviour(
      factor_only ? Method::trapezoidal : method_of(settings.scheme), problem.maturity);
  if (takes_numeraire(problem, settings)) {
    behaviour.absorbs = false;
    behaviour.weak_order = 2;
  }
  return behaviour;
}

// The bias of a barrier at a root decays with the distance of Feller's ratio from 1 as its order,
// which may be far slower than any other. It is infinite if there is no such barrier.
inline double order_at_roots(const Problem& problem) {
  double order = infinity;
  for (const Monitor& monitor : problem.product->monitors) {
    if (!monitor.is_survival() || monitor.looks_up()) continue;
    if (const auto ratio = problem.model->feller_ratio_at(monitor.asset, monitor.level))
      order = std::min(order, std::abs(1 - *ratio));
  }
  return order;
}

// Below this order, no projection of the level means can be trusted.
inline constexpr double least_root_order = 0.15;

inline double weak_order(const Problem& problem, const Settings& settings) {
  double order = std::min(behaviour_under(problem, settings).weak_order,
                          sampled_shape(problem, settings).weak_order);
  for (const Monitor& monitor : problem.product->monitors)
    order = std::min(order, monitor.weak_order());
  return std::min(order, std::max(order_at_roots(problem), least_root_order));
}

inline int levels_to_open(Planning& run, const Plan& plan) {
  // Steps this many times shorter than the model needs are past its pre-asymptotic range.
  constexpr double ample = 4;
  const auto needed =
      static_cast<double>(std::max<std::int64_t>(run.resolution(plan.settings).stable_steps, 2));
  return opening_levels(plan.settings.refinement,
                        run.problem.maturity / plan.base_grid.longest_step() >= ample * needed);
}

// A rehearsal reads a product's dates at least so often.
inline constexpr std::int64_t fewest_readings = 8;

// Whether the product's dates alone make its steps far shorter than a rehearsal's.
inline bool has_dense_dates(const Problem& problem) {
  constexpr std::int64_t ratio = 8;
  return problem.product->dates.size() >= ratio * fewest_readings &&
         problem.grid(1).longest_step() * ratio <=
             thinned_grid(problem, 1, fewest_readings).longest_step();
}

// Whether a rehearsal is to find the plan's bias. One that has any other control, or any other way
// to step, has another bias than the rehearsal's. No theory says how the bias falls on an SDE or a
// ragged surface, and that of a bridge need not fall as theory says until steps are short beside
// the gap to its level.
inline bool takes_rehearsal(const Planning& run, const Plan& plan) {
  const Settings& settings = plan.settings;
  const bool is_plain = !settings.control && !settings.hedged && !settings.conditional &&
                        !settings.importance && settings.spring == 0 &&
                        !std::holds_alternative<Accelerated>(settings.scheme) &&
                        plan.method() != Method::drift_implicit;
  return is_plain && !settings.single_level() && !run.problem.model->needs_probing &&
         behaviour_under(run.problem, settings).decays_in_theory &&
         !needs_bridge(run.problem.product->monitors) &&
         (settings.learned || has_dense_dates(run.problem)) &&
         !pricing_program(run.problem, plan, run.seed).is_unbiased();
}

// How large a sample that a level has not yet drawn could be: a whole payoff where it can jump, and
// otherwise a typical move of the asset over one of the level's steps. Empty if it is not known.
inline std::optional<double> unseen_sample_size(int level, const Problem& problem,
                                                const LevelProgram& program,
                                                const Behaviour& behaviour) {
  const PayoffShape& shape = problem.product->shape;
  const PathSpec& path = program.main();
  const bool draws_nothing =
      !program.draws_on_steps() && !path.draws_on_dates() && !program.simulated_jumps().occur();
  if (behaviour.spread == 0.0 || draws_nothing || (level > 0 && path.is_unbiased())) return 0.0;
  if (shape.scale == Scale::unit) return problem.discount;
  if (!behaviour.spread || shape.scale == Scale::unknown) return std::nullopt;
  const bool continuous = shape.smoothness == Smoothness::continuous && !behaviour.absorbs;
  return problem.discount * *behaviour.spread *
         (continuous ? std::pow(program.refinement, -0.5 * level) : 1.0);
}

// Whether a sample can be far larger than a typical one, or than any that has been seen.
inline bool has_open_tail(const Problem& problem, const Plan& plan) {
  if (problem.product->shape.smoothness == Smoothness::unknown || plan.tilts.paths() > 1)
    return true;
  const Model& model = *problem.model;
  const bool is_declared = problem.product->shape.scale != Scale::unknown;
  // Where only a built-in model's volatility is drawn, the check of the forward sees its tail.
  if (plan.conditioning == Conditioning::factor_path && is_declared && !model.needs_probing &&
      !problem.conditioned(plan.conditioning)->reads_normals)
    return false;
  // A hedge cancels the tail, and so does a twin that theory chose to be like the model.
  const bool cancels =
      plan.conditioning == Conditioning::hedge ||
      (plan.settings.control && is_declared && !model.needs_probing && !model.jumps.occur());
  return !cancels && (!is_declared || is_unbounded(problem, plan.settings));
}

// Probes find the jumps of an undeclared payment at maturity, but not those of a step in on_date.
inline bool may_hide_a_jump(const Problem& problem, Conditioning how) {
  if (how == Conditioning::factor_path) return !has_continuous_samples(problem, how);
  const Product& product = *problem.product;
  const PayoffShape& shape = product.shape;
  if (shape.largest_jump || shape.smoothness == Smoothness::continuous) return false;
  return shape.smoothness == Smoothness::discontinuous || !product.dates.empty();
}

// Whether the twin repeats the model's payments exactly, so that every sample is zero.
inline bool samples_vanish(const Problem& problem, const Settings& settings) {
  const auto& twin = settings.control;
  if (!twin || !twin_is_perfect(problem, *twin) ||
      std::holds_alternative<Accelerated>(settings.scheme))
    return false;
  const bool smoothed =
      std::get<double>(twin->smoothing) > 0 && problem.product->shape.narrowest_smoothing;
  return std::get<double>(twin->weight) == 1 && !smoothed;
}

// A Gaussian twin has tails of its own. But on a linear equation it takes the model's very paths,
// and leaves none.
inline TailProbe probe_tails(Planning& run, const Plan& plan) {
  TailProbe probe = run.tail_probe(Planning::Side::model, plan);
  const auto& twin = plan.settings.control;
  if (!twin || twin->order == 0 || !run.problem.model->needs_probing) return probe;
  const TailProbe& of_twin = run.tail_probe(Planning::Side::twin, plan);
  if (is_exactly(twin->weight, 1) && probe.tail.is_like(of_twin.tail)) {
    probe.tail = {};
  } else {
    probe.tail.include(of_twin.tail);
  }
  return probe;
}

inline Outputs outputs_of(const Planning& run, bool certain) {
  Outputs outputs;
  for (const Label& label : run.problem.product->outputs) {
    outputs.push_back({label, label.is_part() ? Tolerance{infinity} : run.goal.of(outputs.size()),
                       0, certain || run.problem.known[outputs.size()]});
  }
  return outputs;
}

inline void set_levels(Planning& run, const Plan& plan, const LevelProgram& program,
                       Hierarchy& hierarchy) {
  const Settings& settings = plan.settings;
  hierarchy.refinement = settings.refinement;
  hierarchy.max_levels =
      std::min(settings.max_levels, plan.base_grid.possible_levels(settings.refinement));
  hierarchy.knows_bias = !settings.single_level() && program.is_unbiased();
  if (hierarchy.knows_bias) hierarchy.max_levels = 1;
  if (hierarchy.max_levels > 1) hierarchy.opening_levels = levels_to_open(run, plan);
  // Where no level can follow the fast mode, expensive levels would buy little.
  if (is_too_stiff(run, plan))
    hierarchy.max_levels = std::min(hierarchy.max_levels, hierarchy.opening_levels + 2);
}

// Two coupled paths differ by a few moves over one step, and so does a continuous payment.
inline double share_of_a_correction(const Problem& problem, const Behaviour& behaviour,
                                    std::int64_t steps) {
  constexpr double moves = 4;
  if (problem.product->shape.smoothness != Smoothness::continuous || behaviour.absorbs) return 1;
  return std::min(1.0, moves / std::sqrt(static_cast<double>(steps)));
}

inline void cap_unseen_sizes(double most, LevelTraits& traits) {
  for (std::optional<double>* size : {&traits.unseen_sample_size, &traits.jump}) {
    if (*size > most) *size = most;
  }
}

// It refers to all its arguments, which must outlive it, and has no offsets or sampler yet.
inline Hierarchy hierarchy_for(Planning& run, const Plan& plan, const LevelProgram& program) {
  const Problem& problem = run.problem;
  const Settings& settings = plan.settings;
  const bool certain = samples_vanish(problem, settings);
  Hierarchy hierarchy;
  hierarchy.outputs = outputs_of(run, certain);
  set_levels(run, plan, program, hierarchy);
  hierarchy.replicates = settings.replicates;
  // What a learned hedge leaves lies mostly on the few paths that it was not trained for.
  if (settings.learned) hierarchy.fewest_samples = 4096;
  hierarchy.weak_order = weak_order(problem, settings);
  hierarchy.decays_in_theory = behaviour_under(problem, settings).decays_in_theory;
  hierarchy.rarest_event = program.simulated_jumps().rarest_until(problem.maturity);

  std::optional<BlindSpots> blind_spots;
  const PayoffShape shape = sampled_shape(problem, settings);
  double jump = plan.conditioning == Conditioning::none ? shape.largest_jump.value_or(0) : 0;
  if (!certain && !settings.paths) {
    // Theory vouches for a built-in model's volatility, when only that is drawn.
    const bool is_probed =
        plan.conditioning != Conditioning::factor_path || problem.model->needs_probing;
    if (is_probed && hierarchy.max_levels > 1) blind_spots.emplace(run, plan);
    if (has_open_tail(problem, plan)) {
      TailProbe probe = probe_tails(run, plan);
      hierarchy.tail = std::move(probe.tail);
      jump = std::max(jump, probe.jump);
    }
  }
  // Tilted paths can add up to all but a constant, except on the few that lie between two tilts.
  // But no sample is larger than the largest weighted payment.
  const bool is_tilted = plan.tilts.paths() > 1;
  const double rare = std::max(shape.rare_payment, is_tilted ? hierarchy.tail.rough_value : 0);
  const double seen = problem.discount * hierarchy.tail.largest_deviation();
  const double most = is_tilted && seen > 0 ? seen : infinity;
  hierarchy.traits = [&problem, &program, jump, rare, most, blind_spots,
                      hides_a_jump = may_hide_a_jump(problem, plan.conditioning),
                      behaviour = behaviour_under(problem, settings)](int level) {
    LevelTraits traits;
    traits.steps = program.steps(level);
    traits.cost = program.cost(level);
    traits.unseen_sample_size = unseen_sample_size(level, problem, program, behaviour);
    if (level > 0) traits.unseen_fraction = share_of_a_correction(problem, behaviour, traits.steps);
    const double scale = traits.unseen_sample_size == 0.0 ? 0 : problem.discount;
    traits.jump =
        scale * std::max(unseen_crossings(level, program.replicates) * jump, level == 0 ? rare : 0);
    cap_unseen_sizes(most, traits);
    if (scale > 0 && hides_a_jump) traits.jump.reset();
    // A correction is the difference of two paths, and shrinks at least as the root of the step.
    traits.tail_fraction = scale * std::min(1.0, 2 * std::pow(program.refinement, -0.5 * level));
    if (blind_spots) blind_spots->describe(level, traits);
    return traits;
  };
  return hierarchy;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
