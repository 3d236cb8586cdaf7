// A level that knocks a payment in or out.
#pragma once

#include "twinpath/products/monitor.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Knock {
  double level = 0;
  bool up = false, in = false;

  [[nodiscard]] bool is_crossed_at(double asset) const {
    return up ? asset >= level : asset <= level;
  }
  [[nodiscard]] Monitor survival() const {
    return up ? Monitor::stays_below(level) : Monitor::stays_above(level);
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
