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
#include <utility>
#include <vector>

#include "twinpath/schemes/euler.hpp"
#include "twinpath/simd/fast.hpp"
#include "twinpath/simd/normal.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Above this variance of the relative change, the law is exponential with an atom at zero.
inline constexpr double exponential_psi = 1.5;

// The relative change of a non-negative level, with a mean of 0 and the variance psi.
template <class Real>
TWINPATH_INLINE Real quadratic_exponential(const Real& psi, const Real& normal) {
  const Real kept = fast_sqrt(1.0 - (0.5 * at_most(psi, exponential_psi)));
  const Real lost = 0.5 * psi * reciprocal(1.0 + kept);
  const Real change = (2.0 * fast_sqrt(kept * lost) * normal) + (lost * ((normal * normal) - 1.0));
  const auto wide = psi > exponential_psi;
  if (!any(wide)) return change;
  const Real scale = 0.5 * (psi + 1.0);
  const Real tail = at_most(at_least(scale * normal_cdf(-normal), 1e-300), 1.0);
  return where(wide, (-scale * log_positive(tail)) - 1.0, change);
}

// A Kernel.
class RootStep {
 public:
  static constexpr Orders orders{EulerStep::orders.strong, EulerStep::orders.weak, 3};

  // `noise` is the diffusion times dw.
  RootStep(Kernel drift, Kernel noise, std::size_t dimension, std::size_t noises,
           std::vector<std::size_t> roots)
      : drift_(std::move(drift)),
        noise_(std::move(noise)),
        size_(dimension),
        noises_(noises),
        roots_(std::move(roots)) {
    Rows state(size_);
    Rows scratch;
    const Row* zeros = no_increments.data();
    for (const Kernel* kernel : {&drift_, &noise_})
      (*kernel)({zeros, zeros, zeros}, state.data(), state.data(), scratch);
    taken_rows_ = scratch.size();
  }

  template <class R>
  void operator()(const IncrementOf<R>& step, const R* x, R* out, std::vector<R>& scratch) const {
    scratch.resize(
        std::max(scratch.size(), taken_rows_ + ((2 + noises_) * size_) + noises_ + roots_.size()));
    R* const states = &scratch[taken_rows_];
    R* const columns = states + (2 * size_);
    R* const dw = columns + (noises_ * size_);
    R* const applies = dw + noises_;
    R middle;
    assign(middle, [&](At at) { return (*step.t)[at] + (0.5 * (*step.h)[at]); });
    const IncrementOf<R> later{&middle, step.h, step.dw};
    flow(step, x, out, states, scratch);
    std::fill_n(dw, noises_, R{});
    for (std::size_t j = 0; j < noises_; ++j) {
      dw[j].fill(1);
      noise_({&middle, step.h, dw}, out, columns + (j * size_), scratch);
      dw[j].fill(0);
    }
    std::copy_n(step.dw, noises_, dw);
    for (std::size_t k = 0; k < roots_.size(); ++k) {
      // A path whose noise would not vanish may cross zero, so it keeps its normal increments.
      const std::size_t root = roots_[k];
      std::copy_n(out, size_, states);
      states[root].fill(0);
      noise_(later, states, states, scratch);
      assign(applies[k], [&](At at) {
        return where(states[root][at] == 0.0 && out[root][at] > 0.0, 1.0, 0.0);
      });
      reshape(*step.h, out[root], columns + root, applies[k], dw);
    }
    for (std::size_t j = 0; j < noises_; ++j) {
      for (std::size_t i = 0; i < size_; ++i)
        add_product(out[i], 1, columns[(j * size_) + i], dw[j], out[i]);
    }
    for (std::size_t k = 0; k < roots_.size(); ++k) {
      R& root = out[roots_[k]];
      assign(root,
             [&](At at) { return where(applies[k][at] > 0.0, at_least(root[at], 0.0), root[at]); });
    }
    flow(later, out, out, states, scratch);
  }

 private:
  template <class R>
  static void add_product(const R& base, double fraction, const R& one, const R& other, R& sum) {
    assign(sum, [&base, fraction, &one, &other](At at) {
      return base[at] + (fraction * one[at] * other[at]);
    });
  }

  // Half of the step, by the midpoint rule. `states` has room for two.
  template <class R>
  void flow(const IncrementOf<R>& step, const R* x, R* out, R* states,
            std::vector<R>& scratch) const {
    R* const slope = states + size_;
    drift_(step, x, slope, scratch);
    for (std::size_t i = 0; i < size_; ++i) add_product(x[i], 0.25, *step.h, slope[i], states[i]);
    R later;
    assign(later, [&](At at) { return (*step.t)[at] + (0.25 * (*step.h)[at]); });
    drift_({&later, step.h, step.dw}, states, slope, scratch);
    for (std::size_t i = 0; i < size_; ++i) add_product(x[i], 0.5, *step.h, slope[i], out[i]);
  }

  // `loadings` are the component's, one state apart.
  template <class R>
  TWINPATH_NOINLINE void reshape(const R& h, const R& level, const R* loadings, const R& applies,
                                 R* dw) const {
    using Real = typename R::Real;
    for_each_pack<R>([&](At at) {
      Real square = 0.0;
      Real move = 0.0;
      for (std::size_t j = 0; j < noises_; ++j) {
        square += loadings[j * size_][at] * loadings[j * size_][at];
        move += loadings[j * size_][at] * dw[j][at];
      }
      const Real mean = at_least(level[at], 1e-100);
      const Real inverse = reciprocal(fast_sqrt(at_least(square * h[at], 1e-280)));
      const Real spread = at_most(reciprocal(mean * inverse), 1e50);
      const Real wanted = mean * quadratic_exponential(spread * spread, move * inverse);
      const Real fraction =
          where(applies[at] > 0.0, (wanted - move) * inverse * inverse * h[at], 0.0);
      for (std::size_t j = 0; j < noises_; ++j)
        dw[j].set(at, dw[j][at] + (fraction * loadings[j * size_][at]));
    });
  }

  Kernel drift_, noise_;
  std::size_t size_, noises_;
  std::vector<std::size_t> roots_;
  // The rows of the scratch that the two kernels use. Its own work goes after them.
  std::size_t taken_rows_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
