// How fast an equation's fastest mode is, and what an implicit step loses by passing over it.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/models/model.hpp"
#include "twinpath/models/user/kernels.hpp"
#include "twinpath/noise/probe_noise.hpp"
#include "twinpath/statistics/eigenvalues.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The largest size of an eigenvalue on any path, by the growth of a vector under the matrix.
inline double spectral_radius(const Rows& matrix, std::size_t size) {
  // The first half of them turn the vector toward the fastest mode. No change of units then
  // matters.
  constexpr int iterations = 16;
  Rows vector;
  while (vector.size() < size) vector.push_back(filled_row(scatter(vector.size())));
  Rows next(size);
  Row growth{};
  for (int iteration = 0; iteration < iterations; ++iteration) {
    for_each_pack([&](At at) {
      Pack length = 1e-200;
      for (std::size_t i = 0; i < size; ++i) {
        Pack sum = 0.0;
        for (std::size_t j = 0; j < size; ++j) sum += matrix[(j * size) + i][at] * vector[j][at];
        next[i].set(at, sum);
        length += abs(sum);
      }
      for (std::size_t i = 0; i < size; ++i) vector[i].set(at, next[i][at] / length);
      if (2 * iteration >= iterations) growth.set(at, growth[at] + log(length));
    });
  }
  assign(growth, [&](At at) { return zero_unless_finite(exp(growth[at] * (2.0 / iterations))); });
  return largest(growth.lanes);
}

// Calls visit(Jacobian) along one block of implicit paths, on a grid too small to need polling.
template <class Visitor>
void for_each_jacobian(const Grid& grid, const DriftImplicitStep& scheme, const Model& model,
                       const Visitor& visit) {
  const Stepper stepper = stepper_in_natural_units(model.initial_state, scheme);
  PathBlock path(stepper);
  path.start();
  BrownianSource brownian(probe_stream, model.noises);
  brownian.start(0);
  Rows jacobian;
  Rows scratch;
  run_time_loop(grid, brownian, [&](const GridStep& step) {
    const auto look = [&] {
      scheme.equation.find_jacobian(filled_row(step.t + (0.5 * step.h)), path.state().data(),
                                    jacobian, scratch);
      visit(jacobian);
    };
    if (step.number == 0) look();
    const Row t = filled_row(step.t);
    const Row h = filled_row(step.h);
    path.step({&t, &h, step.dw});
    look();
    return true;
  });
}

// An implicit step would damp these away, alike on every coarse grid. Of one path's Jacobian, it
// adds those that no known mode covers.
inline void add_lasting_modes(const Rows& jacobian, std::size_t size, std::size_t lane,
                              double maturity, std::vector<LastingMode>& modes) {
  // After so many of its time scales, a mode's variance has forgotten all but a quarter of a
  // percent.
  constexpr double lives = 3;
  // Level 0 may turn by this many radians in a step, or lag by this many in all, as finer levels
  // then differ visibly.
  constexpr double most_turn = 2;
  constexpr double most_lag = 2;
  // The scheme's phase lags by this times the cube of each step's turn.
  constexpr double lag = 0.04;
  Matrix matrix(size);
  for (std::size_t k = 0; k < jacobian.size(); ++k)
    matrix[k % size].push_back(jacobian[k].lanes[lane]);
  for (const std::complex<double>& rate : Eigenvalues(matrix).values) {
    const double speed = std::abs(rate);
    if (!(std::abs(rate.imag()) > -rate.real() && speed * maturity > most_turn)) continue;
    const double life = rate.real() < 0 ? std::min(lives / -rate.real(), maturity) : maturity;
    const double step = std::min(most_turn, std::sqrt(most_lag / (lag * speed * life))) / speed;
    const auto covers = [&](const LastingMode& known) {
      return known.life >= life && known.step <= step;
    };
    if (std::none_of(modes.begin(), modes.end(), covers)) modes.push_back({life, step});
  }
}

// The coefficients, with the drift that is left once the fast modes have come to rest. Between two
// states at rest the drift itself is huge wherever their surface curves, and that harms no implicit
// step.
inline Kernel slow_coefficients(const Kernel& coefficients, const DriftImplicitStep& scheme,
                                double h) {
  return [=](const Increment& step, const Row* x, Row* out, Rows& scratch) {
    const Row length = filled_row(h);
    const Increment still{step.t, &length, nullptr};
    const Rows no_kick(scheme.equation.dimension());
    Rows rested(no_kick.size());
    Rows moved(no_kick.size());
    scheme.advance(still, no_kick, x, rested.data(), scratch);
    scheme.advance(still, no_kick, rested.data(), moved.data(), scratch);
    coefficients(step, x, out, scratch);
    for (std::size_t i = 0; i < moved.size(); ++i)
      assign(out[i * coefficients_per_component],
             [&](At at) { return (moved[i][at] - rested[i][at]) * (1 / h); });
  };
}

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
  // Coefficients are read this many deviations out, to meet a threshold that only rare fluctuations
  // cross.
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
        // Twice, so that a slow mode leaves only the square of its share.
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

  // Of each drift and of each noise's square, by a second difference.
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
