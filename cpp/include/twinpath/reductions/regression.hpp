// Weights for a list of controls. The variance of what is left is a quadratic in them, so a few
// trial weights, sampled on the same paths, give it for all.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <vector>

#include "twinpath/reductions/control.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The target alone; less and plus each control; and less each pair.
inline std::vector<Portfolio> trial_portfolios(const Portfolio& target, const Controls& controls) {
  std::vector<Portfolio> trials = {target};
  for (const Control& control : controls) {
    for (const double weight : {1.0, -1.0})
      trials.push_back(less(target, control.positions, weight));
  }
  for (std::size_t i = 0; i < controls.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j)
      trials.push_back(less(trials[1 + (2 * i)], controls[j].positions, 1));
  }
  return trials;
}

// With weight(i) on each of so many controls, from the variances of the trial portfolios in order.
template <class Weight>
double variance_at(std::size_t controls, const Weight& weight, const double* trials) {
  const double alone = trials[0];
  const double* pair = trials + 1 + (2 * controls);
  double variance = alone;
  for (std::size_t i = 0; i < controls; ++i) {
    const double w = weight(i);
    const double less = trials[1 + (2 * i)];
    const double plus = trials[2 + (2 * i)];
    variance += 0.5 * w * (less - plus);
    variance += w * w * ((0.5 * (less + plus)) - alone);
    for (std::size_t j = 0; j < i; ++j)
      variance += w * weight(j) * (*pair++ - less - trials[1 + (2 * j)] + alone);
  }
  return std::max(variance, 0.0);
}

// The weights, to three decimals, with the least cost. A multilevel cost is no quadratic, but it
// has a single minimum in each weight, which a ternary search finds. A tie keeps the paper's weight
// of 1.
inline std::vector<double> cheapest_weights(
    std::size_t count, const std::function<double(const std::vector<double>&)>& cost) {
  // A control that needs a weight further than this from 1 hardly resembles its target.
  constexpr double reach = 2;
  // Controls that resemble each other pass their weight back and forth for many sweeps.
  const int sweeps = count > 1 ? 32 : 1;
  std::vector<double> weights(count, 1.0);
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    for (double& weight : weights) {
      const auto cost_at = [&](double trial) {
        weight = trial;
        return cost(weights);
      };
      double low = 1 - reach;
      double high = 1 + reach;
      while (high - low > 1e-3) {
        const double third = (high - low) / 3;
        if (cost_at(low + third) < cost_at(high - third)) {
          high -= third;
        } else {
          low += third;
        }
      }
      const double best = std::round(500 * (low + high)) / 1000;
      weight = cost_at(best) < cost_at(1) ? best : 1.0;
    }
  }
  return weights;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
