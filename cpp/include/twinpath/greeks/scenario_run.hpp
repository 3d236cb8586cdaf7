// The change in value under other models. Where two models give paths of one kind, it is one
// difference on common numbers. Elsewhere each is priced by itself, on the same seed.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/exercise/exercise_run.hpp"
#include "twinpath/greeks/greeks_run.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Prices a problem to an absolute tolerance, with a trade's value after the prices.
using Pricer = std::function<Result(const Problem&, double tolerance, const GreekSetting&)>;

inline Result held_price(const Problem& problem, double tolerance, const GreekSetting& setting) {
  if (problem.fully_known()) return known_result(problem, setting.asked.value_or(Settings{}));
  Planning run(problem, {{tolerance, 0}, setting.budget() / 2}, setting.seed, setting.team);
  return sampled_result(run, setting.asked);
}

inline Result exercised_price(const Problem& problem, double tolerance,
                              const GreekSetting& setting) {
  if (!problem.may_end_early()) return held_price(problem, tolerance, setting);
  PriceOptions options;
  options.seed = setting.seed;
  return ExerciseRun(options, nullptr, setting.team)
      .price(problem, {{tolerance, 0}, setting.team.work_done() + (setting.budget() / 2)});
}

// The two errors may be correlated either way, so they are added.
class SeparatePrices final : public DerivativeRun {
 public:
  // `base` keeps the model's own price for each tolerance. The first three must outlive it.
  SeparatePrices(const GreekSetting& setting, const Pricer& price, Memo<double, Result>& base,
                 Problem changed, const Derivative& change)
      : setting_(&setting), price_(&price), base_(&base), changed_(std::move(changed)) {
    derivatives = {change};
    method = "separate prices";
  }

  void reach(const std::vector<double>& goals) override {
    // Of a payment. It is enough for a first rough estimate.
    constexpr double rough = 0.01;
    const double tolerance =
        std::min(0.5 * derivatives[0].goal_among(goals), rough * setting_->payment);
    const Result& before =
        base_->get(tolerance, [&] { return (*price_)(setting_->own, tolerance, *setting_); });
    const Result after = (*price_)(changed_, tolerance, *setting_);
    estimates.clear();
    for (std::size_t i = 0; i < setting_->outputs(); ++i) {
      const Estimate& a = after.by_strike[i];
      const Estimate& b = before.by_strike[i];
      estimates.push_back({a.value - b.value, a.rmse + b.rmse, a.std_error + b.std_error,
                           a.bias.value_or(0) + b.bias.value_or(0)});
    }
    obstacle = after.converged ? before.warning : after.warning;
  }

 private:
  const GreekSetting* setting_;
  const Pricer* price_;
  Memo<double, Result>* base_;
  Problem changed_;
};

class ScenarioMethods final : public GreekMethods {
 public:
  // price(problem, options) is the public one.
  ScenarioMethods(std::vector<std::string> names, Pricer pricer,
                  std::function<PriceRun(const Problem&, const PriceOptions&)> price)
      : names_(std::move(names)), pricer_(std::move(pricer)), price_of_(std::move(price)) {}

  Result price(GreekSetting& setting, const std::vector<GreekRequest>& /*requests*/,
               const PriceOptions& options) override {
    price_ = price_of_(setting.own, options);
    setting.team.add_work_done(price_.cost);
    return price_;
  }

  DerivativeRuns runs(const GreekSetting& setting, const std::vector<GreekRequest>& requests,
                      std::optional<GreekMethod> /*method*/) override {
    SharedPlans& plans = plans_.emplace(setting);
    DerivativeRuns found;
    for (const Derivative& change : derivatives_of(requests, setting.problem.model)) {
      const std::size_t index = change.indices[0];
      const auto changed = changed_problem(setting, index);
      if (!is_alike(setting, *changed)) {
        found.push_back(
            std::make_unique<SeparatePrices>(setting, pricer_, base_, *changed, change));
        continue;
      }
      // The plan must suit the harder of the two.
      const bool is_harder = hardness(*changed, setting) > hardness(setting.own, setting);
      plans.of(index, plans.own, is_harder ? changed : plans.own_problem);
      found.push_back(std::make_unique<DifferenceRun>(
          setting, plans, std::vector{change}, DifferenceJob{{{index, 1, 1, Side::whole}}}, true));
    }
    return found;
  }

 private:
  [[nodiscard]] std::shared_ptr<const Problem> changed_problem(const GreekSetting& setting,
                                                               std::size_t index) const {
    try {
      const auto changed = std::make_shared<const Problem>(setting.problem.at({{index, 1.0}}));
      if (changed->outputs() != setting.own.outputs())
        refuse("the payoff has other cash flows under it");
      return changed;
    } catch (const std::invalid_argument& error) {
      refuse("scenario ", names_[index], ": ", error.what());
    }
  }

  // Only a price's own run finds a far tail, a mean that paths miss, or the steps that an SDE
  // needs.
  [[nodiscard]] bool is_alike(const GreekSetting& setting, const Problem& changed) const {
    const Model& own = *setting.own.model;
    const Model& other = *changed.model;
    const auto is_tame = [](const Problem& one) {
      const Model& model = *one.model;
      const bool has_mean = model.mean_asset(one.maturity) || model.cash_dividends(one.maturity) ||
                            !model.basket.empty();
      return !model.needs_probing && !one.may_end_early() &&
             (has_mean || !one.product->shape.unbounded);
    };
    return !price_.reaches_far && price_.missed.empty() && is_tame(setting.own) &&
           is_tame(changed) && own.noises == other.noises && own.dimension() == other.dimension() &&
           structure_of(setting.problem, changed) == structure_of(setting.problem, setting.own);
  }

  static std::pair<double, double> hardness(const Problem& problem, const GreekSetting& setting) {
    if (problem.fully_known()) return {};
    Planning run(problem, {{}, setting.max_cost}, setting.seed, setting.team);
    const Model& model = *problem.model;
    return {run.trusted_steps(settings_by_rule(run)),
            model.behaviour(Method::euler, problem.maturity).spread.value_or(0)};
  }

  std::vector<std::string> names_;
  Pricer pricer_;
  std::function<PriceRun(const Problem&, const PriceOptions&)> price_of_;
  PriceRun price_;
  Memo<double, Result> base_;
  std::optional<SharedPlans> plans_;
};

// A program without early exercise does not compile it.
template <bool WithExercise>
Scenarios scenarios_of(const GreekProblem& problem, const std::vector<std::string>& names,
                       const PriceOptions& options) {
  const auto price = [](const Problem& own, const PriceOptions& asked) {
    PriceRun found;
    if constexpr (WithExercise) {
      static_cast<Result&>(found) = price_with_exercise(own, asked);
    } else {
      found = price_problem(own, asked, nullptr, false);
    }
    return found;
  };
  const auto pricer = []() -> Pricer {
    if constexpr (WithExercise) {
      return exercised_price;
    } else {
      return held_price;
    }
  };
  ScenarioMethods methods(names, pricer(), price);
  GreeksOptions asked;
  static_cast<PriceOptions&>(asked) = options;
  const Greeks run = greeks_by(methods, problem, asked, nullptr);
  Scenarios found{
      run.price, {},          run.converged, run.converged ? problem.unit_warning : run.warning,
      run.cost,  run.seconds, run.seed};
  for (std::size_t i = 0; i < names.size(); ++i) {
    Change& change = found.changes[names[i]];
    for (std::size_t price_index = 0; price_index < problem.prices; ++price_index)
      change.by_strike.push_back(run.all[0].entries[(price_index * names.size()) + i]);
    static_cast<Estimate&>(change) = change.by_strike[0];
    for (const auto& [name, trade] : run.trades) change.trades[name] = trade.all[0].entries[i];
  }
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
