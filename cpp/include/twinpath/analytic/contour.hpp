// The path in the complex plane along which a transform is inverted, a pack of nodes at a time.
//
// It is a hyperbola through s = 1/2 that leans from the vertical, with the midpoint rule on it. The
// error falls exponentially in `room`, the angle by which the lean could change and the integrand
// still decay. This is Boyarchenko and Levendorskii's sinh-acceleration.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <utility>

#include "twinpath/simd/complex.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Points s of the upper half of the path, and their weights ds / pi. The path is symmetric about
// the real axis, so the integral of f ds / (2 pi i) is the sum of Im(f(s) weight).
struct ContourNodes {
  ComplexPack s, weight;
};

[[noreturn]] inline void refuse_inversion() {
  throw std::domain_error("the model's transform decays too slowly to be inverted");
}

class Contour {
 public:
  // The error is about 1e-10 to the power of `fineness`.
  Contour(double lean, double room, double fineness)
      : sine_(0.5 * std::sin(lean)),
        cosine_(0.5 * std::cos(lean)),
        step_(0.25 * room / fineness),
        log_negligible_(-std::min(23 * fineness, 30.0)) {}

  // Whether a term with this logarithm is below the rule's own error.
  [[nodiscard]] bool neglects(double log_size) const { return log_size < log_negligible_; }

  // Calls visit(nodes), which returns the logarithms of the integrand's size, until that is
  // negligible.
  template <class Visitor>
  void follow(const Visitor& visit) const {
    // There |s| is 1e15, and any law without an atom has decayed.
    constexpr double last = 36;
    Lanes indices;
    for (std::size_t lane = 0; lane < indices.size(); ++lane)
      indices[lane] = static_cast<double>(lane) + 0.5;
    for (int first = 0; first * step_ < last; first += pack_lanes) {
      const Pack rise = exp(step_ * (Pack::load(indices.data()) + first));
      const Pack even = 0.5 * (rise + reciprocal(rise));
      const Pack odd = rise - even;
      const double fraction = step_ * 0.31830988618379067154;
      const Lanes sizes =
          lanes_of(visit(ContourNodes{{0.5 + (sine_ * (even - 1.0)), cosine_ * odd},
                                      fraction * ComplexPack(sine_ * odd, cosine_ * even)}));
      if (neglects(sizes.back())) return;
    }
    refuse_inversion();
  }

 private:
  double sine_, cosine_, step_, log_negligible_;
};

// value(fineness) on ever finer contours, until two agree within 1e-9 of `scale`.
template <class Value>
double converged_inversion(double scale, const Value& value) {
  double last = value(1.0);
  for (const double fineness : {1.5, 2.5, 4.0, 8.0}) {
    const double next = value(fineness);
    if (std::abs(next - std::exchange(last, next)) <= 1e-9 * scale) return next;
  }
  refuse_inversion();
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
