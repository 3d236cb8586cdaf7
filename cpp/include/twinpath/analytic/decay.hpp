#pragma once

#include <cmath>

namespace twinpath::detail {

// The mean of exp(-x u) over u in [0, 1].
inline double mean_decay(double x) { return x == 0 ? 1.0 : -std::expm1(-x) / x; }

}  // namespace twinpath::detail
