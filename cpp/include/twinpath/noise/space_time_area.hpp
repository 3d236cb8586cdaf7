// A coarse step's space-time area of the volatility's noise Z, from its fine steps.
#pragma once

#include <cstddef>

#include "twinpath/noise/coupling.hpp"
#include "twinpath/noise/laws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The row of dw that stands for it.
inline constexpr std::size_t area_row = 2;

// All paths must step together, as they do without jumps.
template <class R>
class SpaceTimeArea {
 public:
  explicit SpaceTimeArea(double rho) : correlation_(rho) {}

  void add(const IncrementOf<R>& fine) {
    const auto rise = [&](At at) { return correlation_.along(fine.dw[0][at], fine.dw[1][at]); };
    integral_.add([&, &height = height_.peek()](At at) {
      return integral_over((*fine.h)[at], height[at], rise(at), fine.dw[area_row][at]);
    });
    height_.add(rise);
  }

  // Replaces the plain sum of that noise among the increments `dw` of a coarse step of length h.
  void take(const R& h, R* dw) {
    assign(dw[area_row], [&, &integral = integral_.take(nullptr), &rise = height_.take(nullptr)](
                             At at) { return area_noise_of(h[at], rise[at], integral[at]); });
  }

  void discard() {
    for (PendingRowOf<R>* sum : {&height_, &integral_}) sum->take(nullptr);
  }

 private:
  // Of Z since the coarse step began.
  PendingRowOf<R> height_, integral_;
  Correlation correlation_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
