// A host program for compiler flags that loosen floating-point rules. It prints values to compare.
#include <exception>
#include <iomanip>
#include <iostream>

#include "twinpath/math.hpp"
#include "twinpath/price.hpp"

int main() {
  using namespace twinpath;
  using namespace twinpath::math;
  try {
    std::cout << std::setprecision(15);
    const Terminal functions{[](const auto& x) {
      return exp(x[0]) + log(x[0]) + sin(1e5 * x[0]) + pow(x[0], 1.5) + (1e9 * tanh(1e-9 * x[0]));
    }};
    std::cout << price(BlackScholes{0.3, 0.2}, functions, 0).value << '\n';
    PriceOptions options;
    options.seed = 1;
    options.tol = 0.01;
    options.estimator = MLQMC{{Trapezoidal{}}};
    std::cout << price(BlackScholes{100, 0.2}, Call{100}, 1, options).value << '\n';
    options.estimator = MonteCarlo{Trapezoidal{}, std::nullopt, 4, 10'000};
    std::cout << price(CEV{100, 0.2, 1 - 1e-12}, LookbackCall{}, 1, options).value << '\n';
    price(BlackScholes{100, 0.2}, Terminal{[](const auto& x) { return sqrt(x[0] - 100); }}, 1,
          options);
  } catch (const std::exception& error) {
    std::cout << error.what() << '\n';
  }
}
