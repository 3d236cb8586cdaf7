// The bias of an implicit step that is too long for a fast mode.
//
// Such a step holds the mode still. Where its fluctuations drive the rest of the state, as through
// a square or a volatility, every level then has the same wrong mean. So one block of paths is run
// again with its coefficients averaged over what is lost, and the payoff is tried on the
// difference.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/diagnostics/stressed_paths.hpp"
#include "twinpath/statistics/moments.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// For each output, undiscounted, on steps of this length. `plain` are the model's paths on that
// scheme.
inline std::vector<double> bias_of_lost_fluctuations(const StressedPaths& plain, const Model& model,
                                                     double step) {
  // In deviations. A smaller difference is magnified to this, so that it takes some of 64 paths
  // across a jump in the payoff.
  constexpr double visible = 0.5;
  const double maturity = plain.maturity();
  std::vector<double> biases(plain.prices());
  if (model.fastest_rate(maturity) * step <= 1) return plain.for_every_output(biases);
  const Rows& readings = plain.plain_readings();
  Rows gaps = plain.with(model.averaged_stepper(step, maturity)).plain_readings();
  double widest = 0;
  for (std::size_t i = 0; i < gaps.size(); ++i) {
    Moments spread;
    for (const double reading : readings[i].lanes) spread.add(reading);
    // A fluctuation that leaves a coefficient's domain matters as much as any.
    const double deviation = std::sqrt(spread.variance());
    assign(gaps[i], [&](At at) {
      return where(finite_lanes(gaps[i][at]), gaps[i][at] - readings[i][at], deviation);
    });
    const double gap = largest(gaps[i].lanes);
    if (gap > 1e-12 * largest(readings[i].lanes)) widest = std::max(widest, gap / deviation);
  }
  if (widest == 0) return plain.for_every_output(biases);
  const double magnification = std::max(visible / widest, 1.0);
  for (std::size_t output = 0; output < biases.size(); ++output) {
    const Row here = plain.pay(readings, output);
    Rows moved = readings;
    for (std::size_t i = 0; i < moved.size(); ++i)
      assign(moved[i], [&](At at) { return moved[i][at] + (magnification * gaps[i][at]); });
    Row change = plain.pay(moved, output);
    assign(change, [&](At at) { return change[at] - here[at]; });
    biases[output] = sum_paths(finite_sizes(change)) / block_paths / magnification;
  }
  return plain.for_every_output(biases);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
