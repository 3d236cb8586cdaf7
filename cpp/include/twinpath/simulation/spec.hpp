// Everything that decides the samples of a multilevel run.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "twinpath/kernel/grid.hpp"
#include "twinpath/simulation/path_spec.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A quantity to tally: model_weight * f - twin_weight * g, on the fine paths less the coarse ones.
struct Output {
  double strike = 0;
  double model_weight = 1, twin_weight = 0;
  // Only the twin is smoothed.
  Variation variation = {};
  bool fine_only = false;
};

struct SimulationSpec {
  PathSpec model;
  std::optional<PathSpec> twin;
  double maturity;
  Grid base_grid;
  int refinement;
  int replicates;
  bool antithetic;
  std::uint64_t seed;
  bool pilot = false;
  // An unbiased twin adds nothing above level 0, so it is left out there unless this is set.
  bool twin_everywhere = false;
  // Outputs that share a strike, and then a variation, should be neighbours.
  std::vector<Output> outputs;

  [[nodiscard]] std::size_t noises() const {
    return model.law == Conditioning::lognormal ? 1 : model.dynamics->noises;
  }
  [[nodiscard]] Jumps simulated_jumps() const {
    return model.stepper.jump ? model.dynamics->jumps() : Jumps{};
  }

  [[nodiscard]] const PathSpec* twin_on(int level) const {
    return twin && (level == 0 || twin_everywhere || !twin->unbiased()) ? &*twin : nullptr;
  }

  [[nodiscard]] std::int64_t steps(int level) const {
    std::int64_t count = base_grid.steps();
    for (int l = 0; l < level; ++l) count *= refinement;
    return count;
  }

  // Time steps for one sample of one path and its coarse and antithetic partners. A jump adds one.
  [[nodiscard]] double path_cost(int level, bool fine_only) const {
    const double jumps = simulated_jumps().intensity * base_grid.spans.back().end;
    const double fine = static_cast<double>(steps(level)) + jumps;
    if (level == 0 || fine_only) return fine;
    return (antithetic ? 2 * fine : fine) + static_cast<double>(steps(level - 1)) + jumps;
  }

  [[nodiscard]] double cost(int level) const {
    return path_cost(level, false) * (model.work() + (twin_on(level) != nullptr ? 1 : 0));
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
