// Prices the call of Tanaka and Yamada's paper by their estimator, then a smile automatically.
#include <cstddef>
#include <exception>
#include <iostream>
#include <vector>

#include "twinpath/price.hpp"

int main() try {
  // spot, v0, beta, nu, rho
  const twinpath::VarianceSABR model{100, 0.16, 1, 0.1, -0.6};
  twinpath::PriceOptions options;
  options.tol = 1e-3;
  options.seed = 1;
  options.estimator = twinpath::MLMC{twinpath::Euler{}, twinpath::Twin{}};
  const twinpath::Result call = twinpath::price(model, twinpath::Call{100}, 1.0, options);
  std::cout << "call " << call.value << " rmse " << call.rmse << '\n';

  options.estimator.reset();
  const std::vector<double> strikes = {80, 100, 120};
  const twinpath::Result smile = twinpath::price(model, twinpath::Put{strikes}, 1.0, options);
  for (std::size_t i = 0; i < strikes.size(); ++i) {
    std::cout << "put at " << strikes[i] << ": " << smile.by_strike[i].value << '\n';
  }
  return call.converged && smile.converged ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
