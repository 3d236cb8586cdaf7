// What is left of a barrier option after a semi-static hedge: the cost of unwinding it at the hit.
//
// Let g pay the option on the living side and the hedge beyond. A knock-out pays g unless the level
// is hit, so its price is that of g, less the mean value of g at the hit. The hedge makes that
// value hundreds of times smaller in variance than the payoff, and so is the gap between a path
// that grazes the level and one that crosses it. For a path that jumps over the level, the value
// is found by an inversion of its own.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/products/knock.hpp"
#include "twinpath/products/substitutes/option_terms.hpp"
#include "twinpath/products/substitutes/unwinding.hpp"
#include "twinpath/support/memo.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BarrierUnwinding final : public Product {
 public:
  // Each has a table of its own.
  static constexpr std::size_t most_strikes = 256;

  // For so many of the option. `plain` is the formula for the option without its barrier.
  static Substitute substitute(const OptionTerms& option, const Knock& knock, double quantity,
                               const OptionFormula& plain, const AffineTransform& transform,
                               const Context& on) {
    const auto unwinding =
        std::make_shared<BarrierUnwinding>(option, knock, quantity, transform, on);
    const auto gap = [=](std::size_t i) {
      RayClaim claim = unwinding->hedge_at(i).claim;
      for (Ray& ray : claim) ray.edge += unwinding->level_;
      const double out = mean_of(claim, transform, unwinding->maturity_);
      return quantity * (knock.in ? plain.at(unwinding->option_.strikes[i]) - out : out);
    };
    return {unwinding, {gap, StaticHedge::cost}};
  }

  BarrierUnwinding(OptionTerms option, const Knock& knock, double quantity,
                   const AffineTransform& transform, const Context& on)
      : option_(std::move(option)),
        knock_(knock),
        transform_(transform),
        maturity_(on.maturity),
        level_(log_ratio(knock.level, on.model.spot())),
        sign_(knock.in ? quantity : -quantity) {
    monitors = {knock.survival()};
    outputs = option_.labels();
    shape = option_.shape();
    shape.smoothness = Smoothness::discontinuous;
    shape.largest_jump = 0;
    shape.unbounded = false;
    // The hedge's value changes fast just before maturity, which coarse steps smooth over.
    shape.weak_order = 0.75;
    shape.fewest_steps = 32;
    work_per_output = 0.3;
    if (transform.jumps.expected_count == 0) return;
    for (const double strike : option_.strikes)
      shape.rare_payment = std::max(shape.rare_payment,
                                    is_digital(option_.type) ? 1 : std::abs(knock.level - strike));
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    if (how != Conditioning::none) return nullptr;
    const auto prepared = std::make_shared<BarrierUnwinding>(*this);
    prepared->places_ = on.places(outputs.size());
    for (const std::size_t output : on.listed) prepared->listed_.push_back(&hedge_at(output));
    if (!on.listed.empty()) prepared->work_per_path = prepared->listed_.front()->work_of_jumps;
    prepared->state_rows = totals + on.listed.size();
    return prepared;
  }

  void on_start(Row* state) const override { state[survival].fill(1); }

  void on_step(const BridgeStep& step, ObservedBlock& paths, Row* state) const override {
    const Row now = paths.monitored(monitors[0]);
    for_each_pack([&](At at) {
      const Pack hit = state[survival][at] - now[at];
      if (!any(hit > 0.0)) return;
      const Pack start = step.start.position[at];
      const Pack over = where(knock_.up ? start >= level_ : start <= level_, hit, 0.0);
      for (std::size_t i = 0; i < listed_.size(); ++i) {
        const StaticHedge& hedge = *listed_[i];
        Pack cost = (hit - over) * value_on_level(hedge, step, level_, maturity_, at);
        cost += over * after_jumps(over > 0.0, step, maturity_, at,
                                   [&](std::size_t lane, double remaining, double variance) {
                                     return hedge.value_beyond(
                                         hedge.claim, step.start.position.lanes[lane] - level_,
                                         remaining, variance);
                                   });
        state[totals + i].set(at, state[totals + i][at] + cost);
      }
    });
    state[survival] = now;
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    assign(paid, [&](At at) { return sign_ * readings.state[totals + places_[output]][at]; });
  }

 private:
  // The chance of no hit so far. A total for each listed output follows.
  static constexpr std::size_t survival = 0, totals = 1;

  // What the option pays on the living side.
  [[nodiscard]] RayClaim living_claim(double strike) const {
    const bool above = pays_above(option_.type);
    RayClaim claim;
    const auto add_from = [&](double asset, bool upward, double amount) {
      const double edge = log_ratio(asset, knock_.level);
      const double gain = above ? amount : -amount;
      claim.push_back({edge, upward, 0, is_digital(option_.type) ? amount : -gain * strike});
      if (!is_digital(option_.type)) claim.push_back({edge, upward, 1, gain * asset});
    };
    if (strike > 0 && !knock_.is_crossed_at(strike)) {
      add_from(strike, above, 1);
      if (above == knock_.up) add_from(knock_.level, above, -1);
    } else if (above == (strike <= 0 || !knock_.up)) {
      add_from(knock_.level, !knock_.up, 1);
    }
    return claim;
  }

  [[nodiscard]] const StaticHedge& hedge_at(std::size_t output) const {
    return hedges_->get(output, [&] {
      const double strike = option_.strikes[output];
      const double scale = is_digital(option_.type) ? 1 : std::max(knock_.level, std::abs(strike));
      return StaticHedge(transform_, maturity_, living_claim(strike), {knock_.up, std::abs(level_)},
                         scale);
    });
  }

  OptionTerms option_;
  Knock knock_;
  AffineTransform transform_;
  double maturity_, level_, sign_;
  // They are built when first asked for, and shared with every prepared copy.
  std::shared_ptr<Memo<std::size_t, StaticHedge>> hedges_ =
      std::make_shared<Memo<std::size_t, StaticHedge>>();
  std::vector<const StaticHedge*> listed_;
  // Of each listed output among those.
  std::vector<std::size_t> places_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
