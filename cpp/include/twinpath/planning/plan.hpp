// The Plan concept: all that was decided before a run. It is read-only, and holds no model and no
// price, so it can be run again at other parameters, on the same noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/diagnostics/tail_probe.hpp"
#include "twinpath/interface/estimator.hpp"
#include "twinpath/reductions/accelerated.hpp"
#include "twinpath/reductions/conditioning.hpp"
#include "twinpath/reductions/substitute.hpp"
#include "twinpath/reductions/twin.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Of Sobol points, where the caller names no estimator. Fewer and longer replicates are more
// accurate, until their spread is too noisy to trust.
inline constexpr int default_replicates = 16;

inline Conditioning conditioning_for(const Problem& problem, const Settings& settings) {
  if (!settings.conditional) return Conditioning::none;
  const auto best = best_conditioning(problem);
  if (!best) refuse(conditioning_refusal);
  if (*best == Conditioning::hedge && (settings.control || settings.hedged || settings.parity))
    refuse(hedge_refusal);
  // A Gaussian twin has no volatility to condition on.
  if (*best == Conditioning::factor_path && settings.control &&
      !problem.twin(*settings.control)->has_conditional_law())
    return Conditioning::last_step;
  return *best;
}

// Whether a sample is known to change continuously with the noise.
inline bool has_continuous_samples(const Problem& problem, Conditioning how) {
  if (how == Conditioning::factor_path) return !problem.conditioned(how)->keeps_jumps;
  return how == Conditioning::none && problem.product->shape.smoothness == Smoothness::continuous;
}

// Importance sampling takes the asset as numeraire where the model, the scheme and the product all
// allow it. Elsewhere it tilts the noise.
inline bool takes_numeraire(const Problem& problem, const Settings& settings) {
  return settings.importance && std::holds_alternative<Trapezoidal>(settings.scheme) &&
         problem.model->has_asset_numeraire() &&
         problem.substitute(problem.product, &Product::in_asset_units).has_value();
}

// The lowest, middle and highest of the outputs that need simulating, which stand for the rest.
inline std::vector<std::size_t> representative_outputs(const Problem& problem) {
  const auto position = [&](std::size_t i) {
    return problem.product->outputs[i].position.value_or(static_cast<double>(i));
  };
  std::vector<double> positions;
  const std::size_t prices = count_prices(problem.product->outputs);
  for (std::size_t i = 0; i < prices; ++i) {
    if (!problem.known[i]) positions.push_back(position(i));
  }
  std::sort(positions.begin(), positions.end());
  if (positions.size() > 3)
    positions = {positions.front(), positions[positions.size() / 2], positions.back()};
  std::vector<std::size_t> chosen(positions.size());
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    while (position(chosen[k]) != positions[k] || problem.known[chosen[k]]) ++chosen[k];
  }
  return chosen;
}

// They depend on neither the seed nor the tolerance, so a worker finds the same.
inline Tilts tilts_for(const Problem& problem, const Settings& settings, const Grid& base_grid) {
  // On fewer steps, a scheme may not follow its model far into a tail.
  constexpr std::int64_t fewest_steps = 64;
  if (!settings.importance || takes_numeraire(problem, settings)) return {};
  if (settings.conditional || settings.parity) refuse(importance_refusal);
  RunOptions alone;
  alone.threads = 1;
  Team team(alone);
  const ProductPtr probed = problem.product->for_probes();
  const StressedPaths paths(
      problem.model, problem.model->stepper(method_of(settings.scheme)),
      probed ? probed : problem.product, problem.maturity,
      base_grid.refined(static_cast<int>(1 + ((fewest_steps - 1) / base_grid.steps())), 1), team);
  // The probe's paths may all miss what an unbounded product pays, as when they are knocked out. So
  // the tilts also reach the asset's own tail.
  const FarPlaces own =
      TailProbe(paths, representative_outputs(problem), TailProbe::Subject::product).places;
  if (!problem.product->shape.unbounded) return own.tilts_with(own);
  return own.tilts_with(TailProbe(paths, {0}, TailProbe::Subject::asset).places);
}

struct Plan {
  // Its base_steps and its scheme's path weight are filled in. A twin's weight and smoothing may be
  // open only in the plan of a pilot, which brings its own controls.
  const Settings settings;
  const Conditioning conditioning;
  const Grid base_grid;
  const Tilts tilts;

  // One level claims nothing about its bias, so it keeps the equal steps that were asked for, but
  // for the model's events and an implicit scheme's grading.
  Plan(const Problem& problem, const Settings& chosen)
      : settings(chosen),
        conditioning(conditioning_for(problem, chosen)),
        base_grid(grid_for(
            method(), *problem.model,
            problem.grid(chosen.base_steps.value_or(1), !chosen.single_level(), conditioning),
            problem.maturity)),
        tilts(tilts_for(problem, chosen, base_grid)) {
    if (base_grid.possible_levels(settings.refinement) < std::min(settings.max_levels, 2)) {
      refuse("base_steps and the dates that the grid must hold need more than the limit of ",
             max_steps, " steps");
    }
  }

  [[nodiscard]] Method method() const { return method_of(settings.scheme); }
  [[nodiscard]] Grid grid(int level) const { return base_grid.refined(settings.refinement, level); }
};

// The plan's scheme on the problem's model, or on a twin, which is never accelerated.
inline Stepper plan_stepper(const ModelPtr& twin, const Problem& problem, const Plan& plan) {
  return twin ? twin->stepper(plan.method())
              : stepper_for(problem.model, plan.settings.scheme, problem.maturity);
}

// The product that the model's own paths pay.
inline ProductPtr sampled_product(const Problem& problem, const Controls& controls) {
  return residual(problem.product, controls).front().product;
}

// The substitutions that the settings ask for. Each applies to what the one before has left.
inline Controls fixed_controls(const Problem& problem, const Settings& settings) {
  Controls controls;
  const auto add = [&](Offer offer, const char* refusal) {
    const auto control = substitution(problem, sampled_product(problem, controls), offer);
    if (!control) refuse(refusal);
    controls.push_back(*control);
  };
  if (settings.parity) add(&Product::parity, parity_refusal);
  if (settings.hedged) {
    const auto strip = strip_hedge(problem, sampled_product(problem, controls));
    if (strip) {
      controls.push_back(*strip);
    } else {
      add(&Product::hedged, static_hedge_refusal);
    }
  }
  if (takes_numeraire(problem, settings)) add(&Product::in_asset_units, importance_refusal);
  return controls;
}

inline PayoffShape sampled_shape(const Problem& problem, const Settings& settings) {
  return sampled_product(problem, fixed_controls(problem, settings))->shape;
}

// A twin of several terms takes the difference of close paths' payments, so those must not jump.
inline bool suits(const Control& twin, Conditioning how) {
  return twin.positions.size() == 1 || how != Conditioning::none ||
         twin.positions.front().product->shape.smoothness != Smoothness::discontinuous;
}

inline Controls controls_of(const Problem& problem, const Plan& plan) {
  Controls controls = fixed_controls(problem, plan.settings);
  if (const auto& twin = plan.settings.control) {
    controls.push_back(twin_control(problem, sampled_product(problem, controls), plan.settings,
                                    std::get<double>(twin->smoothing)));
    controls.back().weight = std::get<double>(twin->weight);
    if (!suits(controls.back(), plan.conditioning))
      refuse(
          "Twin(order=1) takes the slope of this model's payoff, which misses a jump: give it a "
          "smoothing, or use conditional=True");
  }
  return controls;
}

// The discounted part of each output that is not sampled.
inline std::vector<double> offsets_of(const Problem& problem, const Plan& plan, Team& team) {
  std::vector<double> offsets = known_part(controls_of(problem, plan), problem.outputs(), team);
  for (std::size_t i = 0; i < offsets.size(); ++i) {
    offsets[i] = problem.discount * problem.known[i].value_or(offsets[i]);
    if (!std::isfinite(offsets[i]))
      throw SimulationError(1, "The twin's expectation is infinite or NaN.");
  }
  return offsets;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
