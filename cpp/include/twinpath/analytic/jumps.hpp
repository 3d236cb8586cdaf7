// Compensated lognormal jumps, priced by conditioning on their number (Merton, 1976).
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <vector>

#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/option_type.hpp"
#include "twinpath/analytic/poisson.hpp"

namespace twinpath::detail {

// The jumps over the whole horizon. `mean` and `deviation` describe the log of one jump.
struct JumpLaw {
  double expected_count = 0, mean = 0, deviation = 0;
};

// Given the number of jumps, the forward is multiplied by exp(log_forward_shift), compensator
// included, and `variance` is added to that of the log price.
struct JumpScenario {
  double probability, log_forward_shift, variance;
};

// Calls visit(scenario, forward_share) for each count that matters, in increasing order.
// forward_share is probability * exp(log_forward_shift), and is right even where a factor is out
// of range. It is a Poisson law too, and calls draw their value from its bulk.
template <class Visit>
void visit_jump_scenarios(const JumpLaw& law, double neglected, const Visit& visit) {
  if (law.expected_count == 0.0 || (law.mean == 0.0 && law.deviation == 0.0)) {
    visit(JumpScenario{1.0, 0.0, 0.0}, 1.0);
    return;
  }
  const double variance = law.deviation * law.deviation;
  const double log_growth = law.mean + 0.5 * variance;
  const double compensator = law.expected_count * std::expm1(log_growth);
  const double weighted_count = law.expected_count * std::exp(log_growth);
  if (std::max(law.expected_count, weighted_count) > 1e9) {
    throw std::domain_error("the jumps are too many or too large to sum over their number");
  }
  const auto visit_counts = [&](int first, int last) {
    for (int count = first; count <= last; ++count) {
      visit(JumpScenario{poisson_mass(count, law.expected_count), count * log_growth - compensator,
                         count * variance},
            poisson_mass(count, weighted_count));
    }
  };
  const CountRange low = poisson_bulk(std::min(law.expected_count, weighted_count), neglected);
  const CountRange high = poisson_bulk(std::max(law.expected_count, weighted_count), neglected);
  visit_counts(low.first, low.last);
  visit_counts(std::max(low.last + 1, high.first), high.last);
}

// Scenarios that hold all but `neglected` of the probability and of the forward. Throws
// std::domain_error if one would multiply the forward by more than exp(600); merton() has no such
// limit.
inline std::vector<JumpScenario> jump_scenarios(const JumpLaw& law, double neglected = 1e-16) {
  std::vector<JumpScenario> scenarios;
  visit_jump_scenarios(law, neglected, [&](const JumpScenario& scenario, double /*fraction*/) {
    if (scenario.log_forward_shift > 600.0) {
      throw std::domain_error("the jumps are so many or so large that the forward overflows");
    }
    scenarios.push_back(scenario);
  });
  return scenarios;
}

// Adds jumps to a model whose prices scale with forward and strike together.
// conditional(forward, strike, added_variance, weight) values the option without jumps. Its error
// counts in proportion to `weight`, which is at most 1.
template <class Conditional>
double mix_over_jumps(OptionType type, double forward, double strike, const JumpLaw& law,
                      const Conditional& conditional) {
  if (strike <= 0.0 || forward <= 0.0) return intrinsic(type, forward, strike);
  double sum = 0.0;
  visit_jump_scenarios(law, 1e-17, [&](const JumpScenario& scenario, double forward_fraction) {
    // Scaling both by the probability keeps the conditional forward in range.
    const double value =
        conditional(forward * forward_fraction, strike * scenario.probability, scenario.variance,
                    std::max(forward_fraction, scenario.probability));
    sum += is_digital(type) ? scenario.probability * value : value;
  });
  return is_digital(type) ? std::min(sum, 1.0) : sum;
}

inline double merton(OptionType type, double forward, double strike, double total_variance,
                     const JumpLaw& law) {
  return mix_over_jumps(
      type, forward, strike, law,
      [&](double scaled_forward, double scaled_strike, double added_variance, double /*weight*/) {
        return black(type, scaled_forward, scaled_strike, total_variance + added_variance);
      });
}

}  // namespace twinpath::detail
