// Simulates the options of a chain: each to its own tolerance, or again under a frozen plan. At
// other parameters that plan gives prices on the same noise, so they are a smooth function to fit.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/planning/pricing.hpp"
#include "twinpath/smiles/formula_prices.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Puts or calls of one maturity.
struct Wing {
  OptionType type;
  double maturity;
  std::vector<double> strikes;
};
// Makes one problem of some wings, side by side. Only the registry may name a product, so its
// callers supply this.
using ProblemMaker = Problem (*)(const ModelPtr&, const std::vector<Wing>&);

class ChainPricer {
 public:
  struct Priced {
    // In the order of the plan's batch.
    std::vector<Estimate> prices;
    FrozenBatch plan;
    bool converged;
  };

  ChainPricer(ModelPtr priced_under, ProblemMaker make, const RunOptions& options)
      : model(std::move(priced_under)), team(options), seed(choose_seed(options)), make_(make) {
    if (!model->basket.empty())
      refuse("a smile is that of one asset: pass that asset's own model, not the MultiAsset");
  }

  // Where the asset's drift takes it. Failing that its mean is simulated, from parity, to this
  // fraction of a typical move.
  Estimate forward(double maturity, double accuracy, double max_cost) {
    require_positive("maturity", maturity);
    check_horizon(*model, maturity);
    if (const auto known = model->forward_at(maturity)) return {*known, 0, 0, 0.0};
    const Estimate put =
        one({OptionType::put, maturity, {model->spot()}}, accuracy, 0.5 * max_cost);
    const Estimate call =
        one({OptionType::call, maturity, {model->spot()}}, accuracy, 0.5 * max_cost);
    return {model->spot() + call.value - put.value, put.rmse + call.rmse, 0, std::nullopt};
  }

  // The forward on which a put and a call have the same volatility. It is not the drift's where a
  // dividend may go unpaid, or the asset is a strict local martingale.
  Estimate mean(double maturity, double accuracy, double max_cost) {
    if (!model->forward) return forward(maturity, accuracy, max_cost);
    if (const auto known = model->mean_asset(maturity)) return {*known, 0, 0, 0.0};
    const double floor = -model->forward->shift;
    Estimate found = one({OptionType::call, maturity, {floor}}, accuracy, max_cost);
    found.value += floor;
    return found;
  }

  // Roughly how far the asset moves by this time.
  [[nodiscard]] double typical_move(double maturity) const {
    const double spread = model->behaviour(Method::euler, maturity).spread.value_or(0);
    return spread > 0 ? spread : 0.2 * std::sqrt(maturity) * (std::abs(model->spot()) + 1e-3);
  }

  // There is a tolerance for each quote of the chain.
  Priced price(const Chain& chain, Batch batch, const std::vector<double>& tolerances,
               double max_cost) {
    std::stable_sort(batch.begin(), batch.end(), [&](std::size_t a, std::size_t b) {
      return wing_of(chain, a) < wing_of(chain, b);
    });
    std::vector<double> discounted;
    discounted.reserve(batch.size());
    for (const std::size_t i : batch)
      discounted.push_back(tolerances[i] * discount(chain.maturities[i]));
    const Result result = sample(problem_of(chain, batch), discounted, max_cost);
    Priced priced{{}, {batch, result.plan}, result.converged};
    for (std::size_t k = 0; k < batch.size(); ++k)
      priced.prices.push_back(undiscounted(result.by_strike[k], chain.maturities[batch[k]]));
    return priced;
  }

  // To a fraction of a typical move that the opening samples usually reach.
  Priced price_roughly(const Chain& chain, const Batch& batch, double max_cost) {
    constexpr double fraction = 0.02;
    std::vector<double> tolerances(chain.size());
    for (const std::size_t i : batch) tolerances[i] = fraction * typical_move(chain.maturities[i]);
    return price(chain, batch, tolerances, max_cost);
  }

  // Plans for all the quotes that have no formula.
  std::vector<FrozenBatch> freeze(const Chain& chain, const std::vector<double>& tolerances,
                                  double max_cost) {
    Batch simulated;
    for (const auto& [maturity, indices] : chain.by_maturity()) {
      if (!model->option_formula(OptionType::put, maturity))
        simulated.insert(simulated.end(), indices.begin(), indices.end());
    }
    if (simulated.empty()) return {};
    const Priced rough = price_roughly(chain, simulated, max_cost);
    std::vector<double> ratios(chain.size());
    for (std::size_t k = 0; k < simulated.size(); ++k)
      ratios[rough.plan.batch[k]] = rough.prices[k].rmse / tolerances[rough.plan.batch[k]];
    std::vector<FrozenBatch> plans;
    for (const Batch& batch : chain.batches(simulated, ratios))
      plans.push_back(price(chain, batch, tolerances, max_cost - cost).plan);
    return plans;
  }

  // Every quote's price: by its batch's plan, or else by formula.
  std::vector<double> replay(const Chain& chain, const std::vector<FrozenBatch>& plans) {
    // The accuracy asked of a shared transform. The change at its last halving overstates the error
    // by far.
    constexpr double accuracy = 1e-9;
    std::vector<double> prices(chain.size());
    auto unplanned = chain.by_maturity();
    for (const FrozenBatch& plan : plans) {
      const std::vector<double> discounted = rerun(problem_of(chain, plan.batch), plan);
      for (std::size_t k = 0; k < discounted.size(); ++k) {
        prices[plan.batch[k]] = discounted[k] / discount(chain.maturities[plan.batch[k]]);
        unplanned.erase(chain.maturities[plan.batch[k]]);
      }
    }
    for (const auto& [maturity, indices] : unplanned) {
      const auto own = formula_prices(*model, chain, indices, accuracy, team);
      if (!own) refuse("the model has no formula at these parameters");
      for (std::size_t k = 0; k < indices.size(); ++k) prices[indices[k]] = (*own)[k].value;
    }
    return prices;
  }

  ModelPtr model;
  Team team;
  std::uint64_t seed;
  // In time steps, so far.
  double cost = 0;

 private:
  static std::pair<double, OptionType> wing_of(const Chain& chain, std::size_t i) {
    return {chain.maturities[i], chain.is_put(i) ? OptionType::put : OptionType::call};
  }

  [[nodiscard]] double discount(double maturity) const {
    return std::exp(-model->interest.until(maturity));
  }
  [[nodiscard]] Estimate undiscounted(const Estimate& priced, double maturity) const {
    return {priced.value / discount(maturity), priced.rmse / discount(maturity), 0, {}};
  }

  // One strike, undiscounted, to this fraction of a typical move.
  Estimate one(const Wing& option, double accuracy, double max_cost) {
    const double tolerance = accuracy * typical_move(option.maturity) * discount(option.maturity);
    return undiscounted(sample(make_(model, {option}), {tolerance}, max_cost), option.maturity);
  }

  // Prices each output to its own tolerance, on noise that no earlier run has used.
  Result sample(const Problem& problem, const std::vector<double>& tolerances, double max_cost) {
    Goal goal{{}, std::max(max_cost, 1.0)};
    goal.by_output = tolerances;
    goal.tolerance.absolute = *std::min_element(tolerances.begin(), tolerances.end());
    Planning run(problem, goal, seed + (++runs_ * 0x9E3779B97F4A7C15U), team);
    Result result =
        problem.fully_known() ? known_result(problem, {}) : sampled_result(run, std::nullopt);

    cost += result.cost;
    return result;
  }

  [[nodiscard]] Problem problem_of(const Chain& chain, const Batch& sorted) const {
    std::vector<Wing> wings;
    for (const std::size_t i : sorted) {
      const auto [maturity, type] = wing_of(chain, i);
      if (wings.empty() || wings.back().maturity != maturity || wings.back().type != type)
        wings.push_back({type, maturity, {}});
      wings.back().strikes.push_back(chain.strikes[i]);
    }
    return make_(model, wings);
  }

  std::vector<double> rerun(const Problem& problem, const FrozenBatch& frozen) {
    const twinpath::Plan::Run run =
        frozen.plan ? frozen.plan->runs[0] : twinpath::Plan::Run{MLMC{}, 0, {}, {}};
    const Plan plan(problem, frozen.plan ? settings_from(run) : settings_of(run.estimator));
    std::vector<double> prices = offsets_of(problem, plan, team);
    const LevelProgram program = pricing_program(problem, plan, run.seed);
    std::vector<SampleRange> ranges;
    for (std::size_t level = 0; level < run.samples.size() && !problem.fully_known(); ++level)
      ranges.push_back({static_cast<int>(level), 0, run.samples[level]});
    for (const Tally& tally : Scheduler(program, team).sample(ranges)) {
      for (std::size_t i = 0; i < prices.size(); ++i)
        prices[i] += problem.known[i] ? 0 : tally.outputs[i].mean();
    }
    return prices;
  }

  ProblemMaker make_;
  std::uint64_t runs_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
