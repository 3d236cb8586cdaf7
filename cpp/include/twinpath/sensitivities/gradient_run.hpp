// What the methods that give many derivatives from the same paths have in common.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/derivative_run.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Its quantities are each derivative times its unit, for one output after another.
class GradientRun : public DerivativeRun {
 public:
  GradientRun(const GreekSetting& setting, std::vector<Derivative> wanted) : setting_(&setting) {
    derivatives = std::move(wanted);
    std::sort(derivatives.begin(), derivatives.end(),
              [](const Derivative& a, const Derivative& b) { return a.indices < b.indices; });
    for (const Derivative& derivative : derivatives) {
      indices_.push_back(derivative.indices[0]);
      units_.push_back(derivative.scale);
    }
  }

  // What the goals would still cost, in time steps.
  virtual double forecast(const std::vector<double>& goals) = 0;

 protected:
  // By quantity.
  [[nodiscard]] std::vector<double> each_goal(const std::vector<double>& goals) const {
    std::vector<double> found;
    for (std::size_t price = 0; price < setting_->problem.prices; ++price) {
      for (std::size_t i = 0; i < derivatives.size(); ++i)
        found.push_back(derivatives[i].goal_among(goals) * units_[i]);
    }
    return found;
  }

  Driver& aimed(Driver& driver, const std::vector<double>& each, double factor) const {
    std::vector<Tolerance> tolerances;
    tolerances.reserve(each.size());
    for (const double goal : each) tolerances.push_back({factor * goal, 0});
    driver.aim_at(tolerances, setting_->budget());
    return driver;
  }

  // Adds a part that was sampled apart to each estimate.
  void add(const std::vector<Estimate>& quantities) {
    estimates.resize(quantities.size());
    for (std::size_t i = 0; i < quantities.size(); ++i) {
      const std::size_t own = i % derivatives.size();
      const Estimate& part = quantities[i];
      Estimate& sum = estimates[(own * setting_->outputs()) + (i / derivatives.size())];
      sum.value += part.value / units_[own];
      sum.std_error = std::hypot(sum.std_error, part.std_error / units_[own]);
      if (part.bias) sum.bias = sum.bias.value_or(0) + (*part.bias / units_[own]);
      sum.rmse = std::hypot(sum.std_error, sum.bias.value_or(0));
    }
  }

  const GreekSetting* setting_;
  InputIndices indices_;
  std::vector<double> units_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
