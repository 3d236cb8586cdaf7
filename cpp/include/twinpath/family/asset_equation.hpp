// A built-in model's drift and diffusion, in the form that the generic schemes step.
#pragma once

#include <array>
#include <cstddef>

#include "twinpath/family/factors.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A log asset that reaches this counts as absorbed.
inline constexpr double log_floor = -300;

// The first coordinate of the state is the asset itself. `Lognormal` promises that beta is 1: a
// branch on that within a step would send every pack through memory.
template <bool Lognormal = false>
class PlainAsset {
 public:
  explicit PlainAsset(const BuiltinParameters& model)
      : start_(model.start), shift_(model.shift), drift_(model.drift()), beta_(model.beta) {}

  [[nodiscard]] double initial() const { return start_; }
  template <class Real, class Factor>
  [[nodiscard]] Real drift(const Real& s, const Factor& /*factor*/, const Real& /*u*/) const {
    return drift_ * s;
  }
  template <class Real, class Factor>
  [[nodiscard]] Real diffusion(const Real& s, const Factor& factor, const Real& u) const {
    if (Lognormal) return factor.volatility(u) * s;
    return where(s <= 0.0, 0.0, factor.scaled_volatility(u, beta_ * fast_log(s)));
  }
  template <class Real>
  [[nodiscard]] static Real absorb(const Real& /*before*/, const Real& s) {
    return at_least(s, 0.0);
  }
  template <class Real>
  [[nodiscard]] static Real jump(const Real& s, const Real& log_size) {
    return s * exp(log_size);
  }
  template <class Real>
  [[nodiscard]] Real quoted(const Real& s) const {
    return s - shift_;
  }

 private:
  double start_, shift_, drift_;
  double beta_;
};

// The first coordinate is log(asset / start).
template <bool Lognormal = false>
class LogAsset {
 public:
  explicit LogAsset(const BuiltinParameters& model)
      : start_(model.start),
        shift_(model.shift),
        drift_(model.drift()),
        scale_(model.lognormal_scale()),
        beta_(model.beta) {}

  [[nodiscard]] static double initial() { return 0; }
  template <class Real, class Factor>
  [[nodiscard]] Real drift(const Real& y, const Factor& factor, const Real& u) const {
    const Real volatility = diffusion(y, factor, u);
    return drift_ - (0.5 * volatility * volatility);
  }
  template <class Real, class Factor>
  [[nodiscard]] Real diffusion(const Real& y, const Factor& factor, const Real& u) const {
    if (Lognormal) return factor.volatility(u);
    return scale_ * factor.scaled_volatility(u, (beta_ - 1) * y);
  }
  template <class Real>
  [[nodiscard]] static Real absorb(const Real& before, const Real& y) {
    if (Lognormal) return y;
    return where(before <= log_floor, log_floor, at_least(y, log_floor));
  }
  template <class Real>
  [[nodiscard]] Real jump(const Real& y, const Real& log_size) const {
    return beta_ == 1 ? y + log_size : absorb(y, y + log_size);
  }
  template <class Real>
  [[nodiscard]] Real quoted(const Real& y) const {
    return where(y <= log_floor, 0.0, start_ * exp(y)) - shift_;
  }

 private:
  double start_, shift_, drift_, scale_;
  double beta_;
};

template <class Asset, class Factor>
struct AssetEquation {
  static constexpr std::size_t dimension = Factor::dimension;
  template <class Real>
  using State = std::array<Real, dimension>;

  Asset asset;
  Factor factor;
  Correlation correlation;

  explicit AssetEquation(const BuiltinParameters& model)
      : asset(model), factor(model), correlation(model.rho) {}

  [[nodiscard]] State<double> initial_state() const {
    if constexpr (dimension == 1) {
      return {asset.initial()};
    } else {
      return {asset.initial(), factor.initial()};
    }
  }

  template <class Real>
  [[nodiscard]] State<Real> drift(const Real& /*t*/, const State<Real>& x) const {
    const Real first = asset.drift(x[0], factor, Factor::prepare(x.back()));
    if constexpr (dimension == 1) {
      return {first};
    } else {
      return {first, factor.drift(x[1])};
    }
  }

  template <class Real>
  [[nodiscard]] State<State<Real>> diffusion(const Real& /*t*/, const State<Real>& x) const {
    const Real first = asset.diffusion(x[0], factor, Factor::prepare(x.back()));
    if constexpr (dimension == 1) {
      return {{{first}}};
    } else {
      const Real second = factor.diffusion(x[1]);
      return {{{first, 0.0}, {correlation.rho * second, correlation.complement * second}}};
    }
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
