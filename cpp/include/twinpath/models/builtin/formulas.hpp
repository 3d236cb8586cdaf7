// Which formula prices which contract under a built-in model. All values are undiscounted.
#pragma once

#include <cmath>
#include <functional>

#include "twinpath/analytic/barrier.hpp"
#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/cev.hpp"
#include "twinpath/analytic/heston.hpp"
#include "twinpath/analytic/jumps.hpp"
#include "twinpath/analytic/lookback.hpp"
#include "twinpath/analytic/quadrature.hpp"
#include "twinpath/models/builtin/parameters.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {

inline JumpLaw jump_law(const BuiltinParameters& family, double maturity) {
  return {family.jumps.intensity * maturity, family.jumps.mean, family.jumps.deviation};
}

// The value at a strike that includes the shift. Null where there is no formula.
using StrikeFormula = std::function<double(double)>;

inline StrikeFormula vanilla_formula(const BuiltinParameters& family, OptionType type,
                                     double maturity) {
  const double forward = family.start * std::exp(family.growth * maturity);
  const JumpLaw jumps = jump_law(family, maturity);
  if (family.vol_of_vol == 0 && family.beta == 1) {
    const double variance = family.integrated_variance(maturity);
    return [=](double strike) { return merton(type, forward, strike, variance, jumps); };
  }
  if (family.vol_of_vol == 0 && !family.jumps.occur()) {
    // Dividing out the growth leaves a driftless CEV on a changed clock.
    const double variance =
        family.integrated_variance(maturity, 2 * (1 - family.beta) * family.growth) *
        std::pow(family.lognormal_scale(), 2);
    return [=](double strike) { return cev(type, forward, strike, family.beta, variance); };
  }
  if (family.factor == FactorKind::reverting && family.beta == 1 && family.gamma == 0.5) {
    const HestonVariance variance{family.v0, family.kappa, family.theta, family.vol_of_vol,
                                  family.rho};
    return [=](double strike) { return heston(type, forward, strike, maturity, variance, jumps); };
  }
  return nullptr;
}

// The law of the geometric mean of a lognormal asset with deterministic variance.
struct GeometricMean {
  double forward = 0, variance = 0;

  GeometricMean(const BuiltinParameters& family, const ProductTerms& contract, double maturity) {
    const auto clock = [&](double t) { return family.integrated_variance(t); };
    double mean_time = 0.5 * maturity;
    double mean_clock = 0;
    if (contract.fixings.empty()) {
      const double tolerance = 1e-12 * clock(maturity);
      if (tolerance > 0) {
        mean_clock = integrate([&](double u) { return clock(u * maturity); }, 0, 1, tolerance);
        variance =
            integrate([&](double u) { return 2 * (1 - u) * clock(u * maturity); }, 0, 1, tolerance);
      }
    } else {
      const auto count = static_cast<double>(contract.fixings.size());
      double later = count;
      mean_time = 0;
      for (const double date : contract.fixings) {
        later -= 1;
        mean_time += date / count;
        mean_clock += clock(date) / count;
        variance += ((2 * later) + 1) * clock(date) / (count * count);
      }
    }
    forward =
        family.start * std::exp((family.growth * mean_time) + (0.5 * (variance - mean_clock)));
  }
};

inline StrikeFormula family_formula(const BuiltinParameters& family, const ProductTerms& contract,
                                    double maturity) {
  const OptionType type = contract.type;
  if (contract.statistic == Statistic::final_value) return vanilla_formula(family, type, maturity);
  if (family.vol_of_vol != 0 || family.beta != 1 || family.jumps.occur()) return nullptr;
  if (contract.statistic == Statistic::geometric_average) {
    const GeometricMean law(family, contract, maturity);
    return [=](double strike) { return black(type, law.forward, strike, law.variance); };
  }
  if (!contract.needs_bridge() || !family.has_constant_variance()) return nullptr;
  const double sigma = std::sqrt(family.v0);
  if (contract.statistic == Statistic::floating_lookback) {
    return [=](double /*strike*/) {
      return black_lookback(type == OptionType::call, family.start, family.growth, sigma, maturity);
    };
  }
  return [=](double strike) {
    return black_barrier(type, family.start, strike, contract.level + family.shift, contract.up,
                         contract.knock_in, family.growth, sigma, maturity);
  };
}

}  // namespace twinpath::detail
