// What implied_vol() and smile() are asked for, and what they return.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "twinpath/interface/result.hpp"

namespace twinpath {

// The terms of a European option. With `normal`, its volatility is Bachelier's and not Black's.
struct QuotedOption {
  double forward = 0, strike = 0, maturity = 0;
  double discount = 1;
  bool put = false, normal = false;
};

struct SmileOptions : RunOptions {
  // A root-mean-square error in volatility. When empty it is 1e-3 of the volatility at the money.
  std::optional<double> tol;
  bool normal = false;
  // In time steps.
  double max_cost = 1e11;
};

struct ImpliedVol {
  double value = 0, rmse = 0;
};

struct Smile {
  // Every strike at the first maturity, then at the second, and so on.
  std::vector<ImpliedVol> by_strike;
  bool converged = false;
  // What to change, if the run stopped short.
  std::string warning;
  // In time steps. It is 0 if formulas gave every price.
  double cost = 0;
  double seconds = 0;
  std::uint64_t seed = 0;
};

}  // namespace twinpath
