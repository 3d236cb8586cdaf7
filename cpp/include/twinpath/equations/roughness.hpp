// How many steps it takes to see a model's coefficients change, along the states that paths visit.
//
// A stable scheme can still step over them: a diffusion that oscillates in the state, a dip in a
// volatility table, a fast mode that saturates or that hides behind a shared noise. Coarse levels
// then agree on the price of a smoothed model. So one block of paths is run on a fine grid, and
// each coefficient is read at both ends and at the middle of the state's moves over 1, 2, 4, ...
// steps. A step resolves the coefficient if it is nearly linear along most moves of that length.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "twinpath/equations/coefficients.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/noise/probe_noise.hpp"
#include "twinpath/schemes/drift_implicit.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class RoughnessScan {
 public:
  RoughnessScan(const Model& model, Kernel coefficients, Method method, const Grid& grid,
                Team& team)
      : coefficients_(std::move(coefficients)),
        stepper_(model.stepper(method)),
        start_(model.initial_state),
        maturity_(grid.end()),
        zeros_(model.noises),
        now_(coefficients_per_component * start_.size()),
        before_(now_.size()),
        between_(now_.size()),
        sizes_(now_.size()),
        noise_changes_(start_.size()),
        distances_(start_.size()) {
    PathBlock path(stepper_);
    path.start();
    for (Lag& lag : lags_) lag = {path.state(), Rows(now_.size())};
    run_probe(grid, model.noises, team, [&](const GridStep& step) {
      const Row t = filled_row(step.t);
      const Row h = filled_row(step.h);
      path.step({&t, &h, step.dw});
      if (method == Method::drift_implicit && step.number < settling_steps) {
        for (Lag& lag : lags_) lag.state = path.state();
        return true;
      }
      const Increment still{&t, &h, zeros_.data()};
      measure_bends(still, path.state());
      if (method == Method::tamed_euler) measure_taming(still, path.state());
      return true;
    });
  }

  // In time steps. The coefficients are evaluated about five times for each.
  [[nodiscard]] double cost() const { return 6 * points(); }

  // How many of the grid's steps may be joined into one: infinitely many if nothing is skipped, and
  // fewer than one if the grid itself is too coarse.
  [[nodiscard]] double steps_to_join() const {
    if (is_frozen(0)) return lags_[0].frozen_points / frozen_reach_;
    for (std::size_t k = 0; k < lags_.size(); ++k) {
      bool skips = is_frozen(k);
      for (std::size_t row = 0; row < now_.size(); ++row) skips = skips || bends(k, row);
      if (skips) return std::exp2(static_cast<double>(k) - 1);
    }
    return infinity;
  }

  // Taming keeps a long step stable by withholding its drift, the slow part with the fast. Only a
  // passing transient may lose more than half.
  [[nodiscard]] bool is_frozen(std::size_t lag) const {
    constexpr double transient_fraction = 0.02;
    return lags_[lag].frozen_points > transient_fraction * points();
  }

  // The steps over each of which a noise changes by half its size, were that change a Brownian
  // motion. Longer steps throw paths far out of their range, which costs many samples.
  [[nodiscard]] double steps_for_steady_noise() const {
    // The mean size of a normal whose deviation is a half.
    constexpr double most_change = 0.4;
    double change = 0;
    for (std::size_t i = 0; i < start_.size(); ++i) {
      const double size = sum_paths(sizes_[(i * coefficients_per_component) + 1]);
      if (size > 0) change = std::max(change, sum_paths(noise_changes_[i]) / size);
    }
    return static_cast<double>(steps_) * std::pow(change / most_change, 2);
  }

 private:
  // The limit on the mean second difference, as a fraction of the coefficient's mean size. At this
  // a volatility table with a dip 4% wide gets enough levels to show it, and smooth market models
  // get no more than usual.
  static constexpr double most_bend = 0.08;
  // A bend that could move its component by less than this fraction of its travel is ignored.
  static constexpr double negligible = 1e-3;

  // An implicit path takes this many steps to bring its fast modes to rest. They are not measured,
  // as a run's graded steps look after that transient.
  static constexpr std::int64_t settling_steps = 8;

  // The state 2^k steps ago, and the summed second differences along moves of that many.
  struct Lag {
    Rows state, bends;

    // Where a tamed step of this length would have h r > 1.
    double frozen_points = 0;
  };

  [[nodiscard]] double points() const { return static_cast<double>(steps_) * block_paths; }

  [[nodiscard]] bool bends(std::size_t lag, std::size_t row) const {
    const double bend =
        sum_paths(lags_[lag].bends[row]) / (static_cast<double>(steps_ >> lag) * block_paths);
    const std::size_t drift_row = row - (row % coefficients_per_component);
    // The mix of the loadings may cancel, so it is held against the size of the noise.
    const double size = sum_paths(sizes_[std::min(row, drift_row + 1)]) / points();
    const double effect = bend * (row == drift_row ? maturity_ : std::sqrt(maturity_));
    const double travel = sum_paths(distances_[row / coefficients_per_component]) / points();
    return bend > most_bend * size && effect > negligible * travel;
  }

  static void add_size(Row& sum, At at, const Pack& x) {
    sum.set(at, sum[at] + abs(zero_unless_finite(x)));
  }

  // All states are read at one time, as the grid's dates already look after changes in time.
  void measure_bends(const Increment& still, const Rows& state) {
    ++steps_;
    coefficients_(still, state.data(), now_.data(), scratch_);
    for (std::size_t k = 0; k < lags_.size() && steps_ % (std::uint64_t{1} << k) == 0; ++k) {
      Lag& lag = lags_[k];
      coefficients_(still, lag.state.data(), before_.data(), scratch_);
      for (std::size_t i = 0; k == 0 && i < state.size(); ++i) {
        const std::size_t row = (i * coefficients_per_component) + 1;
        for_each_pack(
            [&](At at) { add_size(noise_changes_[i], at, now_[row][at] - before_[row][at]); });
      }
      for (std::size_t i = 0; i < state.size(); ++i)
        assign(lag.state[i], [&](At at) { return 0.5 * (lag.state[i][at] + state[i][at]); });
      coefficients_(still, lag.state.data(), between_.data(), scratch_);
      for (std::size_t row = 0; row < now_.size(); ++row) {
        for_each_pack([&](At at) {
          add_size(lag.bends[row], at,
                   before_[row][at] - (2.0 * between_[row][at]) + now_[row][at]);
        });
      }
      lag.state = state;
    }
    for (std::size_t row = 0; row < now_.size(); ++row)
      for_each_pack([&](At at) { add_size(sizes_[row], at, now_[row][at]); });
    for (std::size_t i = 0; i < start_.size(); ++i)
      for_each_pack([&](At at) { add_size(distances_[i], at, state[i][at] - start_[i]); });
  }

  // Without noise, a tamed step is the whole drift's divided by 1 + h r.
  void measure_taming(const Increment& still, const Rows& state) {
    Rows& moved = between_;
    stepper_.step(still, state.data(), moved.data(), scratch_);
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      double reach = 0;
      for (std::size_t i = 0; i < state.size(); ++i) {
        const double x = state[i].lanes[lane];
        const double whole =
            now_[i * coefficients_per_component].lanes[lane] * still.h->lanes[lane];
        if (std::abs(whole) > 1e-9 * std::abs(x))
          reach = std::fmax(reach, std::abs(whole / (moved[i].lanes[lane] - x)) - 1);
      }
      if (reach > 1) frozen_reach_ += std::min<double>(reach, max_steps);
      for (Lag& lag : lags_) {
        if (reach > 1) ++lag.frozen_points;
        reach *= 2;
      }
    }
  }

  Kernel coefficients_;
  Stepper stepper_;
  std::vector<double> start_;
  double maturity_;
  Rows zeros_, now_, before_, between_, sizes_, noise_changes_, distances_, scratch_;
  std::array<Lag, 5> lags_;
  std::uint64_t steps_ = 0;
  // The sum of h r, where it exceeds 1.
  double frozen_reach_ = 0;
};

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

// Paths must have settled on `settled_steps`. `implicit_step` is called only for that method.
inline Roughness measure_roughness(const Model& model, const Kernel& coefficients,
                                   const std::function<DriftImplicitStep()>& implicit_step,
                                   Method method, std::int64_t settled_steps,
                                   const ProbeRange& range) {
  // A multiple of seven, so that a cycle which fits every level's grid does not fit this one.
  std::int64_t steps = 224;
  // A coefficient may be rough on every scale, as at a discontinuity that traps the path. The
  // search stops where a level's opening samples take about a tenth of a second.
  const auto most = std::min<std::int64_t>(range.most_steps, 16384);
  while (steps < 2 * settled_steps) steps *= 4;
  Roughness found;
  for (;; steps *= 4) {
    const auto tried = static_cast<double>(steps);
    const Kernel seen =
        method == Method::drift_implicit
            ? slow_coefficients(coefficients, implicit_step(), range.maturity / tried)
            : coefficients;
    const RoughnessScan scan(model, seen, method, range.grid_of(steps), range.team);
    const double joined = scan.steps_to_join();
    // On finer grids a noise that jumps would ask for ever more.
    if (found.cost == 0) found.base_steps = std::min(scan.steps_for_steady_noise(), tried);
    found.cost += scan.cost();
    range.team.add_work_done(scan.cost());
    if (joined < 1 && 4 * steps <= most) {
      found.finest_steps = 2 * tried;
      continue;
    }
    const double needed = tried / (scan.is_frozen(0) ? joined : std::max(joined, 1.0));
    found.finest_steps = std::max(found.finest_steps, needed);
    return found;
  }
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
