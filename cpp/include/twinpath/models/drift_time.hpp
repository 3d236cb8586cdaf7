// How soon the drift outruns the noise. Near a barrier or an exercise boundary, a price is decided
// within that time, and changes over the distance that paths spread in it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The variance over the drift squared, at the start and for the quickest asset that has any noise.
// It is read off a short step, whose first lane has no noise and whose others have one noise each.
inline double drift_time(const Model& model, double maturity) {
  const double h = 1e-8 * maturity;
  Rows dw(model.noises);
  for (std::size_t j = 0; j < dw.size(); ++j)
    dw[j].lanes[1 + (j % (block_paths - 1))] = std::sqrt(h);
  const Row step = filled_row(h);
  const Stepper stepper = model.stepper(Method::euler);
  PathBlock block(stepper);
  block.start();
  block.step({&zero_row, &step, dw.data()});
  Rows state(std::max(model.dimension(), stepper.initial.size()));
  block.natural(state.data());
  double least = infinity;
  for (std::size_t i = 0; i < model.assets; ++i) {
    const double still = state[i].lanes[0];
    double variance = 0;
    for (const double moved : state[i].lanes) variance += std::pow(moved - still, 2);
    if (variance > 0)
      least = std::fmin(least, variance * h / std::pow(still - model.initial_state[i], 2));
  }
  return least;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
