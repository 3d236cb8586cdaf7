// The rates at which a run's levels converge.
#pragma once

#include <cstddef>

#include "twinpath/interface/result.hpp"
#include "twinpath/statistics/decay_fit.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {

// Over levels 1 and up, from the largest mean and variance among the strikes.
template <class Levels>
Rates fit_rates(const Levels& levels) {
  DecayFit means;
  DecayFit variances;
  DecayFit inverse_costs;
  for (std::size_t l = 1; l < levels.size(); ++l) {
    const auto steps = static_cast<double>(levels[l].steps);
    means.add(steps, largest(levels[l].mean));
    variances.add(steps, largest(levels[l].variance));
    inverse_costs.add(steps, 1 / levels[l].cost);
  }
  return {means.rate(), variances.rate(), inverse_costs.rate()};
}

}  // namespace twinpath::detail
