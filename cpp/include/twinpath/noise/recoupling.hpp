// A closer coupling of two levels, for the schemes that step a volatility to second order.
#pragma once

#include <vector>

#include "twinpath/noise/coupling.hpp"
#include "twinpath/noise/laws.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The fine path gives the noise across Z a weight w that depends on Z alone. Given Z that noise is
// a vector of independent normals, and stays one under the rotation that takes the direction of the
// weights to the direction of a plain sum. The coarse path gets the rotated noise: it keeps its
// law, and the variance between levels is halved.
template <class R>
class Recoupling {
  using Real = typename R::Real;

 public:
  // The noise must outlive it.
  explicit Recoupling(const WeightedNoise& noise) : correlation_(noise.rho), noise_(&noise) {}

  void add(const IncrementOf<R>& fine, const std::vector<R>& fine_state) {
    if (noise_->rho_at) correlation_ = Correlation(noise_->rho_in(fine));
    R across;
    assign(across, [&](At at) { return correlation_.across(fine.dw[0][at], fine.dw[1][at]); });
    assign(weight_, [&](At at) { return at_least(fine_state[noise_->row][at], 1e-60); });
    plain_.add(across);
    weighted_.add([&](At at) { return weight_[at] * across[at]; });
    mass_.add([&](At at) { return weight_[at] * (*fine.h)[at]; });
    energy_.add([&](At at) { return weight_[at] * weight_[at] * (*fine.h)[at]; });
  }

  // Corrects the summed increments `dw` of a coarse step of length h.
  void rotate(const R* chosen, const R& h, R* dw) {
    const R& plain = plain_.take(chosen);
    const R& weighted = weighted_.take(chosen);
    const R& mass = mass_.take(chosen);
    const R& energy = energy_.take(chosen);
    for_each_pack<R>([&](At at) {
      const Real inverse_time = reciprocal(sqrt(at_least(h[at], 1e-150)));
      const Real inverse_energy = reciprocal(sqrt(at_least(energy[at], 1e-290)));
      const Real along_weights = weighted[at] * inverse_energy;
      const Real turn = (along_weights + (plain[at] * inverse_time)) *
                        reciprocal(1.0 + (mass[at] * inverse_time * inverse_energy));
      const Real per_time = ((2.0 * along_weights) - turn) * inverse_time;
      const Real per_mass = -turn * inverse_energy;
      const Real change = (per_time * h[at]) + (per_mass * mass[at]);
      dw[0].set(at, dw[0][at] + (correlation_.complement * change));
      dw[1].set(at, dw[1][at] - (correlation_.rho * change));
      per_time_.set(at, correlation_.complement * per_time);
      per_mass_.set(at, correlation_.complement * per_mass);
    });
  }

  void discard() {
    for (PendingRowOf<R>* sum : {&plain_, &weighted_, &mass_, &energy_}) sum->take(nullptr);
  }

  // The weight of the segment last added.
  [[nodiscard]] const R& weight() const { return weight_; }

  // Corrects W's increment over one fine segment of the step last rotated; mass is weight * h.
  void rotate_piece(const R& h, const R& mass, R& dw) const {
    assign(dw,
           [&](At at) { return dw[at] + (per_time_[at] * h[at]) + (per_mass_[at] * mass[at]); });
  }

 private:
  R weight_{}, per_time_{}, per_mass_{};
  PendingRowOf<R> plain_, weighted_, mass_, energy_;
  Correlation correlation_;
  const WeightedNoise* noise_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
