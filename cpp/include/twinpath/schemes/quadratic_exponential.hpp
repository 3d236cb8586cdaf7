// Andersen's (2008) quadratic-exponential law, for the components of any equation whose noise
// vanishes as a root at zero. Other schemes step over zero there, and their bias is large and falls
// slowly.
//
// The drift acts alone for half a step on each side of the noise. The noise is Euler's, with its
// increments reshaped so that each such component keeps its mean and variance and stays
// non-negative. All components take the reshaped increments, so what the equation conserves stays
// so. It has Euler's orders.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "twinpath/kernel/stepper.hpp"
#include "twinpath/schemes/euler.hpp"
#include "twinpath/simd/fast.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A Kernel.
struct RootStep {
  static constexpr Orders orders{EulerStep::orders.strong, EulerStep::orders.weak, 2.5};

  // `noise` is the diffusion times dw.
  Kernel drift, noise;
  std::size_t dimension, noises;
  std::vector<std::size_t> roots;

  void operator()(const Increment& step, const Row* x, Row* out, Rows& scratch) const {
    Rows work(((2 + noises) * dimension) + noises);
    Row* const stage = work.data();
    Row* const dw = stage + (2 * dimension);
    Row* const columns = dw + noises;
    Row middle;
    assign(middle, [&](At at) { return (*step.t)[at] + (0.5 * (*step.h)[at]); });
    flow(step, x, out, stage, scratch);
    for (std::size_t j = 0; j < noises; ++j) {
      dw[j].fill(1);
      noise({&middle, step.h, dw}, out, columns + (j * dimension), scratch);
      dw[j].fill(0);
    }
    std::copy_n(step.dw, noises, dw);
    Rows applies(roots.size());
    for (std::size_t k = 0; k < roots.size(); ++k) {
      // A path whose noise would not vanish may cross zero, so it keeps its normal increments.
      std::copy_n(out, dimension, stage);
      stage[roots[k]].fill(0);
      noise({&middle, step.h, step.dw}, stage, stage + dimension, scratch);
      assign(applies[k], [&](At at) {
        return where(stage[dimension + roots[k]][at] == 0.0 && out[roots[k]][at] > 0.0, 1.0, 0.0);
      });
      reshape(*step.h, out[roots[k]], columns + roots[k], applies[k], dw);
    }
    for (std::size_t i = 0; i < dimension; ++i) {
      assign(out[i], [&](At at) {
        Pack next = out[i][at];
        for (std::size_t j = 0; j < noises; ++j)
          next += columns[(j * dimension) + i][at] * dw[j][at];
        return next;
      });
    }
    for (std::size_t k = 0; k < roots.size(); ++k)
      assign(out[roots[k]], [&, &root = out[roots[k]]](At at) {
        return where(applies[k][at] > 0.0, at_least(root[at], 0.0), root[at]);
      });
    flow({&middle, step.h, step.dw}, out, out, stage, scratch);
  }

 private:
  // Half of the step, by the midpoint rule. `work` has room for two states.
  void flow(const Increment& step, const Row* x, Row* out, Row* work, Rows& scratch) const {
    Row* const slope = work + dimension;
    const auto move = [&](double share, Row* into) {
      for (std::size_t i = 0; i < dimension; ++i)
        assign(into[i], [&](At at) { return x[i][at] + (share * (*step.h)[at] * slope[i][at]); });
    };
    drift(step, x, slope, scratch);
    move(0.25, work);
    Row later;
    assign(later, [&](At at) { return (*step.t)[at] + (0.25 * (*step.h)[at]); });
    drift({&later, step.h, step.dw}, work, slope, scratch);
    move(0.5, out);
  }

  // `loadings` are the component's, one state apart.
  TWINPATH_NOINLINE void reshape(const Row& h, const Row& level, const Row* loadings,
                                 const Row& applies, Row* dw) const {
    // Above this ratio of the variance to the squared mean, the law is exponential with an atom at
    // zero.
    constexpr double widest_quadratic = 1.5;
    for_each_pack([&](At at) {
      Pack square = 0.0;
      Pack move = 0.0;
      for (std::size_t j = 0; j < noises; ++j) {
        square += loadings[j * dimension][at] * loadings[j * dimension][at];
        move += loadings[j * dimension][at] * dw[j][at];
      }
      const Pack mean = at_least(level[at], 1e-100);
      const Pack deviation = sqrt(at_least(square * h[at], 1e-280));
      const Pack normal = move * reciprocal(deviation);
      const Pack spread = at_most(deviation * reciprocal(mean), 1e50);
      const Pack psi = spread * spread;
      const Pack kept = fast_sqrt(1.0 - (0.5 * at_most(psi, widest_quadratic)));
      const Pack lost = 0.5 * psi * reciprocal(1.0 + kept);
      Pack change = (2.0 * fast_sqrt(kept * lost) * normal) + (lost * ((normal * normal) - 1.0));
      if (const Mask wide = psi > widest_quadratic; any(wide)) {
        const Pack scale = 0.5 * (psi + 1.0);
        const Pack tail = at_most(at_least(scale * normal_cdf(-normal), 1e-300), 1.0);
        change = where(wide, (-scale * log_positive(tail)) - 1.0, change);
      }
      const Pack share =
          where(applies[at] > 0.0 && square > 1e-200,
                ((mean * change) - move) * reciprocal(at_least(square, 1e-200)), 0.0);
      for (std::size_t j = 0; j < noises; ++j)
        dw[j].set(at, dw[j][at] + (share * loadings[j * dimension][at]));
    });
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
