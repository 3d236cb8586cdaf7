// The estimators that a caller may name, and the flat form in which the planner reads them.
#pragma once

#include <cstdint>
#include <optional>
#include <variant>

#include "twinpath/interface/plan_details.hpp"
#include "twinpath/interface/scheme.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath {

// One level, so no estimate of the bias. With a control it is Takahashi and Yoshida's estimator.
struct MonteCarlo {
  Scheme scheme = Euler{};
  std::optional<Twin> control = std::nullopt;
  std::int64_t steps = 64;
  // When empty, as many as bring the standard error within the tolerance.
  std::optional<std::int64_t> paths = std::nullopt;
  bool conditional = false;
  bool parity = false;
};

// Giles' multilevel estimator. With a control it is Tanaka and Yamada's accelerated one.
struct MLMC {
  Scheme scheme = Euler{};
  std::optional<Twin> control = std::nullopt;
  int refinement = 4;
  // When empty, enough for the scheme to be stable, and more if a path overflows all the same.
  std::optional<std::int64_t> base_steps = std::nullopt;
  // Level 0 counts as one.
  int max_levels = 20;
  // Giles and Szpruch's coupling.
  bool antithetic = false;
  // Integrates out the asset's own noise where beta = 1, the last step elsewhere, and every step
  // for a barrier.
  bool conditional = false;
  // Simulates the other side of put-call parity, or for a barrier of in-out parity.
  bool parity = false;
};

// The same on independently scrambled Sobol points.
struct MLQMC : MLMC {
  int replicates = 32;
  // Importance sampling. Under SABR and CEV the asset is the numeraire, so that no path reaches
  // zero and high strikes are common. Elsewhere the noise is tilted toward the payoff's far tails.
  bool importance = false;
  // For an SDE: the rate at which each coarse path is pulled toward its fine one.
  double spring = 0;
};

using Estimator = std::variant<MonteCarlo, MLMC, MLQMC>;

namespace detail {

// Any Estimator, checked. Some settings may still be open for the planner to fill in.
struct Settings : MLMC {
  // 0 for pseudo-random numbers.
  int replicates = 0;
  std::optional<std::int64_t> paths;
  // They stand for controls of the kinds `hedge` and `learned`, so `control` is always another
  // model.
  bool hedged = false, learned = false;
  bool importance = false;
  double spring = 0;
  PlanDetails details;

  [[nodiscard]] bool single_level() const { return max_levels == 1; }
};

// Each product and model decides which settings it takes. These messages only describe that.
inline constexpr const char* conditioning_refusal =
    "conditional needs a call, a put or a digital; or a payoff that reads only the asset on dates, "
    "on a built-in model with beta = 1 and no surface or cash dividend; or a barrier on a built-in "
    "model without jumps, curves or Dividends, whose asset and variance keep away from zero and "
    "whose drift is within twice its volatility";
inline constexpr const char* hedge_refusal =
    "conditional on a barrier already uses the twin's formula, so it needs control and parity left "
    "out";
inline constexpr const char* learned_refusal =
    "a learned hedge follows the asset's own noise, so it needs conditional left out";
inline constexpr const char* importance_refusal =
    "importance needs the control left out. It takes conditional or parity only where "
    "the asset is the numeraire: on Trapezoidal(), under SABR, VarianceSABR or CEV with constant "
    "parameters and beta < 0.999";
inline constexpr const char* parity_refusal =
    "parity needs a built-in model that knows the asset's mean, and a call or a put, plain, Asian "
    "or lookback; or a plain call under cash dividends; or a barrier whose plain option has an "
    "exact price; or a down-and-out call on an asset without drift or jumps";

inline Settings settings_of(const Estimator& estimator) {
  Settings settings;
  if (const auto* single = std::get_if<MonteCarlo>(&estimator)) {
    require_count("steps", single->steps, 1, max_steps);
    if (single->paths) require_count("paths", *single->paths, 2, max_paths);
    settings.scheme = single->scheme;
    settings.control = single->control;
    settings.base_steps = single->steps;
    settings.max_levels = 1;
    settings.conditional = single->conditional;
    settings.parity = single->parity;
    settings.paths = single->paths;
  } else {
    const auto* quasi = std::get_if<MLQMC>(&estimator);
    static_cast<MLMC&>(settings) = quasi != nullptr ? *quasi : std::get<MLMC>(estimator);
    if (quasi != nullptr) {
      const int replicates = quasi->replicates;
      if (replicates != 8 && replicates != 16 && replicates != 32)
        refuse("replicates must be 8, 16 or 32, got ", replicates);
      settings.replicates = replicates;
      settings.importance = quasi->importance;
      settings.spring = quasi->spring;
      require_within("spring", settings.spring, 0, max_magnitude);
      if (settings.importance && settings.control) refuse(importance_refusal);
    }
    require_count("refinement", settings.refinement, 2, max_refinement);
    require_count("max_levels", settings.max_levels, 2, 64);
    if (settings.base_steps) {
      require_count("base_steps", *settings.base_steps, 1, max_steps / settings.refinement);
    }
  }
  check(settings.scheme);
  if (settings.control) check(*settings.control);
  settings.hedged = settings.control && settings.control->kind == TwinKind::hedge;
  settings.learned = settings.control && settings.control->kind == TwinKind::learned;
  if (settings.learned && settings.conditional) refuse(learned_refusal);
  if (settings.hedged || settings.learned) settings.control.reset();
  return settings;
}

inline Estimator estimator_of(Settings settings) {
  if (settings.hedged) settings.control = Twin{TwinKind::hedge};
  if (settings.learned) settings.control = Twin{TwinKind::learned};
  if (settings.single_level()) {
    return MonteCarlo{settings.scheme, settings.control,     settings.base_steps.value_or(1),
                      settings.paths,  settings.conditional, settings.parity};
  }
  const MLMC& multilevel = settings;
  if (settings.replicates == 0) return multilevel;
  return MLQMC{multilevel, settings.replicates, settings.importance, settings.spring};
}

}  // namespace detail
}  // namespace twinpath
