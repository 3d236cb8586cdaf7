// Alexander's two-stage, L-stable Runge-Kutta step on the drift, with Euler's noise as a steady
// force. With g = 1 - 1/sqrt(2),
//
//   y = x + g (b(y) h + sigma dW),   x' = x + ((1 - g) b(y) + g b(x')) h + sigma dW.
//
// It has Euler's orders, and order 2 without noise, so it hardly damps an oscillation that it
// resolves. A mode far faster than the step is put at rest, and does not fluctuate.
#pragma once

#include <algorithm>
#include <cstddef>

#include "twinpath/schemes/euler.hpp"
#include "twinpath/stepping/newton.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A Kernel.
struct DriftImplicitStep {
  static constexpr Orders orders{EulerStep::orders.strong, EulerStep::orders.weak, 6};

  EquationKernels equation;

  void operator()(const Increment& step, const Row* x, Row* out, Rows& scratch) const {
    Rows kick(equation.dimension());
    equation.noise(step, x, kick.data(), scratch);
    advance(step, kick, x, out, scratch);
  }

  // `kick` is all that the step adds besides the drift.
  void advance(const Increment& step, const Rows& kick, const Row* x, Row* out,
               Rows& scratch) const {
    constexpr double gamma = 0.29289321881345248;
    constexpr double rounding = 1e-13;
    Row h;
    Row first;
    Row last;
    assign(h, [&](At at) { return gamma * (*step.h)[at]; });
    assign(first, [&](At at) { return (*step.t)[at] + h[at]; });
    // The last stage stops just short, where a coefficient may be about to jump.
    assign(last, [&](At at) {
      const Pack end = (*step.t)[at] + (*step.h)[at];
      return maximum(end - (rounding * abs(end)), first[at]);
    });
    Rows y(x, x + kick.size());
    Rows base(kick.size());
    NewtonSolver newton(equation, h, first, x, scratch);
    for (std::size_t i = 0; i < y.size(); ++i)
      assign(base[i], [&](At at) { return x[i][at] + (gamma * kick[i][at]); });
    newton.solve(first, base, y);
    // The first stage's own equation gives its drift, whereas evaluating the drift would multiply
    // the solver's error by the stiffness.
    for (std::size_t i = 0; i < y.size(); ++i) {
      assign(base[i], [&](At at) {
        return x[i][at] + kick[i][at] + (((1 - gamma) / gamma) * (y[i][at] - base[i][at]));
      });
    }
    newton.solve(last, base, y);
    mend_failures({&last, step.h, nullptr}, kick, x, y, scratch);
    std::copy(y.begin(), y.end(), out);
  }

 private:
  // After a sharp transient the second stage overshoots, and may have no solution. Those paths take
  // a backward Euler step.
  void mend_failures(const Increment& end, const Rows& kick, const Row* x, Rows& y,
                     Rows& scratch) const {
    Row failed{};
    Row failed_before{};
    mark_not_finite(y.data(), y.size(), failed);
    mark_not_finite(x, y.size(), failed_before);
    if (!any_path(
            [&](At at) { return !finite_lanes(failed[at]) && finite_lanes(failed_before[at]); }))
      return;
    Rows backward(x, x + y.size());
    Rows base(y.size());
    for (std::size_t i = 0; i < y.size(); ++i)
      assign(base[i], [&](At at) { return x[i][at] + kick[i][at]; });
    NewtonSolver(equation, *end.h, *end.t, x, scratch).solve(*end.t, base, backward);
    for (std::size_t i = 0; i < y.size(); ++i)
      assign(y[i],
             [&](At at) { return where(finite_lanes(failed[at]), y[i][at], backward[i][at]); });
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
