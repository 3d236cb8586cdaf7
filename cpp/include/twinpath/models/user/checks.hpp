// What can be learned of a user's model by evaluating it at a few points.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <type_traits>
#include <vector>

#include "twinpath/kernel/time_loop.hpp"
#include "twinpath/schemes/milstein.hpp"
#include "twinpath/schemes/runge_kutta.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Probes read this many rows for each component: its drift, the size of its noise, and a mix of
// that noise's loadings.
inline constexpr std::size_t coefficients_per_component = 3;

// Spread over (-1, 1) with no pattern that a model is likely to share.
inline double scatter(std::size_t index) {
  return std::sin(1.0 + (2.4 * static_cast<double>(index * index)));
}

// Judged at points around the start. It decides which scheme is tried and which order is reported,
// but never whether a scheme is right.
template <class Sde>
NoiseKind kind_of_noise(const Sde& model) {
  const auto start = model.initial_state();
  bool is_additive = true;
  std::size_t noises = 0;
  for (std::size_t point = 0; point < 16; ++point) {
    auto x = start;
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double move = scatter((point * x.size()) + i) * static_cast<double>(point) / 8;
      x[i] = x[i] == 0 ? move : x[i] * std::exp(move);
    }
    const double t = static_cast<double>(point) / 8;
    const auto diffusion = model.diffusion(t, x);
    is_additive = is_additive && diffusion == model.diffusion(t, start);
    noises = diffusion[0].size();
    std::vector<decltype(along_column(model, t, x, diffusion, 0))> along;
    for (std::size_t j = 0; j < noises; ++j) {
      along.push_back(along_column(model, t, x, diffusion, j));
      for (std::size_t pair = 0; pair < j * x.size(); ++pair) {
        const double one = along[j][pair / j][pair % j].slope;
        const double other = along[pair % j][pair / j][j].slope;
        if (std::abs(one - other) > 1e-9 * (std::abs(one) + std::abs(other)))
          return NoiseKind::general;
      }
    }
  }
  if (is_additive) return NoiseKind::additive;
  return noises == 1 ? NoiseKind::single : NoiseKind::commuting;
}

// A component whose noise vanishes at zero more slowly than the component does, as a square root's
// does.
struct Root {
  std::size_t component;
  // Whether paths are likely to get there within the horizon.
  bool is_reached;
};

// Judged with the other components at the start.
template <class Sde>
std::vector<Root> roots_of(const Sde& model, double horizon) {
  // Between these two shares of the start, a power of 3/4 changes by this factor.
  constexpr double low_share = 1e-4;
  constexpr double lower_share = 1e-8;
  constexpr double steepest_change = 1e-3;
  // A path goes further than this many deviations too seldom to bias a price.
  constexpr double deviations = 3;
  std::vector<Root> roots;
  const auto start = model.initial_state();
  for (std::size_t i = 0; i < start.size(); ++i) {
    auto x = start;
    const auto noise_at = [&](double value) {
      x[i] = value;
      const auto row = model.diffusion(0.0, x)[i];
      return std::sqrt(dot(row, row));
    };
    if (noise_at(0) != 0) continue;
    const double inflow = model.drift(0.0, x)[i];
    const double scale = start[i] > 0 ? start[i] : 1;
    const double low = noise_at(lower_share * scale);
    if (!(low > steepest_change * noise_at(low_share * scale))) continue;
    // The first is Feller's condition.
    roots.push_back({i, 2 * inflow * lower_share * scale < low * low &&
                            start[i] <= deviations * noise_at(start[i]) * std::sqrt(horizon)});
  }
  return roots;
}

// The final state by Runge-Kutta, or nothing if the diffusion is not zero all along the way.
template <class Sde, class Poll>
auto noiseless_path_end(const Sde& model, const Grid& grid, const Poll& poll) {
  using State = decltype(model.initial_state());
  StepInput<State, State> in{0.0, 0.0, model.initial_state(), {}};
  bool noiseless = true;
  run_time_loop(grid, NoNoise(), [&](const GridStep& step) {
    poll();
    in.t = step.t;
    // The last stage stops one bit short, where a coefficient may be about to jump.
    in.h = std::nextafter(step.end(), 0.0) - in.t;
    for (const auto& row : model.diffusion(in.t, in.x)) noiseless = noiseless && largest(row) == 0;
    in.x = RungeKuttaStep()(model, in);
    return noiseless;
  });
  return noiseless ? std::optional(in.x) : std::nullopt;
}

// The largest relative difference in a component of two final states. It is NaN or infinite if
// either is.
template <class State>
double disagreement(const State& start, const State& coarse, const State& fine) {
  std::vector<double> gaps;
  for (std::size_t i = 0; i < start.size(); ++i) {
    const double size =
        std::max({std::abs(fine[i]), std::abs(start[i]), 1e-3 * largest(fine), 1e-300});
    gaps.push_back((fine[i] - coarse[i]) / size);
  }
  return largest(gaps);
}

inline constexpr std::int64_t most_ode_steps = 65536;

// The final state, with the step halved until every component has settled to this relative
// precision.
template <class Sde, class Poll>
auto noiseless_solution(const Sde& model, const Grid& grid, double precision, const Poll& poll) {
  const auto start = model.initial_state();
  using End = std::optional<std::decay_t<decltype(start)>>;
  std::vector<End> ends = {noiseless_path_end(model, grid.refined(23, 1), poll)};
  for (int factor = 64; ends.back() && factor * grid.steps() <= most_ode_steps; factor *= 2) {
    End fine = noiseless_path_end(model, grid.refined(factor, 1), poll);
    // Steps near the limit of stability damp an oscillation away, so that three grids in a row can
    // agree on a wrong end. The one before them explodes.
    const End& earlier = ends[ends.size() - std::min<std::size_t>(ends.size(), 3)];
    const End& last = ends.back();
    if (fine && last && earlier && disagreement(start, *last, *fine) <= precision &&
        disagreement(start, *earlier, *fine) <= 1e-4)
      return fine;
    ends.push_back(fine);
  }
  return End();
}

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

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
