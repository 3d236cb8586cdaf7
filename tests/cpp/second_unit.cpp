#include "second_unit.hpp"

#include "twinpath/twinpath.hpp"

double black_scholes_call_elsewhere() {
  return twinpath::exact_price(twinpath::BlackScholes{100, 0.2, 0.05}, twinpath::Call{100}, 1)[0];
}
