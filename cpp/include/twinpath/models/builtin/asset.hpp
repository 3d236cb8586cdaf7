// A built-in model's drift and diffusion, in the form that the generic schemes step.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "twinpath/models/builtin/factors.hpp"
#include "twinpath/models/builtin/parameters.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A log asset that reaches this counts as absorbed.
inline constexpr double log_floor = -300;

// The first coordinate of the state is the asset itself.
class PlainAsset {
 public:
  explicit PlainAsset(const BuiltinParameters& family) : family_(family), drift_(family.drift()) {}

  [[nodiscard]] double initial() const { return family_.start; }
  template <class Real, class Factor>
  [[nodiscard]] Real drift(const Real& s, const Factor& /*factor*/, const Real& /*u*/) const {
    return drift_ * s;
  }
  template <class Real, class Factor>
  [[nodiscard]] Real diffusion(const Real& s, const Factor& factor, const Real& u) const {
    if (family_.beta == 1) return factor.volatility(u) * s;
    return where(s <= 0.0, 0.0, factor.scaled_volatility(u, family_.beta * fast_log(s)));
  }
  [[nodiscard]] static Pack absorb(const Pack& /*before*/, const Pack& s) {
    return at_least(s, 0.0);
  }
  [[nodiscard]] static Pack jump(const Pack& s, const Pack& log_size) { return s * exp(log_size); }
  [[nodiscard]] Pack quoted(const Pack& s) const { return s - family_.shift; }

 private:
  BuiltinParameters family_;
  double drift_;
};

// The first coordinate is log(asset / start).
class LogAsset {
 public:
  explicit LogAsset(const BuiltinParameters& family)
      : family_(family), drift_(family.drift()), scale_(family.lognormal_scale()) {}

  [[nodiscard]] static double initial() { return 0; }
  template <class Factor>
  [[nodiscard]] Pack drift(const Pack& y, const Factor& factor, const Pack& u) const {
    const Pack volatility = diffusion(y, factor, u);
    return drift_ - (0.5 * volatility * volatility);
  }
  template <class Factor>
  [[nodiscard]] Pack diffusion(const Pack& y, const Factor& factor, const Pack& u) const {
    if (family_.beta == 1) return factor.volatility(u);
    return scale_ * factor.scaled_volatility(u, (family_.beta - 1) * y);
  }
  [[nodiscard]] Pack absorb(const Pack& before, const Pack& y) const {
    if (family_.beta == 1) return y;
    return where(before <= log_floor, log_floor, at_least(y, log_floor));
  }
  [[nodiscard]] Pack jump(const Pack& y, const Pack& log_size) const {
    return absorb(y, y + log_size);
  }
  [[nodiscard]] Pack quoted(const Pack& y) const {
    return where(y <= log_floor, 0.0, family_.start * exp(y)) - family_.shift;
  }

 private:
  BuiltinParameters family_;
  double drift_, scale_;
};

template <class Asset, class Factor>
struct FamilyModel {
  static constexpr std::size_t dimension = Factor::dimension;
  template <class Real>
  using State = std::array<Real, dimension>;

  Asset asset;
  Factor factor;
  Correlation correlation;

  explicit FamilyModel(const BuiltinParameters& family)
      : asset(family), factor(family), correlation(family.rho) {}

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
