// The space-time area of the volatility's noise Z over a step: its mean height above its chord. It
// is independent of the increment, with a twelfth of its variance, so a step draws it as one more
// noise. A coarse step's area follows from the fine steps' areas and increments.
#pragma once

#include <cstddef>

#include "twinpath/noise/coupling.hpp"
#include "twinpath/noise/laws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// All paths must step together, as they do without jumps.
class SpaceTimeArea {
 public:
  // The area is this noise times `per_noise`.
  static constexpr std::size_t noise = 2;
  static constexpr double per_noise = 0.28867513459481288;

  explicit SpaceTimeArea(double rho) : correlation_(rho) {}

  void add(const Increment& fine) {
    const auto rise = [&](At at) { return correlation_.along(fine.dw[0][at], fine.dw[1][at]); };
    integral_.add([&, &height = height_.peek()](At at) {
      return (*fine.h)[at] * (height[at] + (0.5 * rise(at)) + (per_noise * fine.dw[noise][at]));
    });
    height_.add(rise);
  }

  // Replaces the plain sum of that noise among the increments `dw` of a coarse step of length h.
  void take(const Row& h, Row* dw) {
    assign(dw[noise],
           [&, &integral = integral_.take(nullptr), &rise = height_.take(nullptr)](At at) {
             return ((integral[at] * reciprocal(at_least(h[at], 1e-200))) - (0.5 * rise[at])) *
                    (1 / per_noise);
           });
  }

  void discard() {
    for (PendingRow* sum : {&height_, &integral_}) sum->take(nullptr);
  }

 private:
  // Of Z since the coarse step began.
  PendingRow height_, integral_;
  Correlation<double> correlation_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
