// The estimators that a caller may name, and the flat form in which they run.
#pragma once

#include <cstdint>
#include <optional>
#include <variant>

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
};

using Estimator = std::variant<MonteCarlo, MLMC, MLQMC>;

namespace detail {

struct Plan : MLMC {
  // 0 for pseudo-random numbers.
  int replicates = 0;
  std::optional<std::int64_t> paths;

  [[nodiscard]] bool single_level() const { return max_levels == 1; }
};

inline Plan plan_of(const Estimator& estimator) {
  Plan plan;
  if (const auto* single = std::get_if<MonteCarlo>(&estimator)) {
    require_count("steps", single->steps, 1, max_steps);
    if (single->paths) require_count("paths", *single->paths, 2, max_paths);
    plan.scheme = single->scheme;
    plan.control = single->control;
    plan.base_steps = single->steps;
    plan.max_levels = 1;
    plan.conditional = single->conditional;
    plan.parity = single->parity;
    plan.paths = single->paths;
  } else {
    const auto* quasi = std::get_if<MLQMC>(&estimator);
    static_cast<MLMC&>(plan) = quasi != nullptr ? *quasi : std::get<MLMC>(estimator);
    if (quasi != nullptr) {
      const int replicates = quasi->replicates;
      if (replicates != 8 && replicates != 16 && replicates != 32)
        refuse("replicates must be 8, 16 or 32, got ", replicates);
      plan.replicates = replicates;
    }
    require_count("refinement", plan.refinement, 2, max_refinement);
    require_count("max_levels", plan.max_levels, 2, 64);
    if (plan.base_steps) {
      require_count("base_steps", *plan.base_steps, 1, max_steps / plan.refinement);
    }
  }
  check(plan.scheme);
  if (plan.control) check(*plan.control);
  return plan;
}

inline Estimator estimator_of(const Plan& plan) {
  if (plan.single_level()) {
    return MonteCarlo{plan.scheme, plan.control,     plan.base_steps.value_or(1),
                      plan.paths,  plan.conditional, plan.parity};
  }
  const MLMC& multilevel = plan;
  if (plan.replicates == 0) return multilevel;
  return MLQMC{multilevel, plan.replicates};
}

}  // namespace detail
}  // namespace twinpath
