// Strong errors of schemes against a fine reference on the same noise.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

#include "twinpath/interface/reports.hpp"
#include "twinpath/reductions/path_weight.hpp"
#include "twinpath/registry/bind.hpp"
#include "twinpath/statistics/decay_fit.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline void check_options(const StrongErrorOptions& options) {
  require_count("the number of schemes", static_cast<std::int64_t>(options.schemes.size()), 1, 64);
  require_count("the length of steps", static_cast<std::int64_t>(options.steps.size()), 1, 64);
  require_count("reference_steps", options.reference_steps, 2, max_steps);
  require_count("paths", options.paths, 2, max_paths);
  require_within("p", options.p, 1, 100);
  for (const std::int64_t steps : options.steps) {
    require_count("steps", steps, 1, options.reference_steps);
    if (options.reference_steps % steps != 0) {
      refuse("steps must divide reference_steps = ", options.reference_steps, ", got ", steps);
    }
  }
  for (const Scheme& scheme : options.schemes) check(scheme);
  if (options.reference) check(*options.reference);
}

// `norms` points at the first of this curve's entries, which alternate with the other curve's.
inline ErrorCurve error_curve(const ErrorNorm* norms, const std::vector<std::int64_t>& steps) {
  ErrorCurve curve;
  DecayFit fit;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    curve.error.push_back(norms[2 * i].value);
    curve.std_error.push_back(norms[2 * i].std_error);
    fit.add(static_cast<double>(steps[i]), norms[2 * i].value);
  }
  curve.order = fit.rate();
  return curve;
}

inline StrongError strong_error_of(const ModelPtr& model, double maturity,
                                   const StrongErrorOptions& options) {
  check_horizon(*model, maturity);
  require_positive("maturity", maturity);
  check_options(options);
  Team team(options);
  StrongError report{{}, choose_seed(options)};
  const std::int64_t finest = *std::max_element(options.steps.begin(), options.steps.end());
  double pilot_cost = 0;
  const auto tuned = [&](const Scheme& scheme) {
    return with_path_weight(model, scheme, maturity, finest, report.seed, team, pilot_cost);
  };
  PathComparison setup(model, maturity, options.reference_steps, options.steps,
                       Stream{report.seed});
  setup.sup = options.sup;
  if (options.reference)
    setup.add_reference(stepper_for(model, tuned(*options.reference), maturity));
  std::map<Method, std::size_t> references;
  for (const Scheme& asked : options.schemes) {
    const Scheme scheme = tuned(asked);
    const Method method = method_of(scheme);
    if (!options.reference && references.count(method) == 0)
      references[method] = setup.add_reference(model->stepper(method));
    const Stepper stepper = stepper_for(model, scheme, maturity);
    for (std::size_t grid = 0; grid < options.steps.size(); ++grid) {
      setup.add({stepper, references[method], grid});
    }
    report.schemes.push_back({scheme, {}, {}, model->strong_order(method)});
  }
  const auto norms = error_norms(setup, static_cast<std::uint64_t>(options.paths), options.p, team);
  for (std::size_t i = 0; i < report.schemes.size(); ++i) {
    const ErrorNorm* first = &norms[2 * i * options.steps.size()];
    report.schemes[i].terminal = error_curve(first, options.steps);
    if (options.sup) report.schemes[i].sup = error_curve(first + 1, options.steps);
  }
  return report;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// The distance is that of the asset for a built-in model, and of the whole state for a user's.
template <class Model>
StrongError strong_error(const Model& model, double maturity, const StrongErrorOptions& options) {
  return detail::strong_error_of(detail::bind_model(model), maturity, options);
}

// What theory gives for the scheme on this model.
template <class Model>
double strong_order(const Model& model, const Scheme& scheme) {
  return detail::bind_model(model)->strong_order(detail::method_of(scheme));
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
