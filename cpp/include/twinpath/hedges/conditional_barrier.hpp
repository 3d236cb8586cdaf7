// A barrier on dates, when only the volatility is stepped. Each date's asset is drawn within the
// corridor and weighted by the chance of that, and the last leg is integrated out.
#pragma once

#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/hedges/barrier_terms.hpp"
#include "twinpath/hedges/conditional_option.hpp"
#include "twinpath/products/date_law.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class ConditionalBarrier final : public PayoffEvaluator {
 public:
  ConditionalBarrier(BarrierTerms terms, const std::vector<double>& watched, const Context& on)
      : terms_(std::move(terms)),
        forward_(on.model.forward.value_or(Forward{})),
        black_(forward_.shift),
        edges_{log_level(terms_.corridor.lower, forward_),
               log_level(terms_.corridor.upper, forward_)},
        watches_maturity_(on.is_maturity(watched.back())) {
    dates = watched;
    state_rows = drawing + DateLaw::rows;
    reads_normals = true;
    // Roughly, in time steps.
    work_on_dates = static_cast<double>(dates.size());
  }

  void on_start(Row* state) const override { state[survival].fill(1); }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    const DateLaw law(paths, state + drawing);
    const Row from = chance_below(law, edges_.lower);
    const Row to = chance_below(law, edges_.upper);
    if (watches_maturity_ && date.index + 1 == dates.size()) {
      begin_last_leg(law, state);
    } else {
      law.draw_between(from, to, DateLaw::uniform(date.normal),
                       DateLaw::logarithm(state + drawing));
    }
    Row rebate;
    for_each_pack([&](At at) {
      const Pack lives = state[survival][at] * (to[at] - from[at]);
      rebate.set(at, terms_.rebate * (state[survival][at] - lives));
      state[survival].set(at, lives);
    });
    if (!terms_.in && terms_.rebate != 0) date.pay(rebate);
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override {
    if (!watches_maturity_) begin_last_leg(DateLaw(paths, state + drawing), state);
    state[plain_mean] = paths.asset();
    state[plain_variance] = paths.state()[ConditionalRows::variance];
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    const Row* state = readings.state;
    const double strike = terms_.option.strikes[output];
    Row plain{};
    if (terms_.plain() != 0)
      black_.pay(terms_.option.type, state[plain_mean], state[plain_variance], strike, plain);
    const CutOption last_leg(terms_.option.type, strike, watches_maturity_ ? edges_ : Corridor{},
                             forward_);
    assign(paid, [&, rebate = terms_.in ? terms_.rebate : 0](At at) {
      const Pack lives =
          state[leg_weight][at] * last_leg.mean(state[leg_mean][at], state[leg_deviation][at]);
      return (terms_.plain() * plain[at]) + (terms_.knocked() * lives) +
             (rebate * state[survival][at]);
    });
  }

 private:
  // The last leg has the chance of reaching it, and the law of the log asset at its end.
  static constexpr std::size_t survival = 0, leg_weight = 1, leg_mean = 2, leg_deviation = 3;
  static constexpr std::size_t plain_mean = 4, plain_variance = 5, drawing = 6;

  static Row chance_below(const DateLaw& law, double level) {
    if (std::isinf(level)) return filled_row(level > 0 ? 1 : 0);
    Row chance;
    law.chance_below(level, nullptr, chance);
    return chance;
  }

  static void begin_last_leg(const DateLaw& law, Row* state) {
    state[leg_weight] = state[survival];
    state[leg_mean] = law.mean;
    state[leg_deviation] = law.deviation;
  }

  BarrierTerms terms_;
  Forward forward_;
  BlackMixture black_;
  // In logarithms.
  Corridor edges_;
  bool watches_maturity_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
