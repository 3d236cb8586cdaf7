// Solves y = base + h b(t, y) for a block of paths. Each path stops by its own test, so it does not
// depend on its neighbours.
#pragma once

#include <cstddef>
#include <limits>
#include <vector>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/stepping/row_solver.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// An equation as kernels: its drift, its diffusion times dw, and the drift's Jacobian by columns.
struct EquationKernels {
  Kernel drift, noise;
  std::vector<Kernel> slopes;

  [[nodiscard]] std::size_t dimension() const { return slopes.size(); }

  // Column by column. Where a slope is infinite, as a root's is at zero, it is left out.
  void find_jacobian(const Row& t, const Row* x, Rows& jacobian, Rows& scratch) const {
    jacobian.resize(dimension() * dimension());
    for (std::size_t j = 0; j < dimension(); ++j)
      slopes[j]({&t, &t, no_increments.data()}, x, &jacobian[j * dimension()], scratch);
    for (Row& row : jacobian) assign(row, [&](At at) { return zero_unless_finite(row[at]); });
  }
};

class NewtonSolver {
 public:
  // Its arguments must outlive it. The Jacobian at `start` is kept while paths converge fast.
  NewtonSolver(const EquationKernels& equation, const Row& h, const Row& t, const Row* start,
               Rows& scratch)
      : anchor_time_(t),
        equation_(&equation),
        h_(&h),
        start_(start),
        scratch_(&scratch),
        anchor_(start, start + equation.dimension()),
        step_(anchor_.size()),
        last_step_(anchor_.size()),
        solver_(anchor_.size()) {
    linearise();
  }

  // `y` comes in as the first guess. It leaves as NaN on a path that does not converge.
  TWINPATH_NOINLINE void solve(const Row& t, const Rows& base, Rows& y) {
    active_.fill(1);
    leeway_.fill(unlimited);
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      if (iteration >= 2) move_anchor(t, y);
      equation_->drift({&t, h_, no_increments.data()}, y.data(), step_.data(), *scratch_);
      for (std::size_t i = 0; i < y.size(); ++i)
        assign(step_[i],
               [&](At at) { return (base[i][at] - y[i][at]) + ((*h_)[at] * step_[i][at]); });
      solver_.solve(step_.data());
      if (iteration == 0) open(y);
      if (iteration == 1) confirm(y);
      if (iteration >= 2) advance(base, y, iteration >= patience);
      if (!any_path([&](At at) { return active_[at] > 0.0; })) return;
    }
    assign(y[0], [&](At at) {
      return where(active_[at] > 0.0, std::numeric_limits<double>::quiet_NaN(), y[0][at]);
    });
  }

 private:
  static constexpr int most_iterations = 100;
  // After this many iterations, a component that only holds the rounding errors of larger ones
  // counts as settled.
  static constexpr int patience = 12;
  // The last correction, as a fraction of the step's move. What it leaves is far smaller, and falls
  // with the step.
  static constexpr double precision = 1e-3;
  static constexpr double rounding = 1e-13;
  static constexpr double unlimited = 1e6;

  void linearise() {
    equation_->find_jacobian(anchor_time_, anchor_.data(), jacobian_, *scratch_);
    solver_.factor(jacobian_, *h_);
  }

  void move_anchor(const Row& t, const Rows& y) {
    const auto follow = [&](Row& anchor, const Row& row) {
      assign(anchor, [&](At at) { return where(active_[at] > 0.0, row[at], anchor[at]); });
    };
    follow(anchor_time_, t);
    for (std::size_t i = 0; i < y.size(); ++i) follow(anchor_[i], y[i]);
    linearise();
  }

  [[nodiscard]] Pack slack(At at, const Rows& y, std::size_t i) const {
    return (precision * abs(y[i][at] - start_[i][at])) + (rounding * abs(y[i][at]));
  }

  // Takes the first correction. A path that it makes infinite or NaN has failed for good.
  void open(Rows& y) {
    last_step_ = step_;
    for (std::size_t i = 0; i < y.size(); ++i) {
      assign(y[i], [&](At at) { return y[i][at] + step_[i][at]; });
      assign(active_, [&](At at) { return where(finite_lanes(y[i][at]), active_[at], 0.0); });
    }
  }

  // A correction by the old Jacobian is taken only if it is the last, as a large one may be wild.
  void confirm(Rows& y) {
    for_each_pack([&](At at) {
      Mask settles = active_[at] > 0.0;
      for (std::size_t i = 0; i < y.size(); ++i)
        settles = settles && abs(step_[i][at]) <= slack(at, y, i);
      for (std::size_t i = 0; i < y.size(); ++i)
        y[i].set(at, y[i][at] + where(settles, step_[i][at], 0.0));
      active_.set(at, where(settles, 0.0, active_[at]));
    });
  }

  // Newton's method cycles on a drift that saturates, and may leave the drift's domain. So a step
  // that undoes the last goes half as far, the next no further, and later ones grow by degrees.
  TWINPATH_NOINLINE void advance(const Rows& base, Rows& y, bool is_late) {
    for_each_pack([&](At at) {
      Mask is_lost = !finite_lanes(step_[0][at]);
      Pack floor = 0.0;
      for (std::size_t i = 0; i < y.size(); ++i) {
        is_lost = is_lost || !finite_lanes(step_[i][at]);
        if (is_late) floor = maximum(floor, rounding * abs(y[i][at]));
      }
      Pack along = 0.0;
      Pack square = 0.0;
      Pack last_square = 0.0;
      for (std::size_t i = 0; i < y.size(); ++i) {
        const Pack last = last_step_[i][at];
        const Pack wanted = where(is_lost, -last, step_[i][at]);
        const Pack inverse = reciprocal(abs(wanted) + abs(last) + slack(at, y, i) + floor + 1e-200);
        along += (wanted * inverse) * (last * inverse);
        square += (wanted * inverse) * (wanted * inverse);
        last_square += (last * inverse) * (last * inverse);
        step_[i].set(at, wanted);
      }
      const Mask turns = along < -0.9 * last_square;
      const Pack leeway = where(turns, 0.5, leeway_[at]);
      leeway_.set(at, where(turns, 1.0, at_most(4.0 * leeway, unlimited)));
      const Pack fraction =
          where(leeway < unlimited,
                at_most(leeway * sqrt(last_square / at_least(square, 1e-200)), 1.0), 1.0);
      Mask goes_on = is_lost;
      for (std::size_t i = 0; i < y.size(); ++i) {
        const Pack move = where(active_[at] > 0.0, fraction * step_[i][at], 0.0);
        y[i].set(at, y[i][at] + move);
        last_step_[i].set(at, move);
        // On a jump in the drift there is no solution, only an ever narrower bracket.
        const Pack excess =
            where(turns, abs(move) - (precision * precision * abs(base[i][at] - start_[i][at])),
                  abs(step_[i][at]));
        goes_on = goes_on || excess > slack(at, y, i) + floor;
      }
      active_.set(at, where(goes_on, active_[at], 0.0));
    });
  }

  // The leeway is how many times longer than the last a path's next step may be.
  Row active_{}, leeway_{}, anchor_time_;
  const EquationKernels* equation_;
  const Row *h_, *start_;
  Rows* scratch_;
  // The anchor is where each path's Jacobian was taken.
  Rows anchor_, step_, last_step_, jacobian_;
  RowSolver solver_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
