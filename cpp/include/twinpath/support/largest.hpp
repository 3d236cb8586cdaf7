#pragma once

#include <cmath>

namespace twinpath::detail {

// The largest absolute value, or NaN if there is one.
template <class Values>
double largest(const Values& values) {
  double size = 0;
  for (const double value : values) {
    if (std::isnan(value) || std::abs(value) > size) size = std::abs(value);
  }
  return size;
}

}  // namespace twinpath::detail
