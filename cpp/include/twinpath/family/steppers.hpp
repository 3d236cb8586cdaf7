// Binds each scheme to the built-in models. A program compiles only the factors that it uses.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <type_traits>

#include "twinpath/family/exact_kernels.hpp"
#include "twinpath/family/numeraire_step.hpp"
#include "twinpath/family/quadratic_exponential.hpp"
#include "twinpath/family/trapezoidal.hpp"
#include "twinpath/interface/scheme.hpp"
#include "twinpath/models/capabilities.hpp"
#include "twinpath/schemes/milstein.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Asset>
Stepper stepper_on(const BuiltinParameters& model) {
  Stepper stepper;
  stepper.asset = state_kernel<1>(
      [asset = Asset(model)](const auto& x) { return std::array{asset.quoted(x[0])}; });
  stepper.natural = stepper.asset;
  if (model.jumps.occur()) {
    stepper.jump = [asset = Asset(model)](const auto& step, const auto* x, auto* out,
                                          auto& /*scratch*/) {
      assign(*out, [&](At at) { return asset.jump((*x)[at], (*step.dw)[at]); });
    };
  }
  return stepper;
}

// Makes the natural state the asset, and then this function of the factor's row.
template <class Natural>
void report_factor(Stepper& stepper, Natural natural) {
  stepper.natural = [asset = stepper.asset, natural](const auto& step, const auto* x, auto* out,
                                                     auto& scratch) {
    asset(step, x, out, scratch);
    assign(out[1], [&](At at) { return natural(x[1][at]); });
  };
}

template <class Step, class Asset, class Factor>
Kernel generic_kernel(const BuiltinParameters& model) {
  return step_kernel<Factor::dimension, Factor::dimension>(
      [equation = AssetEquation<Asset, Factor>(model)](const auto& in) {
        auto next = Step()(equation, in);
        next[0] = Asset::absorb(in.x[0], next[0]);
        return next;
      });
}

template <class Step, template <bool> class Asset, class Factor>
Stepper generic_stepper(const BuiltinParameters& model) {
  // A lognormal volatility without noise is a constant one, which is what its twin has.
  if constexpr (std::is_same_v<Factor, LognormalVol>) {
    if (model.factor == FactorKind::constant)
      return generic_stepper<Step, Asset, ConstantVol>(model);
  }
  const AssetEquation<Asset<false>, Factor> equation(model);
  Stepper stepper = stepper_on<Asset<false>>(model);
  const auto initial = equation.initial_state();
  stepper.initial.assign(initial.begin(), initial.end());
  stepper.step = model.beta == 1 ? generic_kernel<Step, Asset<true>, Factor>(model)
                                 : generic_kernel<Step, Asset<false>, Factor>(model);
  if constexpr (std::is_same_v<Factor, RevertingVariance<>>) {
    if (model.is_heston())
      stepper.step = generic_kernel<Step, Asset<true>, RevertingVariance<true>>(model);
  }
  if constexpr (Factor::dimension == 2) {
    report_factor(stepper, [factor = equation.factor](const auto& u) { return factor.natural(u); });
  }
  return stepper;
}

// For the schemes whose state starts with LevelRows.
template <class Factor, std::size_t Noises, std::size_t Size = LevelRows::count, class Step>
Stepper level_stepper(const BuiltinParameters& model, const Step& step) {
  const Factor factor(model);
  Stepper stepper = stepper_on<LogAsset<>>(model);
  stepper.initial = {0.0, factor.initial_level(), 0.0};
  stepper.step = step_kernel<Size, Noises>(step);
  if constexpr (Noises == 2 && std::is_same_v<Factor, LognormalVol>) {
    stepper.with_area = AreaStep{step_kernel<Size, Noises + 1>(step),
                                 0.5 * std::pow(model.rho / model.log_vol_diffusion(), 2)};
  }
  if (model.dimension() == 2) {
    report_factor(stepper, [factor](const auto& level) { return factor.natural_of_level(level); });
  }
  stepper.exact = model.beta == 1 && !Factor::random;
  if (Noises == 2) stepper.weighted_noise = WeightedNoise{model.rho, LevelRows::own_noise};
  return stepper;
}

// `law` is filled in the first time that it is needed.
template <template <class...> class Step, class Factor, std::size_t Noises, class Asset>
Stepper second_order_stepper(const BuiltinParameters& model, VarianceLawPtr& law,
                             const Asset& asset) {
  if constexpr (std::is_same_v<Factor, RevertingVariance<>>) {
    if (has_exact_variance(model)) {
      if (!law) law = variance_law(2 * model.feller_ratio());
      Stepper stepper = level_stepper<Factor, Noises>(model, Step<Factor, Asset>(model, asset));
      draw_variance_exactly<Noises>(stepper, model, law, asset);
      return stepper;
    }
  }
  if constexpr (Factor::dimension == 2) {
    if (model.has_random_factor())
      return level_stepper<Factor, Noises>(model, Step<Factor, Asset>(model, asset));
  }
  using Certain = DeterministicVol;
  return level_stepper<Certain, 1>(model, Step<Certain, Asset>(model, asset));
}

template <class Factor>
Stepper conditional_stepper_of(const BuiltinParameters& given, VarianceLawPtr& law) {
  BuiltinParameters model = given;
  // A volatility without noise tells nothing of the asset's, so all of that is integrated out.
  if (!model.has_random_factor()) model.rho = 0;
  Stepper stepper =
      second_order_stepper<ConditionalStep, Factor, 1>(model, law, ConditionalAsset(model));
  static_assert(ConditionalRows::mean == LevelRows::log_asset &&
                ConditionalRows::variance == LevelRows::own_noise);
  stepper.state_is_natural = true;
  return stepper;
}

template <class Factor>
Stepper numeraire_stepper_of(const BuiltinParameters& model) {
  Stepper stepper;
  if constexpr (std::is_same_v<Factor, LognormalVol>) {
    if (model.has_random_factor())
      stepper = level_stepper<Factor, 2, NumeraireRows::count>(model, NumeraireStep<Factor>(model));
  }
  if (!stepper.step)
    stepper = level_stepper<DeterministicVol, 1, NumeraireRows::count>(
        model, NumeraireStep<DeterministicVol>(model));
  // The kernels that read the state want the log asset.
  for (Kernel* reading : {&stepper.asset, &stepper.natural}) {
    *reading = [read = *reading, power = 1 / (1 - model.beta)](const auto& step, const auto* x,
                                                               auto* out, auto& scratch) {
      std::array<RowBehind<decltype(out)>, 2> state;
      assign(state[0], [&](At at) { return power * log_positive(x[0][at]); });
      state[1] = x[1];
      read(step, state.data(), out, scratch);
    };
  }
  stepper.initial[LevelRows::log_asset] = 1;
  stepper.initial.push_back(1);
  return stepper;
}

template <class Factor>
Stepper stepper_of(const BuiltinParameters& model, Method method, VarianceLawPtr& law) {
  switch (method) {
    case Method::euler:
      return generic_stepper<EulerStep, PlainAsset, Factor>(model);
    case Method::milstein:
      return generic_stepper<MilsteinStep, PlainAsset, Factor>(model);
    case Method::log_euler: {
      Stepper stepper = generic_stepper<EulerStep, LogAsset, Factor>(model);
      stepper.exact = model.beta == 1 && model.factor == FactorKind::constant;
      return stepper;
    }
    case Method::qe:
      if constexpr (std::is_same_v<Factor, RevertingVariance<>>) {
        if (model.is_heston())
          return level_stepper<Factor, 2>(model, QuadraticExponentialStep(model));
      }
      refuse("QE() needs Heston's variance and beta = 1; Trapezoidal() suits every built-in model");
    case Method::trapezoidal:
      return second_order_stepper<TrapezoidalStep, Factor, 2>(model, law, DrawnAsset(model));
    case Method::tamed_euler:
      refuse(
          "TamedEuler() is for an SDE of your own; the built-in drifts are linear, so use Euler()");
    default:
      refuse(
          "Platen(), ShARK() and DriftImplicit() are for an SDE of your own. On a built-in model, "
          "Trapezoidal() has weak order 2 and is stable on any step");
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
