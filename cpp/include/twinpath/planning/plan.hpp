// The Plan concept: all that was decided before a run. It is read-only, and holds no model and no
// price, so it can be run again at other parameters, on the same noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/contracts/pinned_dates.hpp"
#include "twinpath/diagnostics/tail_probe.hpp"
#include "twinpath/interface/estimator.hpp"
#include "twinpath/interface/result.hpp"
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

// The dates that must be read on time, and enough others for about so many readings. A date that is
// left out is read at the next point.
inline std::vector<double> thinned_dates(const Problem& problem, std::int64_t readings) {
  const Product& product = *problem.product;
  std::vector<double> pinned = problem.terms ? std::vector<double>() : product.dates;
  for (const std::size_t output : representative_outputs(problem)) {
    const std::vector<double> own = pinned_dates(problem.cash_flows(output));
    pinned.insert(pinned.end(), own.begin(), own.end());
  }
  if (product.key_dates.size() <= 4 * static_cast<std::size_t>(readings))
    pinned.insert(pinned.end(), product.key_dates.begin(), product.key_dates.end());
  std::vector<double> dates = product.dates;
  if (product.observes_maturity) dates.push_back(problem.maturity);
  pinned.push_back(dates.back());
  pinned = distinct_dates(std::move(pinned));
  const double gap = problem.maturity / static_cast<double>(readings);
  const double slack = date_tolerance * problem.maturity;
  std::vector<double> kept;
  for (const double date : dates) {
    const double next = *std::lower_bound(pinned.begin(), pinned.end(), date - slack);
    const double last = kept.empty() ? 0 : kept.back();
    if (next <= date + slack || (date > last + (0.9 * gap) && next > date + (0.4 * gap)))
      kept.push_back(date);
  }
  return kept;
}

inline Grid thinned_grid(const Problem& problem, std::int64_t steps, std::int64_t readings) {
  return {problem.maturity, steps, thinned_dates(problem, readings),
          problem.model->mandatory_times(problem.maturity)};
}

// With as many steps in each span as this grid has.
inline Settings on_grid(Settings settings, const Grid& grid) {
  settings.details.steps.clear();
  for (const Span& span : grid.spans) settings.details.steps.push_back(span.steps);
  return settings;
}

// Those of a run that is to be taken again.
inline Settings settings_from(const twinpath::Plan::Run& earlier) {
  Settings settings = settings_of(earlier.estimator);
  settings.details = earlier.details;
  const std::vector<std::uint64_t>& samples = earlier.samples;
  const auto is_count = [&](std::uint64_t count) {
    return count >= 2 && count <= max_paths &&
           count % static_cast<std::uint64_t>(std::max(settings.replicates, 1)) == 0;
  };
  const bool is_open = settings.control &&
                       (is_auto(settings.control->weight) || is_auto(settings.control->smoothing));
  if (samples.empty() || !std::all_of(samples.begin(), samples.end(), is_count) || is_open ||
      !std::all_of(earlier.details.rehearsal.begin(), earlier.details.rehearsal.end(), is_count) ||
      !(earlier.details.rehearsal.empty() || samples.size() == 1))
    refuse("plan is damaged: pass a result's own plan");
  return settings;
}

struct Plan {
  // Its base_steps and its scheme's path weight are filled in. A twin's weight and smoothing may be
  // open only in the plan of a pilot, which brings its own controls.
  const Settings settings;
  const Conditioning conditioning;
  const Grid base_grid;
  const Tilts tilts;

  Plan(const Problem& problem, const Settings& chosen)
      : settings(chosen),
        conditioning(conditioning_for(problem, chosen)),
        base_grid(grid_of(problem)),
        tilts(tilts_for(problem, chosen, base_grid)) {
    if (base_grid.possible_levels(settings.refinement) < std::min(settings.max_levels, 2)) {
      refuse("base_steps and the dates that the grid must hold need more than the limit of ",
             max_steps, " steps");
    }
  }

  [[nodiscard]] Method method() const { return method_of(settings.scheme); }
  [[nodiscard]] Grid grid(int level) const { return base_grid.refined(settings.refinement, level); }

 private:
  // One level claims nothing about its bias, so it keeps the equal steps that were asked for, but
  // for the model's events and an implicit scheme's grading.
  [[nodiscard]] Grid grid_of(const Problem& problem) const {
    const PlanDetails& details = settings.details;
    const std::int64_t steps = settings.base_steps.value_or(1);
    Grid found =
        grid_for(method(), *problem.model,
                 details.readings > 0 ? thinned_grid(problem, steps, details.readings)
                                      : problem.grid(steps, !settings.single_level(), conditioning),
                 problem.maturity);
    // Step for step, the paths of a plan that is run again must take the same random numbers.
    for (std::size_t i = 0; details.steps.size() == found.spans.size() && i < found.spans.size();
         ++i)
      found.spans[i].steps = std::clamp<std::int64_t>(details.steps[i], 1, max_steps);
    return found;
  }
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
      add(&Product::hedged, "the payoff has no static hedge at these inputs");
    }
  }
  if (takes_numeraire(problem, settings)) add(&Product::in_asset_units, importance_refusal);
  return controls;
}

// Whether what the settings leave to sample has a hedge of its own, or a strip.
inline bool has_static_hedge(const Problem& problem, Settings settings) {
  settings.hedged = false;
  const ProductPtr held = sampled_product(problem, fixed_controls(problem, settings));
  return problem.substitute(held, &Product::hedged) || strip_hedge(problem, held);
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
