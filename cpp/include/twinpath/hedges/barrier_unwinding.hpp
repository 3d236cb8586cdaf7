// What is left of a barrier option after a semi-static hedge: the cost of unwinding it at the hit.
//
// Let g pay the option in the survival region and the hedge beyond. A knock-out pays g unless a
// level is hit, so its price is that of g, less the mean value of g at the hit. The hedge makes
// that value hundreds of times smaller in variance than the payoff, and so is the gap between a
// path that grazes the level and one that crosses it. For a path that jumps over the level, the
// value is found by an inversion of its own.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/hedges/corridor.hpp"
#include "twinpath/hedges/option_terms.hpp"
#include "twinpath/hedges/unwinding.hpp"
#include "twinpath/support/memo.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BarrierUnwinding final : public Product {
 public:
  // Each strike needs a table of its own.
  static constexpr std::size_t most_strikes = 256;

  // For so many of the option, or empty if the model has no such hedge.
  static std::optional<Substitute> substitute(const OptionTerms& option, const Corridor& corridor,
                                              bool in, double quantity, const Context& on) {
    const auto transform = on.model.affine_transform();
    const auto plain = on.model.option_formula(option.type, on.maturity);
    if (!transform || !plain || !StaticHedge::applies(*transform) ||
        option.strikes.size() > most_strikes)
      return std::nullopt;
    const auto rest = std::make_shared<BarrierUnwinding>(option, corridor,
                                                         in ? quantity : -quantity, *transform, on);
    const auto gap = [rest, in, quantity, whole = plain->at](std::size_t i) {
      const RayClaim claim = measured_from(-rest->levels_[0].position, rest->hedges_at(i)[0].claim);
      const double out = mean_of(claim, rest->transform_, rest->maturity_);
      return quantity * (in ? whole(rest->option_.strikes[i]) - out : out);
    };
    return Substitute{rest, {gap, StaticHedge::cost * static_cast<double>(rest->levels_.size())}};
  }

  BarrierUnwinding(OptionTerms option, const Corridor& corridor, double sign,
                   const AffineTransform& transform, const Context& on)
      : option_(std::move(option)),
        corridor_(corridor),
        transform_(transform),
        maturity_(on.maturity),
        sign_(sign) {
    for (const bool up : {true, false}) {
      const double level = up ? corridor.upper : corridor.lower;
      if (!std::isinf(level)) levels_.push_back({level, log_ratio(level, on.model.spot()), up});
    }
    monitors = {corridor.survival()};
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
    for (const double strike : option_.strikes) {
      for (const Level& level : levels_)
        shape.rare_payment = std::max(
            shape.rare_payment, is_digital(option_.type) ? 1 : std::abs(level.asset - strike));
    }
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    if (how != Conditioning::none) return nullptr;
    const auto prepared = std::make_shared<BarrierUnwinding>(*this);
    prepared->indices_ = on.indices(outputs.size());
    for (const std::size_t output : on.listed) prepared->listed_.push_back(&hedges_at(output));
    for (std::size_t k = 0; !on.listed.empty() && k < levels_.size(); ++k)
      prepared->work_per_path += (*prepared->listed_.front())[k].work_of_jumps;
    prepared->state_rows = totals + on.listed.size();
    return prepared;
  }

  void on_start(Row* state) const override { state[survival].fill(1); }

  void on_step(const BridgeStep& step, ObservedBlock& paths, Row* state) const override {
    const Row now = paths.monitored(monitors[0]);
    for_each_pack([&](At at) {
      const Pack hit = state[survival][at] - now[at];
      const Pack first = levels_.size() == 1 ? hit : where(leaves_above(step, at), hit, 0.0);
      if (any(first > 0.0)) unwind(0, first, step, at, state);
      if (any(hit > first)) unwind(1, hit - first, step, at, state);
    });
    state[survival] = now;
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    assign(paid, [&](At at) { return sign_ * readings.state[totals + indices_[output]][at]; });
  }

 private:
  // The chance of no hit so far. A total for each listed output follows.
  static constexpr std::size_t survival = 0, totals = 1;

  struct Level {
    double asset;
    // Its log return from the spot.
    double position;
    bool up;
  };
  // One for each level. All hold the same claim, each measured from its own level.
  using Hedges = std::vector<StaticHedge>;

  // Of two levels, a step is taken to hit the one that it has jumped over, or else the nearer.
  [[nodiscard]] Mask leaves_above(const BridgeStep& step, At at) const {
    const Pack start = step.start.position[at];
    const double upper = levels_[0].position;
    const double lower = levels_[1].position;
    return start >= upper || (start > lower && start + step.stop.position[at] > upper + lower);
  }

  TWINPATH_NOINLINE void unwind(std::size_t side, const Pack& hit, const BridgeStep& step, At at,
                                Row* state) const {
    const double level = levels_[side].position;
    const Pack start = step.start.position[at];
    const Pack over = where(levels_[side].up ? start >= level : start <= level, hit, 0.0);
    for (std::size_t i = 0; i < listed_.size(); ++i) {
      const StaticHedge& hedge = (*listed_[i])[side];
      Pack cost = (hit - over) * value_on_level(hedge, step, level, maturity_, at);
      cost += over * after_jumps(over > 0.0, step, maturity_, at,
                                 [&](std::size_t lane, double remaining, double variance) {
                                   return hedge.value_beyond(
                                       hedge.claim, step.start.position.lanes[lane] - level,
                                       remaining, variance);
                                 });
      state[totals + i].set(at, state[totals + i][at] + cost);
    }
  }

  // What the option pays within the corridor, measured from the last level.
  [[nodiscard]] RayClaim surviving_claim(double strike) const {
    const bool above = pays_above(option_.type);
    const double low = above ? std::max(corridor_.lower, strike) : corridor_.lower;
    const double high = above ? corridor_.upper : std::min(corridor_.upper, strike);
    RayClaim claim;
    const auto add_from = [&](double asset, bool upward, double amount) {
      const double edge = log_ratio(asset, levels_.back().asset);
      const double gain = above ? amount : -amount;
      claim.push_back({edge, upward, 0, is_digital(option_.type) ? amount : -gain * strike});
      if (!is_digital(option_.type)) claim.push_back({edge, upward, 1, gain * asset});
    };
    if (high <= std::max(low, 0.0)) return claim;
    const bool upward = low > 0 && (above || high == infinity);
    add_from(upward ? low : high, upward, 1);
    if (low > 0 && high < infinity) add_from(upward ? high : low, upward, -1);
    return claim;
  }

  // With two levels the lower is hedged first, and then the upper. That moves the claim's value on
  // the lower a little, which is tabulated last.
  [[nodiscard]] const Hedges& hedges_at(std::size_t output) const {
    return hedges_->get(output, [&] {
      const double strike = option_.strikes[output];
      const auto at_level = [&](const Level& level, const RayClaim& target, bool wants_hedge) {
        const double scale = is_digital(option_.type) ? 1 : std::max(level.asset, std::abs(strike));
        return StaticHedge(transform_, maturity_, target,
                           {level.up, std::abs(level.position), wants_hedge}, scale);
      };
      RayClaim claim = surviving_claim(strike);
      if (levels_.size() == 1) return Hedges{at_level(levels_[0], claim, true)};
      const RayClaim below =
          HedgeFit(transform_, maturity_, claim, {false, -levels_[1].position}).hedge;
      claim.insert(claim.end(), below.begin(), below.end());
      const double width = levels_[0].position - levels_[1].position;
      const StaticHedge upper = at_level(levels_[0], measured_from(width, claim), true);
      return Hedges{upper, at_level(levels_[1], measured_from(-width, upper.claim), false)};
    });
  }

  OptionTerms option_;
  Corridor corridor_;
  AffineTransform transform_;
  double maturity_, sign_;
  // The upper comes first.
  std::vector<Level> levels_;
  // They are built when first asked for, and shared with every prepared copy.
  std::shared_ptr<Memo<std::size_t, Hedges>> hedges_ =
      std::make_shared<Memo<std::size_t, Hedges>>();
  std::vector<const Hedges*> listed_;
  // The index of each listed output in `listed_`.
  std::vector<std::size_t> indices_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
