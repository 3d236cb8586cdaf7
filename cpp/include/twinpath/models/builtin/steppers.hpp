// Binds each scheme to the built-in family.
#pragma once

#include <array>
#include <cstddef>

#include "twinpath/interface/scheme.hpp"
#include "twinpath/kernel/stepper.hpp"
#include "twinpath/models/builtin/asset.hpp"
#include "twinpath/models/builtin/quadratic_exponential.hpp"
#include "twinpath/models/builtin/reverting_variance.hpp"
#include "twinpath/models/builtin/trapezoidal.hpp"
#include "twinpath/schemes/milstein.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Asset>
Stepper stepper_on(const BuiltinParameters& family) {
  Stepper stepper;
  stepper.asset = state_kernel<1>(
      [asset = Asset(family)](const auto& x) { return std::array{asset.quoted(x[0])}; });
  stepper.natural = stepper.asset;
  if (family.jumps.occur()) {
    stepper.jump = [asset = Asset(family)](const Increment& step, const Row* x, Row* out,
                                           Rows& /*scratch*/) {
      assign(*out, [&](At at) { return asset.jump((*x)[at], (*step.dw)[at]); });
    };
  }
  return stepper;
}

// Appends `second`, a function of row `source`, to what `natural` reports.
template <class Second>
void report_also(Stepper& stepper, std::size_t source, Second second) {
  stepper.natural = [asset = stepper.asset, source, second](const Increment& step, const Row* x,
                                                            Row* out, Rows& scratch) {
    asset(step, x, out, scratch);
    assign(out[1], [&](At at) { return second(x[source][at]); });
  };
}

template <class Step, class Asset, class Factor>
Stepper generic_stepper(const BuiltinParameters& family) {
  const FamilyModel<Asset, Factor> model(family);
  Stepper stepper = stepper_on<Asset>(family);
  const auto initial = model.initial_state();
  stepper.initial.assign(initial.begin(), initial.end());
  stepper.step = step_kernel<Factor::dimension, Factor::dimension>([model](const auto& in) {
    auto next = Step()(model, in);
    next[0] = model.asset.absorb(in.x[0], next[0]);
    return next;
  });
  if constexpr (Factor::dimension == 2) {
    report_also(stepper, 1, [factor = model.factor](const Pack& u) { return factor.natural(u); });
  }
  return stepper;
}

template <class Step, class Asset>
Stepper generic_stepper(const BuiltinParameters& family) {
  if (family.factor == FactorKind::constant)
    return generic_stepper<Step, Asset, ConstantVol>(family);
  if (family.factor == FactorKind::reverting) {
    return generic_stepper<Step, Asset, RevertingVariance>(family);
  }
  return generic_stepper<Step, Asset, LognormalVol>(family);
}

// For the schemes whose state is (log asset, factor level, one more row).
template <class Factor, std::size_t Noises, class Step>
Stepper level_stepper(const BuiltinParameters& family) {
  const Factor factor(family);
  Stepper stepper = stepper_on<LogAsset>(family);
  stepper.initial = {0.0, factor.initial_level(), 0.0};
  stepper.step = step_kernel<3, Noises>(Step(family));
  if (family.dimension() == 2) {
    report_also(stepper, 1, [factor](const Pack& level) { return factor.natural_of_level(level); });
  }
  stepper.exact = family.beta == 1 && !Factor::random;
  if (Noises == 2) stepper.recoupling = family.rho;
  return stepper;
}

template <template <class> class Step, std::size_t Noises>
Stepper second_order_stepper(const BuiltinParameters& family) {
  if (!family.has_random_factor())
    return level_stepper<DeterministicVol, 1, Step<DeterministicVol>>(family);
  if (family.factor == FactorKind::reverting) {
    return level_stepper<RevertingVariance, Noises, Step<RevertingVariance>>(family);
  }
  return level_stepper<LognormalVol, Noises, Step<LognormalVol>>(family);
}

// Its natural state is the conditional forward and the conditional variance.
inline Stepper conditional_stepper(BuiltinParameters family, bool with_jumps) {
  if (!with_jumps) family.jumps = {};
  Stepper stepper = second_order_stepper<ConditionalStep, 1>(family);
  report_also(stepper, 2, [](const Pack& variance) { return variance; });
  return stepper;
}

inline Stepper family_stepper(const BuiltinParameters& family, Method method) {
  switch (method) {
    case Method::euler:
      return generic_stepper<EulerStep, PlainAsset>(family);
    case Method::milstein:
      return generic_stepper<MilsteinStep, PlainAsset>(family);
    case Method::log_euler: {
      Stepper stepper = generic_stepper<EulerStep, LogAsset>(family);
      stepper.exact = family.beta == 1 && family.factor == FactorKind::constant;
      return stepper;
    }
    case Method::qe:
      if (family.factor != FactorKind::reverting || family.beta != 1 || family.gamma != 0.5) {
        refuse(
            "QE() needs Heston's variance and beta = 1; Trapezoidal() suits every built-in model");
      }
      return level_stepper<RevertingVariance, 2, QuadraticExponentialStep>(family);
    case Method::trapezoidal:
      return second_order_stepper<TrapezoidalStep, 2>(family);
    case Method::tamed_euler:
      break;
  }
  refuse("TamedEuler() is for an SDE of your own; the built-in drifts are linear, so use Euler()");
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
