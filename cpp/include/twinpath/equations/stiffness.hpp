// The modes of an equation's drift along typical paths: how fast the fastest is, and which ones
// last.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

#include "twinpath/equations/coefficients.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/noise/probe_noise.hpp"
#include "twinpath/schemes/drift_implicit.hpp"
#include "twinpath/statistics/eigenvalues.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The largest size of an eigenvalue on any path, by the growth of a vector under the matrix.
inline double spectral_radius(const Rows& matrix, std::size_t size) {
  // The first half only turn the vector toward the fastest mode, so that the growth over the second
  // half does not depend on the components' units.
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

// A grid with only some of the model's dates, so that a probe on it is too short to need polling.
inline Grid short_grid(const Model& model, double maturity) {
  constexpr std::size_t most_dates = 64;
  const std::vector<double> all = model.mandatory_times(maturity);
  std::vector<double> some;
  for (std::size_t i = 0; i < all.size(); i += 1 + (all.size() / most_dates))
    some.push_back(all[i]);
  return {maturity, 16, {}, some};
}

// Calls visit(Jacobian) along one block of implicit paths.
template <class Visitor>
void for_each_jacobian(const Model& model, const DriftImplicitStep& scheme, double maturity,
                       const Visitor& visit) {
  const Stepper stepper = stepper_in_natural_units(model.initial_state, scheme);
  PathBlock path(stepper);
  path.start();
  BrownianSource brownian(probe_stream, model.noises);
  brownian.start(0);
  Rows jacobian;
  Rows scratch;
  run_time_loop(short_grid(model, maturity), brownian, [&](const GridStep& step) {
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

inline double probe_fastest_rate(const Model& model, const DriftImplicitStep& scheme,
                                 double maturity) {
  double rate = 0;
  for_each_jacobian(model, scheme, maturity, [&](const Rows& jacobian) {
    rate = std::max(rate, spectral_radius(jacobian, model.dimension()));
  });
  return rate;
}

// Adds the modes of one path's Jacobian that oscillate or grow, unless a known mode covers them. An
// implicit step would damp them away, alike on every coarse grid.
inline void add_lasting_modes(const Rows& jacobian, std::size_t size, std::size_t lane,
                              double maturity, std::vector<LastingMode>& modes) {
  // After so many of its time scales, a mode's variance has forgotten all but 0.25% of its start.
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

inline std::vector<LastingMode> probe_lasting_modes(const Model& model,
                                                    const DriftImplicitStep& scheme,
                                                    double maturity) {
  // Eigenvalues are expensive, so a few paths stand for the block.
  constexpr std::size_t paths = 4;
  std::vector<LastingMode> modes;
  for_each_jacobian(model, scheme, maturity, [&](const Rows& jacobian) {
    for (std::size_t lane = 0; lane < paths; ++lane)
      add_lasting_modes(jacobian, model.dimension(), lane, maturity, modes);
  });
  return modes;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
