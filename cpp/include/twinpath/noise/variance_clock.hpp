// The pieces in which a coarse step's bridge is watched, once that step reads a space-time area.
//
// The step's end then depends on the path of Z within it, so that path may not place the bridge's
// points. The noise across Z may, and on the clock of its own variance it is a Brownian motion.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/noise/laws.hpp"
#include "twinpath/simd/fast.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// All paths must step together, as they do without jumps.
template <class R>
class VarianceClock {
  using Real = typename R::Real;

 public:
  VarianceClock(double rho, std::size_t pieces) : h(pieces), dw(pieces), correlation_(rho) {}

  // `weight` is what the fine step gave the noise across Z.
  void add(std::size_t piece, const IncrementOf<R>& fine, const R& weight) {
    for_each_pack<R>([&](At at) {
      h[piece].set(at, weight[at] * weight[at] * (*fine.h)[at]);
      dw[piece].set(at, weight[at] * correlation_.across(fine.dw[0][at], fine.dw[1][at]));
    });
  }

  // Scales the pieces to fill a step of this length.
  void fit(const R& length) {
    for_each_pack<R>([&](At at) {
      Real total = 0.0;
      for (const R& piece : h) total += piece[at];
      const Real rate = length[at] * reciprocal(at_least(total, 1e-290));
      const Real root = fast_sqrt(rate);
      for (R& piece : h) piece.set(at, rate * piece[at]);
      for (R& piece : dw) piece.set(at, root * piece[at]);
    });
  }

  std::vector<R> h, dw;

 private:
  Correlation correlation_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
