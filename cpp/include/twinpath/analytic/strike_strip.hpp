// Options at many strikes from one set of values of a transform (Lewis, 2001):
//   E[min(S, K)] = sqrt(F K) / pi  int_0^inf  Re(exp(-i u k) phi(1/2 + i u)) du / (u^2 + 1/4),
// where k = log(K / F) and phi(s) = E[(S / F)^s]. With u = sinh(y) / 2 the trapezoidal rule
// converges exponentially, and each halving of its step keeps every node.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/affine_transform.hpp"
#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/jumps.hpp"
#include "twinpath/analytic/piecewise_heston.hpp"
#include "twinpath/interface/result.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The transform of Heston's model, whose parameters may change in steps, and of any jumps.
struct LogMoments {
  std::vector<HestonPeriod> periods;
  JumpLaw jumps;

  // log phi(s) without the jumps. It decays along the line, as their part need not.
  [[nodiscard]] ComplexPack of_diffusion(const ComplexPack& s) const {
    const auto& [variance, maturity] = periods.front();
    // Below this the transform on packs would lose digits.
    constexpr double least_xi = 1e-3;
    if (periods.size() == 1 && variance.xi * maturity > least_xi)
      return AffineTransform{variance, {}, 0.0}.over(maturity, s).from(variance.v0);
    Lanes real = lanes_of(s.real);
    Lanes imag = lanes_of(s.imag);
    for (std::size_t lane = 0; lane < real.size(); ++lane) {
      const auto moment = piecewise_log_moment(periods, {real[lane], imag[lane]});
      real[lane] = moment.real();
      imag[lane] = moment.imag();
    }
    return {Pack::load(real.data()), Pack::load(imag.data())};
  }

  [[nodiscard]] ComplexPack of_jumps(const ComplexPack& s) const {
    if (jumps.expected_count == 0) return 0.0;
    const double half_variance = 0.5 * jumps.deviation * jumps.deviation;
    return jumps.expected_count * (complex_expm1(s * (jumps.mean + (half_variance * s))) -
                                   (std::expm1(jumps.mean + half_variance) * s));
  }
};

class StrikeStrip {
 public:
  StrikeStrip(LogMoments moments, double forward, const std::vector<double>& strikes)
      : moments_(std::move(moments)), forward_(forward), strikes_(strikes), sums_(strikes.size()) {
    for (const double strike : strikes) logs_.push_back(log_ratio(strike, forward));
  }

  // The undiscounted out-of-the-money prices, each within `accuracy` of sqrt(F K). It is empty if
  // the transform decays too slowly, as it may at rho = +-1.
  std::optional<std::vector<Estimate>> prices(double accuracy) {
    constexpr double first_step = 0.125;
    // About 100,000 nodes.
    constexpr int most_halvings = 10;
    constexpr double rounding = 1e-15;
    log_negligible_ = std::log(0.01 * accuracy);
    double step = first_step;
    if (!add_nodes(0, step)) return std::nullopt;
    for (int halvings = 0; halvings < most_halvings; ++halvings, step /= 2) {
      const std::vector<double> coarse = sums_;
      if (!add_nodes(0.5, step)) return std::nullopt;
      double change = 0;
      for (std::size_t i = 0; i < sums_.size(); ++i)
        change += 0.5 * step * std::abs(sums_[i] - (2 * coarse[i]));
      if (change <= accuracy) return estimates(0.5 * step, change + rounding + (0.01 * accuracy));
    }
    return std::nullopt;
  }

 private:
  // Adds the terms at y = (offset + j) step for whole j, until they are negligible. Returns false
  // if they never are.
  TWINPATH_NOINLINE bool add_nodes(double offset, double step) {
    Lanes indices;
    std::iota(indices.begin(), indices.end(), offset);
    // By then 1 / cosh(y) alone is negligible.
    for (int first = 0; first * step < -log_negligible_; first += pack_lanes) {
      const Pack y = step * (Pack::load(indices.data()) + first);
      const Pack rise = expm1(y);
      const Pack u = 0.25 * (rise + (rise / (rise + 1.0)));
      const ComplexPack s(0.5, u);
      const ComplexPack diffusion = moments_.of_diffusion(s);
      const ComplexPack exponent = diffusion + moments_.of_jumps(s);
      // The terms that are left out get no angle, as the cosine of a large one is slow.
      const Mask counts = !(diffusion.real - y < log_negligible_);
      const Pack size = where(y > 0.0, 1.0, 0.5) * 0.31830988618379067154 * exp(exponent.real) /
                        sqrt((u * u) + 0.25);
      const Pack weight = where(counts, size, 0.0);
      for (std::size_t i = 0; i < sums_.size(); ++i)
        sums_[i] += sum_lanes(weight * cos(where(counts, exponent.imag - (logs_[i] * u), 0.0)));
      if (lanes_of(weight).back() == 0) return true;
    }
    return false;
  }

  [[nodiscard]] std::vector<Estimate> estimates(double step, double error) const {
    std::vector<Estimate> found;
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      const double unit = std::sqrt(forward_) * std::sqrt(strikes_[i]);
      const double price = std::min(forward_, strikes_[i]) - (unit * step * sums_[i]);
      found.push_back({price, unit * error, 0, unit * error});
    }
    return found;
  }

  LogMoments moments_;
  double forward_;
  std::vector<double> strikes_, logs_, sums_;
  double log_negligible_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
