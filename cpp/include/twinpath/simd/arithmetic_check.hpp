// Some flags that break IEEE arithmetic define no macro, so they can only be caught at run time.
#pragma once

#include <cmath>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/simd/row.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Without NaN and infinity a failed path would pass for a price.
inline void require_ieee_arithmetic() {
  const volatile double zero = 0;
  const double infinite = 1 / zero;
  const double undefined = zero * infinite;
  Row failed_lanes{};
  mark_not_finite(filled_row(infinite), failed_lanes);
  const bool sound = std::isnan(undefined) && !std::isfinite(infinite) &&
                     any_path([&](At at) { return is_nan(failed_lanes[at]); });
  if (!sound) {
    refuse(
        "twinpath needs IEEE arithmetic to detect failed paths: compile without -ffast-math, "
        "-fno-honor-nans and -fno-honor-infinities");
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
