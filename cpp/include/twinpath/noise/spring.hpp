// A coupling for paths that part, as in a double well or in chaos (after Fang and Giles, 2019).
//
// A drift in the coarse path's noise pulls it toward the fine path, and its payment is weighted by
// Girsanov's ratio. The pull is fixed before each step's noise is seen, so the coarse mean is
// exactly that of the level below, whatever the scheme. The fine path is left alone.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class R>
class Spring {
  using Real = typename R::Real;

 public:
  // The stepper must outlive it.
  Spring(const Stepper& stepper, std::size_t noises, double rate)
      : noise_(&stepper.noise),
        gap_(stepper.initial.size()),
        column_(gap_.size()),
        unit_(noises),
        rate_(rate) {}

  void start() {
    for (R& row : gap_) row.fill(0);
    log_weight_.fill(0);
    effort_.fill(0);
  }

  void list_rows(std::vector<R*>& rows) {
    rows.insert(rows.end(), {&log_weight_, &effort_});
    for (R& row : gap_) rows.push_back(&row);
  }

  // Where both paths have ended a coarse step.
  void stretch(const std::vector<R>& fine, const std::vector<R>& coarse) {
    for (std::size_t i = 0; i < gap_.size(); ++i)
      assign(gap_[i], [&](At at) { return fine[i][at] - coarse[i][at]; });
  }

  // Shifts the increments `dw` of the next coarse step. Each noise in turn closes what it can of
  // the gap.
  TWINPATH_NOINLINE void pull(const IncrementOf<R>& step, const std::vector<R>& coarse, R* dw) {
    for (std::size_t j = 0; j < unit_.size(); ++j) {
      unit_[j].fill(1);
      (*noise_)({step.t, step.h, unit_.data()}, coarse.data(), column_.data(), scratch_);
      unit_[j].fill(0);
      for_each_pack<R>([&](At at) {
        const Real h = (*step.h)[at];
        const Real closing = -expm1(-rate_ * h) * close_gap(at);
        const Real spare = at_least(most_effort - effort_[at], 0.0);
        const Real most = sqrt(h * spare);
        const Real shift = minimum(maximum(closing, -most), most);
        effort_.set(at, effort_[at] + (shift * shift / h));
        log_weight_.set(at, log_weight_[at] - (shift * (dw[j][at] + (0.5 * shift)) / h));
        dw[j].set(at, dw[j][at] + shift);
      });
    }
  }

  // The weight has a mean of 1, so it may act about any centre that is independent of the path.
  // That keeps the payment's own size out of the variance. Odd and even lanes never share a Sobol
  // replicate, so each takes the others' mean.
  void weigh(Row& paid) const {
    std::array<double, 2> sums{};
    for (std::size_t lane = 0; lane < block_paths; ++lane) sums[lane % 2] += paid.lanes[lane];
    Row centre;
    for (std::size_t lane = 0; lane < block_paths; ++lane)
      centre.lanes[lane] = sums[1 - (lane % 2)] * (2.0 / block_paths);
    assign(paid,
           [&](At at) { return paid[at] + ((paid[at] - centre[at]) * expm1(log_weight_[at])); });
  }

 private:
  // The limit on the integral of the pull's square. A path that has used it up is let go, which
  // keeps the weight's second moment below e.
  static constexpr double most_effort = 1;

  // The multiple of the column that is nearest to the gap, which is left with the rest.
  Real close_gap(At at) {
    Real along = 0.0;
    Real square = 0.0;
    for (std::size_t i = 0; i < gap_.size(); ++i) {
      along += column_[i][at] * gap_[i][at];
      square += column_[i][at] * column_[i][at];
    }
    const Real multiple = zero_unless_finite(along / square);
    for (std::size_t i = 0; i < gap_.size(); ++i)
      gap_[i].set(at, gap_[i][at] - (multiple * column_[i][at]));
    return multiple;
  }

  R log_weight_{}, effort_{};
  const Kernel* noise_;
  std::vector<R> gap_, column_, unit_, scratch_;
  double rate_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
