// One block of paths, and the derivatives of what it pays. Going forward it keeps only the state
// and the noise of each step. Going back it records one step at a time, so that tape stays in the
// cache.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/adjoint/taped_watch.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// So much of the product, with each ramp at this share of its full width.
struct RampedProduct {
  double weight, ramp_share;
};

class AdjointPath {
 public:
  // Both must outlive it.
  AdjointPath(const AdjointPlan& plan, const Leaves::Gradient& gradient)
      : plan_(&plan),
        model_(plan.model.get()),
        recording_(&gradient),
        product_(&gradient),
        x_(plan.rows()),
        dw_(plan.noises),
        observed_(plan.sheet.program.observations.size()),
        seeds_(observed_.size()),
        carried_(x_.size()),
        adjoints_(x_.size()) {}

  void start() {
    moves_.clear();
    kept_.clear();
    next_date_ = 1;
    passed_ = 0;
    plain_.clear();
    begin(plain_);
    keep_state();
  }

  // `ends` is set if the step ends a span of the grid, and `jump` if some paths jump after it.
  void step(const Increment& step, double within, const BridgeNoise& bridge, const Segment* jump,
            const Span* ends) {
    Move move{step.t->lanes[0],         step.h->lanes[0], within,     passed_,    passed_,
              kept_.size() - x_.size(), bridge.pieces,    next_date_, next_date_, jump != nullptr};
    for (std::size_t j = 0; j < dw_.size(); ++j) kept_.push_back(step.dw[j]);
    if (plan_->jumps.occur()) kept_.insert(kept_.end(), {*step.t, *step.h});
    if (jump != nullptr) kept_.insert(kept_.end(), {*jump->jumping, jump->jump_draws[0]});
    if (bridge.pieces > 1)
      kept_.insert(kept_.end(), bridge.offsets, bridge.offsets + bridge.pieces - 1);
    if (bridge.uniforms != nullptr)
      kept_.insert(kept_.end(), bridge.uniforms, bridge.uniforms + bridge.pieces);
    if (ends != nullptr) {
      passed_ = move.until = ends->end + plan_->slack;
      while (next_date_ < plan_->times.size() && plan_->times[next_date_] <= passed_)
        move.last_date = ++next_date_;
    }
    moves_.push_back(move);
    // The state points into these rows until it is kept, so they must not move.
    if (kept_.capacity() < kept_.size() + x_.size()) kept_.reserve(2 * (kept_.size() + x_.size()));
    plain_.clear();
    apply(plain_, move);
    keep_state();
  }

  // Records the product on what the paths have observed, in each version.
  void finish(const std::vector<RampedProduct>& versions, Row& failed_lanes) {
    mark_not_finite(&kept_[kept_.size() - x_.size()], x_.size(), failed_lanes);
    product_.clear();
    amounts_.clear();
    for (const auto& [weight, ramp_share] : versions) {
      amounts_.emplace_back(weight, plan_->smoothed.outputs(observations(), ramp_share));
      for (const Active& amount : amounts_.back().second) {
        Row paid;
        amount.store(paid);
        mark_not_finite(paid, failed_lanes);
      }
    }
    discounts_.clear();
    Active interest = 0.0;
    double since = 0;
    for (const double time : plan_->payments) {
      interest += model_->interest(product_, std::exchange(since, time), time);
      discounts_.push_back(exp(-interest));
    }
  }

  std::vector<Active> observations() {
    std::vector<Active> found;
    found.reserve(observed_.size());
    for (std::size_t i = 0; i < observed_.size(); ++i)
      found.emplace_back(product_.tape, observed_[i], &seeds_[i]);
    return found;
  }

  // Adds each path's derivatives of one price to the gradient.
  void differentiate(std::size_t price, Team& team) {
    const CashFlowSheet& sheet = plan_->sheet;
    if (price > 0) product_.tape.zero_adjoints();
    for (Row& seed : seeds_) seed.fill(0);
    for (std::size_t i = price > 0 ? sheet.ends[price - 1] : 0; i < sheet.ends[price]; ++i) {
      const Active& discount = discounts_[place_of(sheet.program.times[i], plan_->payments)];
      for (const auto& [weight, amounts] : amounts_) {
        amounts[i].seed(discount.value().times(weight));
        discount.seed(amounts[i].value().times(weight));
      }
    }
    product_.sweep();
    for (Row& row : carried_) row.fill(0);
    for (std::size_t i = moves_.size(); i-- > 0;) {
      if (i % 64 == 63) team.poll();
      recording_.clear();
      for (Row& row : adjoints_) row.fill(0);
      apply(recording_, moves_[i]);
      sweep();
    }
    recording_.clear();
    begin(recording_);
    sweep();
  }

 private:
  struct Move {
    double t, h, within;
    // It passes the model's events in (after, until].
    double after, until;
    // Its state starts at this kept row, and its noise follows.
    std::size_t first, pieces;
    std::size_t first_date, last_date;
    bool jumps;
  };

  void keep_state() {
    for (const Active& value : x_) value.store(kept_.emplace_back());
  }

  void sweep() {
    for (std::size_t i = 0; i < x_.size(); ++i) x_[i].seed({&carried_[i], 1, 0});
    recording_.sweep();
    std::swap(carried_, adjoints_);
  }

  void begin(Leaves& leaves) {
    model_->start(leaves, x_.data());
    restart_watches();
    observe(leaves, plan_->dates[0]);
  }

  void apply(Leaves& leaves, const Move& move) {
    const bool records = &leaves == &recording_;
    const Row* kept = &kept_[move.first];
    const auto next_row = [&](Row* adjoint = nullptr) {
      return Active(leaves.tape, *kept++, adjoint);
    };
    for (std::size_t i = 0; i < x_.size(); ++i) x_[i] = next_row(records ? &adjoints_[i] : nullptr);
    for (Active& increment : dw_) increment = next_row();
    TapedStep step{move.t, move.h, dw_.data(), move.within};
    if (plan_->jumps.occur()) step = {next_row(), next_row(), dw_.data(), move.within};
    if (!plan_->watches.empty()) from_ = x_;
    model_->step(leaves, step, x_.data());
    for (std::size_t i = 0; i < plan_->watches.size(); ++i) {
      Active& watched = x_[model_->rows + i];
      watched =
          watch_step(plan_->watches[i], *model_, leaves, step,
                     {move.pieces, kept, kept + move.pieces - 1}, from_.data(), x_.data(), watched);
    }
    if (move.jumps)
      model_->jump(leaves, Active(leaves.tape, kept[0]), Active(leaves.tape, kept[1]), x_.data());
    if (move.until > move.after) model_->pass(leaves, move.after, move.until, x_.data());
    for (std::size_t date = move.first_date; date < move.last_date; ++date)
      observe(leaves, plan_->dates[date]);
  }

  void observe(Leaves& leaves, const AdjointPlan::Date& date) {
    for (const auto& [number, watch] : date.readings) {
      const Observation& seen = plan_->sheet.program.observations[number];
      const Active value =
          seen.kind == Observation::Kind::state
              ? model_->component(leaves, x_.data(), seen.component)
              : watch_value(seen, *model_, leaves, x_.data(), x_[model_->rows + watch]);
      if (&leaves == &recording_) {
        value.seed({&seeds_[number], 1, 0});
      } else {
        value.store(observed_[number]);
      }
    }
    if (date.is_edge) restart_watches();
  }

  void restart_watches() {
    for (std::size_t i = 0; i < plan_->watches.size(); ++i)
      x_[model_->rows + i] = watch_start(plan_->watches[i], *model_, x_.data());
  }

  const AdjointPlan* plan_;
  const TapedModel* model_;
  // For a step going forward, for one going back, and for the product.
  Leaves plain_, recording_, product_;
  std::vector<Active> x_, from_, dw_, discounts_;
  // For each version of the product.
  std::vector<std::pair<double, std::vector<Active>>> amounts_;
  std::vector<Move> moves_;
  Rows kept_, observed_, seeds_;
  // The adjoints of the state after the step in hand, and before it.
  Rows carried_, adjoints_;
  double passed_ = 0;
  std::size_t next_date_ = 1;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
