// The exact path that a user may give for the twin, as a function of time and the Brownian
// position: its check, its stepper and its final law.
#pragma once

#include <cmath>
#include <cstddef>
#include <type_traits>

#include "twinpath/analytic/gaussian_expectation.hpp"
#include "twinpath/equations/coefficients.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/simd/dual.hpp"
#include "twinpath/stepping/time_loop.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A twin path that does not solve the twin's equation would be a bias that no error bar shows.
// Ito's formula is checked in the middle of each step, with differences for the second derivatives.
template <class Sde, class Noise>
void check_twin_path(const Sde& model, const Noise& origin, const Grid& grid) {
  const auto require_equal = [](double actual, double expected, double size, const char* what) {
    if (!(std::abs(actual - expected) <= 1e-5 * (std::abs(expected) + size))) {
      refuse("twin_path does not solve the SDE at eps = 0: its ", what, " is ", actual,
             " where the SDE's is ", expected);
    }
  };
  const auto slopes = [&](double t, const Noise& w, std::size_t direction) {
    auto seeded = shaped_like<Dual<double>>(w);
    for (std::size_t j = 0; j < w.size(); ++j) seeded[j] = {w[j], j == direction ? 1.0 : 0.0};
    return model.twin_path(Dual<double>(t, direction == w.size() ? 1.0 : 0.0), seeded);
  };
  const auto start = model.initial_state();
  const auto first = model.twin_path(0.0, origin);
  for (std::size_t i = 0; i < start.size(); ++i)
    require_equal(first[i], start[i], 1e-6 * largest(start), "start");

  const double maturity = grid.end();
  if (maturity == 0) return;
  const double root = std::sqrt(maturity);
  run_time_loop(grid, NoNoise(), [&](const GridStep& step) {
    const auto point = static_cast<std::size_t>(step.number);
    const double t = step.t + (0.5 * step.h);
    Noise w = origin;
    for (std::size_t j = 0; j < w.size(); ++j) w[j] = 0.5 * root * scatter((point * w.size()) + j);
    const auto x = model.twin_path(t, w);
    const auto diffusion = model.diffusion(t, x);
    auto ito = slopes(t, w, w.size());
    for (std::size_t j = 0; j < w.size(); ++j) {
      Noise up = w;
      Noise down = w;
      up[j] += 1e-5 * root;
      down[j] -= 1e-5 * root;
      const auto above = slopes(t, up, j);
      const auto below = slopes(t, down, j);
      for (std::size_t i = 0; i < x.size(); ++i) {
        require_equal(0.5 * (above[i].slope + below[i].slope), diffusion[i][j],
                      1e-3 * std::abs(x[i]) / root, "diffusion");
        ito[i].slope += 0.5 * (above[i].slope - below[i].slope) / (up[j] - down[j]);
      }
    }
    const auto drift = model.drift(t, x);
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double size = (1e-2 * std::abs(x[i]) / maturity) + (largest(diffusion[i]) / root);
      require_equal(ito[i].slope, drift[i], size, "drift");
    }
    return true;
  });
}

// The state is followed by the Brownian position, from which each step works it out afresh.
template <class Sde>
Stepper twin_path_stepper(const Sde& sde, const Model& twin) {
  const Kernel path = sde.kernel([](const auto& model, const auto& in) {
    using Real = typename std::decay_t<decltype(in)>::Real;
    return model.twin_path(Real(in.t + in.h), in.dw);
  });
  const auto advance = [path, first = twin.dimension(), count = twin.noises](
                           const auto& step, const auto* x, auto* out, auto& scratch) {
    for (std::size_t j = 0; j < count; ++j)
      assign(out[first + j], [&](At at) { return x[first + j][at] + step.dw[j][at]; });
    path({step.t, step.h, out + first}, x, out, scratch);
  };
  Stepper stepper = stepper_in_natural_units(twin.initial_state, advance);
  stepper.initial.resize(twin.dimension() + twin.noises);
  return stepper;
}

// By quadrature over one noise or two. The law refers to `sde` and the team.
template <class Sde>
FinalStateLaw twin_path_law(const Sde& sde, double maturity, Team& team) {
  const auto mean = [&sde, &team, maturity](const FinalStateLaw::Function& f) {
    auto w = sde.zero_noise();
    const auto paid = [&](double first, double second) {
      team.poll();
      w.back() = second * std::sqrt(maturity);
      w.front() = first * std::sqrt(maturity);
      return f(sde.model().twin_path(maturity, w).data());
    };
    return gaussian_expectation(paid, w.size());
  };
  return {mean, quadrature_cost(sde.zero_noise().size())};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
