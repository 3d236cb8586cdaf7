// Implied volatilities to a tolerance. What that asks of a price depends on the answer, so all are
// priced roughly, and those that fall short again on fresh paths.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/smiles/chain_pricer.hpp"
#include "twinpath/smiles/volatility_map.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class SmileRun {
 public:
  SmileRun(const ModelPtr& model, ProblemMaker make, Chain chain, const SmileOptions& options)
      : pricer_(model, make, options),
        chain_(std::move(chain)),
        options_(options),
        quotes_(chain_.size()) {
    if (chain_.size() == 0 || chain_.size() > max_strikes)
      refuse("strikes and maturities must give 1 to ", max_strikes, " volatilities");
    if (options.tol) require_positive("tol", *options.tol);
    require_positive("max_cost", options.max_cost);
    for (const double maturity : chain_.maturities) require_positive("maturity", maturity);
    for (const double strike : chain_.strikes) require_finite("strike", strike);
  }

  Smile run() {
    constexpr double formula_accuracy = 1e-14;
    const Stopwatch stopwatch;
    set_terms();
    Batch simulated;
    for (const auto& [maturity, indices] : chain_.by_maturity()) {
      const auto exact =
          formula_prices(*pricer_.model, chain_, indices, formula_accuracy, pricer_.team);
      if (exact) {
        keep(indices, *exact);
      } else {
        simulated.insert(simulated.end(), indices.begin(), indices.end());
      }
    }
    if (!simulated.empty()) simulate(simulated);

    Smile smile;
    std::size_t worst = 0;
    for (const Quote& quote : quotes_) {
      if (quote.shortfall() > quotes_[worst].shortfall()) worst = smile.by_strike.size();
      smile.by_strike.push_back(quote.vol);
    }
    smile.converged = quotes_[worst].shortfall() <= 1;
    if (!smile.converged) smile.warning = warning(worst, simulated);
    smile.cost = pricer_.cost;
    smile.seed = pricer_.seed;
    smile.seconds = stopwatch.seconds();
    return smile;
  }

 private:
  struct Quote {
    VolatilityMap map;
    double tol = 0;
    Estimate price = {0, infinity, 0, {}};
    ImpliedVol vol;

    [[nodiscard]] double shortfall() const { return vol.rmse / tol; }
  };

  [[nodiscard]] double budget() const { return options_.max_cost - pricer_.cost; }

  void set_terms() {
    constexpr double default_accuracy = 1e-3;
    // A forward that is simulated has the errors of two prices, and a wing feels them most.
    constexpr double forward_fraction = 0.06;
    const bool has_forwards = !chain_.forwards.empty();
    const double shift = pricer_.model->forward.value_or(Forward{}).shift;
    chain_.forwards.resize(chain_.size());
    chain_.leeways.resize(chain_.size(), 1);
    for (const auto& [maturity, indices] : chain_.by_maturity()) {
      check_horizon(*pricer_.model, maturity);
      const double move = pricer_.typical_move(maturity);
      const double unit = options_.normal ? 1 : std::max(pricer_.model->spot() + shift, move);
      const double typical_vol = move / (std::sqrt(maturity) * unit);
      const double tol = options_.tol.value_or(default_accuracy * typical_vol);
      const double accuracy = forward_fraction * tol / typical_vol;
      const Estimate forward = has_forwards ? Estimate{chain_.forwards[indices[0]], 0, 0, {}}
                                            : pricer_.mean(maturity, accuracy, 0.5 * budget());
      for (const std::size_t i : indices) {
        chain_.forwards[i] = forward.value;
        const QuotedOption option{
            forward.value + shift, chain_.strikes[i] + shift, maturity, 1, chain_.is_put(i),
            options_.normal};
        if (pricer_.model->forward && option.strike <= 0 && options_.normal)
          refuse("the model never goes below ", 0 - shift, ", so strike ", chain_.strikes[i],
                 " has no implied volatility. A SABR's shift moves that floor");
        quotes_[i].map = {option, forward.rmse};
        quotes_[i].tol = tol * chain_.leeways[i];
        // This refuses terms that have no implied volatility, before any more work.
        static_cast<void>(quotes_[i].map.vol(0));
      }
    }
  }

  void simulate(Batch left) {
    constexpr int most_rounds = 12;
    const ChainPricer::Priced rough = pricer_.price_roughly(chain_, left, budget());
    keep(rough.plan.batch, rough.prices);
    left = short_of_tolerance(left);
    std::vector<double> tolerances(chain_.size());
    std::vector<double> ratios(chain_.size());
    for (int round = 0; round < most_rounds; ++round) {
      for (const std::size_t i : left) {
        tolerances[i] = quotes_[i].map.price_tolerance(quotes_[i].price, quotes_[i].tol);
        ratios[i] = quotes_[i].price.rmse / tolerances[i];
      }
      for (const Batch& batch : chain_.batches(std::exchange(left, {}), ratios)) {
        if (budget() <= 0) return;
        const ChainPricer::Priced priced = pricer_.price(chain_, batch, tolerances, budget());
        keep(priced.plan.batch, priced.prices);
        Batch again = short_of_tolerance(batch);
        if (!priced.converged) {
          // A strike that is out of reach ends a run for all, so the easier half goes on alone.
          std::stable_sort(again.begin(), again.end(), [&](std::size_t a, std::size_t b) {
            return quotes_[a].shortfall() < quotes_[b].shortfall();
          });
          again.resize(again.size() / 2);
        }
        left.insert(left.end(), again.begin(), again.end());
      }
    }
  }

  [[nodiscard]] Batch short_of_tolerance(const Batch& indices) const {
    Batch found;
    for (const std::size_t i : indices) {
      if (quotes_[i].shortfall() > 1) found.push_back(i);
    }
    return found;
  }

  void keep(const Batch& indices, const std::vector<Estimate>& prices) {
    for (std::size_t k = 0; k < indices.size(); ++k) {
      Quote& quote = quotes_[indices[k]];
      if (quote.price.rmse < prices[k].rmse) continue;
      quote.price = prices[k];
      quote.vol = quote.map.implied(prices[k]);
    }
  }

  [[nodiscard]] std::string warning(std::size_t worst, const Batch& simulated) const {
    const double maturity = chain_.maturities[worst];
    const bool is_exact = std::find(simulated.begin(), simulated.end(), worst) == simulated.end();
    return text("The rmse is ", std::ceil(10 * quotes_[worst].shortfall()) / 10,
                " times the tolerance at maturity ", maturity, " and strike ",
                chain_.strikes[worst],
                is_exact ? ", whose price is too small for its formula. Raise tol"
                         : ". Raise tol or max_cost",
                ", or leave out strikes that are far from the money.",
                pricer_.model->likely_unit_error(maturity));
  }

  ChainPricer pricer_;
  Chain chain_;
  SmileOptions options_;
  std::vector<Quote> quotes_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
