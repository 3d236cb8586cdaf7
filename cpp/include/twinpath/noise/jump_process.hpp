// When a model jumps, and how far.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "twinpath/market/accrual.hpp"
#include "twinpath/noise/laws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// `mean` and `deviation` describe the normal logarithm of one jump.
struct JumpProcess {
  // The expected number by each time.
  Accrual count;
  double mean = 0, deviation = 0;
  // The counts that it is the sum of, if it is dealt out among several assets.
  std::vector<Accrual> sources;

  JumpProcess() = default;
  JumpProcess(Accrual expected, double log_mean, double log_deviation)
      : count(std::move(expected)), mean(log_mean), deviation(log_deviation) {}
  JumpProcess(const Jumps& jumps) : JumpProcess(jumps.intensity, jumps.mean, jumps.deviation) {}

  [[nodiscard]] bool occur() const { return !count.is_zero() && (mean != 0 || deviation > 0); }
  // The least expected count by then of any kind of jump that can come, or 1 if none can.
  [[nodiscard]] double rarest_until(double time) const {
    double least = count.until(time);
    for (const Accrual& source : sources) {
      if (const double expected = source.until(time); expected > 0)
        least = std::min(least, expected);
    }
    return least > 0 ? least : 1;
  }
  // The logarithm of the mean factor by which they move the asset.
  [[nodiscard]] double growth_until(double time) const {
    return count.until(time) * std::expm1(mean + (0.5 * deviation * deviation));
  }
  // Their law with the asset as numeraire.
  [[nodiscard]] JumpProcess in_asset_units() const {
    const double variance = deviation * deviation;
    return {count.times(std::exp(mean + (0.5 * variance))), mean + variance, deviation};
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
