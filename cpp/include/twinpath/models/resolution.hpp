// How many steps a scheme needs on a model, as theory or a probe of its paths tells.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>

#include "twinpath/stepping/grid.hpp"
#include "twinpath/support/team.hpp"

namespace twinpath::detail {

struct Resolution {
  // From this many steps on, the state is not inflated.
  std::int64_t stable_steps = 1;
  // From this many on, it is not shrunk or frozen either.
  std::int64_t settled_steps = 1;

  void include(const Resolution& other) {
    stable_steps = std::max(stable_steps, other.stable_steps);
    settled_steps = std::max(settled_steps, other.settled_steps);
  }
};

// From the steps that theory says resolve a model. Steps twice as long are still stable.
inline Resolution resolution_in_theory(double resolving_steps) {
  const auto whole = [](double steps) {
    return std::llround(std::clamp(std::ceil(steps - 1e-9), 1.0, double{max_steps}));
  };
  return {whole(resolving_steps), whole(resolving_steps / 2)};
}

// Where a probe may look.
struct ProbeRange {
  double maturity;
  // The grid of a run, if it had so many base steps.
  std::function<Grid(std::int64_t steps)> grid_of;
  std::int64_t most_steps;
  Team& team;
};

struct ResolutionFinding {
  // Empty if paths settle on no grid in range.
  std::optional<Resolution> found;
  // How many of the last block's paths were infinite or NaN.
  std::size_t failures = 0;
  // In time steps.
  double cost = 0;
};

// The steps that it takes to see the coefficients change.
struct Roughness {
  // What the finest level needs, and what is worth giving level 0.
  double finest_steps = 0, base_steps = 0;
  // What it cost to find that out, in time steps.
  double cost = 0;
};

}  // namespace twinpath::detail
