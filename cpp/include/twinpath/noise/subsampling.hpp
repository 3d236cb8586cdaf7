// The coupling of two levels whose factor has its exact law: the coarse path takes the fine path's
// value at each of its own points.
//
// Given the factor's path, the asset's own noise is a vector of independent normals with known
// weights. Their weighted sum, rescaled, is a normal that is independent of the factor.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "twinpath/noise/coupling.hpp"
#include "twinpath/noise/laws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class R>
class Subsampling {
 public:
  // The factor must outlive it.
  explicit Subsampling(const ExactFactor& factor) : factor_(&factor) {}

  void add(const IncrementOf<R>& fine, const std::vector<R>& fine_state) {
    integral_.add(fine_state[factor_->integral_row]);
    if (!factor_->own_noise) return;
    const Correlation correlation(factor_->own_noise->rho_in(fine));
    const auto weight = [&row = fine_state[factor_->own_noise->row]](At at) {
      return at_least(row[at], 1e-60);
    };
    weighted_.add(
        [&](At at) { return weight(at) * correlation.across(fine.dw[0][at], fine.dw[1][at]); });
    energy_.add([&](At at) { return weight(at) * weight(at) * (*fine.h)[at]; });
  }

  // The dw of ExactFactor::step_to for a step of length h, which the chosen paths take.
  const R* take(const R* chosen, const R& h, const std::vector<R>& coarse_state,
                const std::vector<R>& fine_state) {
    const std::size_t level = factor_->level_row;
    assign(given_[0], [&](At at) {
      return where(h[at] > 0.0, fine_state[level][at], coarse_state[level][at]);
    });
    given_[1] = integral_.take(chosen);
    if (factor_->own_noise) {
      const R& weighted = weighted_.take(chosen);
      const R& energy = energy_.take(chosen);
      assign(given_[2], [&](At at) {
        return weighted[at] * fast_sqrt(h[at] * reciprocal(at_least(energy[at], 1e-290)));
      });
    }
    return given_.data();
  }

  [[nodiscard]] const ExactFactor& factor() const { return *factor_; }

  void discard() {
    for (PendingRowOf<R>* sum : {&integral_, &weighted_, &energy_}) sum->take(nullptr);
  }

 private:
  std::array<R, 3> given_{};
  PendingRowOf<R> integral_, weighted_, energy_;
  const ExactFactor* factor_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
