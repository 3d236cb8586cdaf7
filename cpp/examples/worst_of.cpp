// Prices the worst-of Phoenix note of examples/worst_of.ipynb, and takes its deltas. Fits are made
// in Python or by `twinpath calibrate`, so the models here are that notebook's, rounded.
#include <array>
#include <cstddef>
#include <exception>
#include <iostream>

#include "twinpath/greeks.hpp"
#include "twinpath/math.hpp"
#include "twinpath/price.hpp"

int main() try {
  using namespace twinpath;
  using math::minimum;
  using math::where;
  static constexpr std::array<double, 3> initial = {4800, 320, 57.5};

  Market market;
  market.rate = Curve::from_zero_rates({1, 2, 3}, {0.031, 0.029, 0.028});
  // spot, v0, kappa, theta, xi, rho, a rate that the market replaces, dividend
  const MultiAsset model{
      {WithMarket{Heston{initial[0], 0.0318, 0.939, 0.0630, 0.466, -0.759, 0, 0.02}, market},
       WithMarket{Heston{initial[1], 0.0689, 1.412, 0.0739, 0.511, -0.553, 0, 0.02}, market},
       WithMarket{Heston{initial[2], 0.1037, 1.573, 0.0886, 0.570, -0.393, 0, 0.02}, market}},
      {{1, 0.7, 0.5}, {0.7, 1, 0.6}, {0.5, 0.6, 1}}};

  const auto phoenix = [](auto path, auto pay) {
    decltype(path(0)) alive = 1;
    decltype(path(0)) owed = 0;
    decltype(path(0)) worst = 1;
    for (const double date : {0.5, 1.0, 1.5, 2.0, 2.5, 3.0}) {
      worst = path(date) / initial[0];
      for (std::size_t i = 1; i < initial.size(); ++i)
        worst = minimum(worst, path.state(date, i) / initial.at(i));
      const auto pays = worst >= 0.7;
      const auto called = worst >= 1;
      pay(date, alive * (where(pays, owed + 4, 0) + where(called, 100, 0)));
      owed = where(pays, 0, owed + 4);
      alive = where(called, 0, alive);
    }
    pay(3, alive * 100 * where(worst < 0.6, worst, 1));
  };

  GreeksOptions options;
  options.wrt = {"spot"};
  options.rtol = 0.05;
  options.tols["price"] = 0.1;
  options.seed = 1;
  const Greeks risks = greeks(model, Product{phoenix, 3}, options);
  std::cout << "note " << risks.price.value << " rmse " << risks.price.rmse << '\n';
  for (const Estimate& delta : risks["spot"].entries)
    std::cout << "delta " << delta.value << " rmse " << delta.rmse << '\n';
  return risks.converged ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
