// The twin as a control: the product under the model at eps = 0, on the same scheme and noise
// (Takahashi and Yoshida; Tanaka and Yamada).
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>

#include "twinpath/interface/estimator.hpp"
#include "twinpath/reductions/strip_hedge.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What the twin pays for `sampled`, before any smoothing.
inline ProductPtr twin_product(const Problem& problem, const ProductPtr& sampled,
                               const Model& twin) {
  if (takes_strip(problem, *sampled)) return fitted_strip(problem, sampled);
  const ProductPtr stand_in = sampled->stand_in(twin);
  return stand_in ? stand_in : sampled;
}

// Whether the twin is the problem itself, which leaves nothing to chance.
inline bool twin_is_perfect(const Problem& problem, const Twin& twin = {}) {
  return problem.twin(twin) == problem.model && problem.product->key_dates.empty() &&
         !problem.product->stand_in(*problem.model);
}

// Each term of the expansion pays the product itself, or its ramp.
inline Control first_order_control(const Problem& problem, const ProductPtr& sampled,
                                   const Settings& settings, double smoothing) {
  const ProductPtr ramp = smoothing > 0 ? sampled->smoothed(smoothing) : nullptr;
  const ProductPtr paid = ramp ? ramp : sampled;
  // Trapezoidal() couples a drawn asset's levels so closely that only the model's own steps can
  // keep up.
  const bool is_closely_coupled =
      method_of(settings.scheme) == Method::trapezoidal && !settings.conditional;
  Control control;
  for (const auto& [model, weight] :
       problem.model->expansion(is_closely_coupled ? TwinForm::derivative : TwinForm::one_path))
    control.positions.push_back({paid, model, weight});
  control.mean = [terms = control.positions,
                  maturity = problem.maturity](Team& team) -> std::optional<Valuation> {
    Valuation sum = constant_valuation(0);
    for (const Position& term : terms) {
      const auto value = term.product->valuation({*term.twin, maturity}, team);
      if (!value) return std::nullopt;
      const auto at = [earlier = sum.at, own = value->at, weight = term.quantity](
                          std::size_t output) { return earlier(output) + (weight * own(output)); };
      sum = {at, sum.cost + value->cost, value->may_miss_a_band};
    }
    return sum;
  };
  control.refusal =
      problem.model->needs_probing
          ? "Twin(order=1) needs a call, a put, a digital, or a Terminal that reads at most two "
            "components, on an SDE that is neither stiff nor rough along its noiseless path"
          : "Twin(order=1) needs a call, a put or a digital";
  return control;
}

// That mean comes from an ODE and a quadrature, or from a difference of two close models.
inline double error_of_first_order_mean(const Problem& problem, double mean) {
  constexpr double precision = 1e-9;
  return precision *
         (std::abs(mean) + (problem.product->shape.scale == Scale::unknown ? 0 : problem.unit()));
}

// `sampled` is the problem's product, or its other side of parity. The twin is that of the
// settings, or else the usual one, but without its weight and smoothing.
inline Control twin_control(const Problem& problem, const ProductPtr& sampled,
                            const Settings& settings = {}, double smoothing = 0) {
  const Twin named = settings.control.value_or(Twin{});
  const ModelPtr twin = problem.twin(named);
  if (named.order > 0) return first_order_control(problem, sampled, settings, smoothing);
  const ProductPtr sharp = twin_product(problem, sampled, *twin);
  const ProductPtr ramp = smoothing > 0 ? sharp->smoothed(smoothing) : nullptr;
  Control control;
  control.positions = {{ramp ? ramp : sharp, twin}};
  // A value that the user gave is not that of the ramp.
  control.mean = [twin, sharp, ramp, maturity = problem.maturity](Team& team) {
    const Context on{*twin, maturity};
    return ramp ? ramp->valuation(on, team) : valuation_of(*sharp, on, team);
  };
  control.refusal = twin->needs_probing ? "Twin() needs the twin's exact expectation, and none "
                                          "is known for this model and payoff. "
                                          "Give the SDE a twin_value (one strike, no smoothing) "
                                          "or a twin_path (one or two noises, a "
                                          "payoff of the final state), or use no control"
                                        : "Twin() needs the twin's exact expectation, and none "
                                          "is known for this model and payoff. "
                                          "Leave the control out";
  return control;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
