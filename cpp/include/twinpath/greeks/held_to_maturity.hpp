// Greeks of a right that is never worth using early. They are the European option's, but a small
// move of a rate or a dividend may make early exercise pay, as it does from a rate and a yield of
// zero. The price then has a kink, and the error bar covers the slope on its other side too.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "twinpath/exercise/exercise_run.hpp"
#include "twinpath/greeks/greeks_run.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class HeldToMaturity final : public AdjointOrDifferences {
 public:
  void widen(const GreekSetting& setting, DerivativeRun& run) override {
    AdjointOrDifferences::widen(setting, run);
    for (std::size_t i = 0; i < run.derivatives.size(); ++i) {
      const InputIndices& indices = run.derivatives[i].indices;
      for (std::size_t k = 0; k < indices.size(); ++k) {
        Kink kink = kinks_.get(indices[k], [&] { return kink_in(setting, indices[k]); });
        for (double& change : kink.changes)
          change /= indices.size() > 1 ? first_step(setting, indices[1 - k]) : 1;
        run.widen(i, kink.changes, kink.cause);
      }
    }
  }

 private:
  struct Kink {
    // How much the slope of each price changes. Empty if there is no kink.
    std::vector<double> changes;
    std::string cause;
  };

  static Kink kink_in(const GreekSetting& setting, std::size_t index) {
    // A shorter step would need prices that are too accurate to be quick.
    const double step = first_step(setting, index) / 8;
    const std::string name = setting.problem.name_of(index);
    if (name.find("rate") == std::string::npos && name.rfind("dividend", 0) != 0) return {};
    for (const double move : {step, -step}) {
      try {
        const Problem moved = setting.problem.at({{index, move}});
        if (!may_well_end_early(moved)) continue;
        return {premiums_over(step, moved, setting,
                              setting.payment / setting.problem.model.scales[index]),
                text("Early exercise starts to pay as ", name, move > 0 ? " rises" : " falls",
                     ", so the price has a kink here. The value is its slope on the other side, "
                     "and the rmse covers both.")};
      } catch (const std::invalid_argument&) {
        // The input cannot move that way.
        continue;
      }
    }
    return {};
  }

  // Exercise that pays only where no path goes leaves the price smooth.
  static bool may_well_end_early(const Problem& problem) {
    constexpr double standard_deviations = 5;
    const Model& model = *problem.model;
    const double spread = model.behaviour(Method::euler, problem.maturity).spread.value_or(0);
    const double start = model.forward ? model.forward->start : 1;
    const double reach = std::exp(standard_deviations * spread / start);
    return std::any_of(
        problem.rights.begin(), problem.rights.end(),
        [&](const ExerciseRight& right) { return right.may_pay_early(model, reach); });
  }

  // The most that early exercise may add to each price, over the step. `slope` is a typical one.
  static std::vector<double> premiums_over(double step, const Problem& moved,
                                           const GreekSetting& setting, double slope) {
    constexpr double accuracy = 0.05;
    const Goal goal{{accuracy * slope * step, 0}, 0.5 * setting.budget()};
    PriceOptions options;
    options.seed = setting.seed;
    const Result early =
        ExerciseRun(options, nullptr, setting.team)
            .price(moved, {goal.tolerance, setting.team.work_done() + goal.max_cost});
    Planning run(moved, goal, setting.seed, setting.team);
    const Result held =
        moved.fully_known() ? known_result(moved, {}) : sampled_result(run, std::nullopt);
    std::vector<double> premiums;
    for (std::size_t i = 0; i < setting.outputs(); ++i) {
      const Estimate& plain = held.by_strike[i];
      premiums.push_back(std::max(early.exercise[i].upper - plain.value + plain.rmse, 0.0) / step);
    }
    return premiums;
  }

  Memo<std::size_t, Kink> kinks_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
