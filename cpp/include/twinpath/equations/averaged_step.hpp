// What an implicit step loses by passing over the fluctuations of a fast mode.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "twinpath/equations/coefficients.hpp"
#include "twinpath/schemes/drift_implicit.hpp"
#include "twinpath/stepping/row_solver.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A Kernel for probes: the implicit step, with its coefficients averaged over the fluctuations that
// it loses.
//
// A noise sigma keeps a mode of rate r at the variance sigma^2 / 2r. That is the sum, over times
// tau in a ratio of 4, of the squares of sigma sqrt(tau log 2) / (1 + r tau). The same vectors,
// with I - tau J for the divisor, serve all modes at once, and a filter leaves those that the step
// cannot follow.
class AveragedStep {
 public:
  // `longest` is the step whose losses are wanted.
  AveragedStep(DriftImplicitStep scheme, Kernel coefficients, std::size_t noises,
               double fastest_rate, double longest)
      : scheme_(std::move(scheme)),
        coefficients_(std::move(coefficients)),
        noises_(noises),
        fastest_rate_(fastest_rate),
        longest_(longest) {}

  void operator()(const Increment& step, const Row* x, Row* out, Rows& scratch) const {
    const std::size_t size = scheme_.equation.dimension();
    Rows here(coefficients_per_component * size);
    Rows gains(here.size());
    coefficients_(step, x, here.data(), scratch);
    for_each_fluctuation(step, x, scratch, [&](const Rows& fluctuation) {
      add_gains(step, x, fluctuation, here, gains, scratch);
    });
    Rows kick(size);
    scheme_.equation.noise(step, x, kick.data(), scratch);
    for (std::size_t i = 0; i < size; ++i) {
      const std::size_t drift = i * coefficients_per_component;
      assign(kick[i], [&](At at) {
        const Pack noise = here[drift + 1][at];
        const Pack dw = where(noise > 0.0, kick[i][at] / noise, step.dw[0][at]);
        return (gains[drift][at] * (*step.h)[at]) +
               (sqrt(at_least((noise * noise) + gains[drift + 1][at], 0.0)) * dw);
      });
    }
    scheme_.advance(step, kick, x, out, scratch);
  }

 private:
  // Coefficients are read this many deviations out, to meet a threshold that is seldom crossed.
  static constexpr double reach = 6;

  template <class Visitor>
  void for_each_fluctuation(const Increment& step, const Row* x, Rows& scratch,
                            const Visitor& visit) const {
    const std::size_t size = scheme_.equation.dimension();
    const double h = std::min(step.h->lanes[0], longest_);
    Rows jacobian;
    scheme_.equation.find_jacobian(*step.t, x, jacobian, scratch);
    RowSolver filter(size);
    RowSolver decay(size);
    filter.factor(jacobian, filled_row(h));
    Rows fluctuation(size);
    for (int k = 0; std::ldexp(h, -2 * k) * fastest_rate_ > 0.125; ++k) {
      const double tau = std::ldexp(h, -2 * k);
      decay.factor(jacobian, filled_row(tau));
      for (std::size_t j = 0; j < noises_; ++j) {
        Rows dw(noises_);
        dw[j].fill(std::sqrt(tau * std::log(2.0)));
        scheme_.equation.noise({step.t, step.h, dw.data()}, x, fluctuation.data(), scratch);
        decay.solve(fluctuation.data());
        // Twice, so that a slow mode leaves only the square of its fraction.
        for (int pass = 0; pass < 2; ++pass) {
          Rows slow = fluctuation;
          filter.solve(slow.data());
          for (std::size_t i = 0; i < size; ++i)
            assign(fluctuation[i], [&](At at) { return fluctuation[i][at] - slow[i][at]; });
        }
        visit(fluctuation);
      }
    }
  }

  // Adds what a fluctuation does to the mean of each drift and of each noise's square, by a second
  // difference.
  void add_gains(const Increment& step, const Row* x, const Rows& fluctuation, const Rows& here,
                 Rows& gains, Rows& scratch) const {
    Rows moved(fluctuation.size());
    Rows there(here.size());
    for (const double side : {reach, -reach}) {
      for (std::size_t i = 0; i < moved.size(); ++i)
        assign(moved[i], [&](At at) { return x[i][at] + (side * fluctuation[i][at]); });
      coefficients_(step, moved.data(), there.data(), scratch);
      for (std::size_t row = 0; row < here.size(); ++row) {
        const bool is_drift = row % coefficients_per_component == 0;
        assign(gains[row], [&](At at) {
          const Pack change = (there[row][at] - here[row][at]) *
                              (is_drift ? Pack(1.0) : there[row][at] + here[row][at]);
          return gains[row][at] + ((0.5 / (reach * reach)) * change);
        });
      }
    }
  }

  DriftImplicitStep scheme_;
  Kernel coefficients_;
  std::size_t noises_;
  double fastest_rate_, longest_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
