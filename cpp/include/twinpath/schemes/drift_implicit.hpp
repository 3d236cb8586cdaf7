// Alexander's two-stage, L-stable Runge-Kutta step on the drift, with Euler's noise as a steady
// force. With g = 1 - 1/sqrt(2),
//
//   y = x + g (b(y) h + sigma dW),   x' = x + ((1 - g) b(y) + g b(x')) h + sigma dW.
//
// It has Euler's orders, and order 2 without noise, so it hardly damps an oscillation that it
// resolves. A mode far faster than the step is put at rest, and does not fluctuate. Each stage is
// solved by Newton's method.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <vector>

#include "twinpath/kernel/row_solver.hpp"
#include "twinpath/kernel/stepper.hpp"
#include "twinpath/schemes/euler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// An equation as kernels: its drift, its diffusion times dw, and each column of the drift's
// Jacobian.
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

// Solves y = base + h b(t, y). Each path stops by its own test, so it does not depend on its
// neighbours.
class ImplicitStage {
 public:
  // Its arguments must outlive it. The Jacobian at the start serves for as long as paths converge
  // fast.
  ImplicitStage(const EquationKernels& equation, const Row& h, const Row& t, const Row* start,
                Rows& scratch)
      : equation_(&equation),
        h_(&h),
        start_(start),
        scratch_(&scratch),
        anchor_(start, start + equation.dimension()),
        step_(anchor_.size()),
        last_step_(anchor_.size()),
        solver_(anchor_.size()) {
    anchor_time_ = t;
    linearise();
  }

  // `y` comes in as the first guess. It leaves as NaN on a path that does not converge.
  TWINPATH_NOINLINE void solve(const Row& t, const Rows& base, Rows& y) {
    active_.fill(1);
    leeway_.fill(unlimited);
    for (Row& row : last_step_) row.fill(0);
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      if (iteration >= 2) move_anchor(t, y);
      equation_->drift({&t, h_, no_increments.data()}, y.data(), step_.data(), *scratch_);
      for (std::size_t i = 0; i < y.size(); ++i)
        assign(step_[i],
               [&](At at) { return (base[i][at] - y[i][at]) + ((*h_)[at] * step_[i][at]); });
      solver_.solve(step_.data());
      for_each_pack([&](At at) { take_step(at, y, iteration == 0); });
      if (!any_path([&](At at) { return active_[at] > 0.0; })) return;
    }
    assign(y[0], [&](At at) {
      return where(active_[at] > 0.0, std::numeric_limits<double>::quiet_NaN(), y[0][at]);
    });
  }

 private:
  static constexpr int most_iterations = 60;
  // The last correction, as a share of the step's move. What it leaves is far smaller, and falls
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

  // Newton's method cycles on a drift that saturates, and may leave the drift's domain. So a step
  // that turns back goes at most half as far as the last, the next no further, and later ones grow
  // by degrees.
  void take_step(At at, Rows& y, bool is_first) {
    Mask is_lost = !finite_lanes(0.0);
    for (const Row& row : step_) is_lost = is_lost || !finite_lanes(row[at]);
    const auto wanted = [&](std::size_t i) {
      return is_first ? step_[i][at] : where(is_lost, -last_step_[i][at], step_[i][at]);
    };
    Pack along = 0.0;
    Pack square = 0.0;
    Pack last_square = 0.0;
    for (std::size_t i = 0; !is_first && i < y.size(); ++i) {
      const Pack size = abs(wanted(i)) + abs(last_step_[i][at]) + abs(y[i][at] - start_[i][at]);
      const Pack inverse = reciprocal(size + (rounding * abs(y[i][at])) + 1e-200);
      const Pack now = wanted(i) * inverse;
      const Pack last = last_step_[i][at] * inverse;
      along += now * last;
      square += now * now;
      last_square += last * last;
    }
    const Mask turns = along < -0.5 * last_square;
    const Pack leeway = where(turns, 0.5, leeway_[at]);
    leeway_.set(at, where(turns, 1.0, at_most(4.0 * leeway, unlimited)));
    const Pack share =
        where(leeway < unlimited,
              at_most(leeway * sqrt(last_square / at_least(square, 1e-200)), 1.0), 1.0);
    Pack goes_on = is_first ? Pack(1.0) : where(is_lost, 1.0, 0.0);
    for (std::size_t i = 0; i < y.size(); ++i) {
      const Pack move = where(active_[at] > 0.0, share * wanted(i), 0.0);
      const Pack next = y[i][at] + move;
      const Pack slack = (precision * abs(next - start_[i][at])) + (rounding * abs(next));
      goes_on = where(abs(where(turns, move, wanted(i))) > slack, 1.0, goes_on);
      y[i].set(at, next);
      last_step_[i].set(at, move);
    }
    // A path that has already failed has nothing to wait for.
    for (const Row& row : y) goes_on = where(finite_lanes(row[at]), goes_on, 0.0);
    active_.set(at, active_[at] * goes_on);
  }

  // The leeway is how many times longer than the last a path's next step may be.
  Row active_{}, leeway_{}, anchor_time_{};
  const EquationKernels* equation_;
  const Row *h_, *start_;
  Rows* scratch_;
  // Where each path's Jacobian was taken.
  Rows anchor_, step_, last_step_, jacobian_;
  RowSolver solver_;
};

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
    Row h;
    Row t;
    assign(h, [&](At at) { return gamma * (*step.h)[at]; });
    assign(t, [&](At at) { return (*step.t)[at] + h[at]; });
    Rows y(x, x + kick.size());
    Rows base(kick.size());
    ImplicitStage stage(equation, h, t, x, scratch);
    for (std::size_t i = 0; i < y.size(); ++i)
      assign(base[i], [&](At at) { return x[i][at] + (gamma * kick[i][at]); });
    stage.solve(t, base, y);
    // The first stage's own equation gives its drift, without the error that stiffness would
    // multiply.
    for (std::size_t i = 0; i < y.size(); ++i) {
      assign(base[i], [&](At at) {
        return x[i][at] + kick[i][at] + (((1 - gamma) / gamma) * (y[i][at] - base[i][at]));
      });
    }
    // The last stage stops just short, where a coefficient may be about to jump.
    assign(t, [&](At at) {
      const Pack end = (*step.t)[at] + (*step.h)[at];
      return maximum(end - (rounding_in_time * abs(end)), t[at]);
    });
    stage.solve(t, base, y);
    std::copy(y.begin(), y.end(), out);
  }

 private:
  static constexpr double rounding_in_time = 1e-13;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
