// A coarse step's space-time area of the volatility's noise Z, from its fine steps.
#pragma once

#include <cstddef>

#include "twinpath/noise/coupling.hpp"
#include "twinpath/noise/laws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// All paths must step together, as they do without jumps.
class SpaceTimeArea {
 public:
  // The row of dw that stands for it.
  static constexpr std::size_t noise = 2;

  explicit SpaceTimeArea(double rho) : correlation_(rho) {}

  void add(const Increment& fine) {
    const auto rise = [&](At at) { return correlation_.along(fine.dw[0][at], fine.dw[1][at]); };
    integral_.add([&, &height = height_.peek()](At at) {
      return integral_over((*fine.h)[at], height[at], rise(at), fine.dw[noise][at]);
    });
    height_.add(rise);
  }

  // Replaces the plain sum of that noise among the increments `dw` of a coarse step of length h.
  void take(const Row& h, Row* dw) {
    assign(dw[noise], [&, &integral = integral_.take(nullptr), &rise = height_.take(nullptr)](
                          At at) { return area_noise_of(h[at], rise[at], integral[at]); });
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
