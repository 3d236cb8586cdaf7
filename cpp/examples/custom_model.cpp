// A zero-coupon bond under Vasicek's short rate, dr = kappa (theta - r) dt + eps dB.
#include <array>
#include <exception>
#include <iostream>

#include "twinpath/math.hpp"
#include "twinpath/price.hpp"

namespace {

using namespace twinpath::math;

// The state is the rate and its integral.
struct Vasicek {
  double r0, kappa, theta, eps;

  [[nodiscard]] std::array<double, 2> initial_state() const { return {r0, 0}; }

  template <class Real>
  [[nodiscard]] std::array<Real, 2> drift(const Real& /*t*/, const std::array<Real, 2>& x) const {
    return {kappa * (theta - x[0]), x[0]};
  }

  // Two rows, of one noise each.
  template <class Real>
  [[nodiscard]] std::array<std::array<Real, 1>, 2> diffusion(
      const Real& /*t*/, const std::array<Real, 2>& /*x*/) const {
    return {{{eps}, {0.0}}};
  }

  // Without noise it is an ODE, which twinpath solves for the twin's price.
  [[nodiscard]] Vasicek twin() const { return {r0, kappa, theta, 0}; }
};

struct Bond {
  template <class Real>
  Real operator()(const std::array<Real, 2>& x) const {
    return exp(-x[1]);
  }
};

}  // namespace

int main() try {
  twinpath::PriceOptions options;
  options.tol = 1e-5;
  options.seed = 1;
  const twinpath::Result bond =
      twinpath::price(Vasicek{0.02, 0.5, 0.05, 0.02}, twinpath::Terminal{Bond{}}, 5.0, options);
  std::cout << "bond " << bond.value << " rmse " << bond.rmse << '\n';
  return bond.converged ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
