// What is left of a barrier on dates, on one factor, after the gains of its tabulated value.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/hedges/barrier_terms.hpp"
#include "twinpath/hedges/value_table.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TableHedge final : public Product {
 public:
  // `barrier` has these terms and no monitor, and its first date is not 0.
  static std::optional<Substitute> substitute(const ProductPtr& barrier, const BarrierTerms& terms,
                                              const Context& on) {
    // Over a few long periods a cubic is too rough, and Sobol points do well without it.
    constexpr std::size_t fewest_dates = 8;
    // Each period of a table takes 8 kB, and as long to fill as two thousand time steps.
    constexpr double most_periods = max_dates;
    const std::size_t tables = barrier->outputs.size() * (terms.plain() == 0 ? 1 : 2);
    if (barrier->dates.size() < fewest_dates ||
        static_cast<double>(tables * barrier->dates.size()) > on.fraction * most_periods)
      return std::nullopt;
    std::optional<Stepper> stepper = on.model.markov_stepper();
    if (!stepper || !on.model.forward) return std::nullopt;
    std::vector<double> times = barrier->dates;
    times.insert(times.begin(), 0);
    if (!on.is_maturity(times.back())) times.push_back(on.maturity);
    const DateSteps steps(on.model, std::move(*stepper), std::move(times));
    return Substitute{std::make_shared<TableHedge>(barrier, terms, steps, *on.model.forward, on),
                      constant_valuation(0)};
  }

  TableHedge(ProductPtr barrier, const BarrierTerms& terms, const DateSteps& steps, Forward asset,
             const Context& on)
      : barrier_(std::move(barrier)),
        asset_(std::move(asset)),
        times_(steps.times()),
        first_row_(barrier_->state_rows) {
    dates = barrier_->dates;
    outputs = barrier_->outputs;
    shape = barrier_->shape;
    monitors = {Monitor::noise()};
    state_rows = first_row_ + gains + outputs.size();
    for (std::size_t output = 0; output < outputs.size(); ++output) {
      surviving_.emplace_back(steps, surviving_claim(terms, output, on));
      if (terms.plain() != 0) plain_.emplace_back(steps, plain_claim(terms, output));
    }
    work_on_dates = static_cast<double>(dates.size() * (surviving_.size() + plain_.size()));
  }

  void on_start(Row* state) const override { barrier_->on_start(state); }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    // This comes first, as the hedge is held by the paths that were alive when the period began.
    close_period(date.index, paths, state);
    barrier_->on_date(date, paths, state);
    assign(state[first_row_ + position],
           [&, &asset = paths.asset(), scale = 1 / asset_.start](At at) {
             return fast_log(at_least((asset[at] + asset_.shift) * scale, 1e-130));
           });
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override {
    barrier_->on_maturity(paths, state);
    if (times_.size() > dates.size() + 1) close_period(dates.size(), paths, state);
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    barrier_->pay(readings, output, paid);
    const Row& gained = readings.state[first_row_ + gains + output];
    assign(paid, [&](At at) { return paid[at] - gained[at]; });
  }

 private:
  // Its own rows: the position and the noise as the period began, then the gains of each output.
  static constexpr std::size_t position = 0, noise_so_far = 1, gains = 2;

  // So many options and so much cash, whatever the path.
  [[nodiscard]] CorridorClaim claim_to(const OptionTerms& option, std::size_t output,
                                       double quantity, double cash) const {
    const auto pay = [&option, output, quantity, cash, this](const Row& logarithm, Row& paid) {
      Row asset;
      assign(asset, [&](At at) { return (asset_.start * exp(logarithm[at])) - asset_.shift; });
      option.pay_on(asset, output, paid);
      assign(paid, [&](At at) { return (quantity * paid[at]) + cash; });
    };
    return {[](std::size_t /*period*/) { return Range{}; },
            [](std::size_t /*period*/) { return 0.0; }, pay};
  }

  [[nodiscard]] CorridorClaim plain_claim(const BarrierTerms& terms, std::size_t output) const {
    return claim_to(terms.option, output, terms.plain(), 0);
  }

  [[nodiscard]] CorridorClaim surviving_claim(const BarrierTerms& terms, std::size_t output,
                                              const Context& on) const {
    CorridorClaim claim =
        claim_to(terms.option, output, terms.knocked(), terms.in ? terms.rebate : 0);
    const Range edges{log_level(terms.corridor.lower, asset_),
                      log_level(terms.corridor.upper, asset_)};
    claim.corridor = [this, edges](std::size_t period) {
      return period < dates.size() ? edges : Range{};
    };
    claim.on_leaving = [this, &on, rebate = terms.in ? 0 : terms.rebate](std::size_t period) {
      return rebate * std::exp(on.model.interest.between(times_[period + 1], on.maturity));
    };
    return claim;
  }

  void close_period(std::size_t period, ObservedBlock& paths, Row* state) const {
    const Row& alive = state[BarrierTerms::alive];
    Row* own = state + first_row_;
    const Row so_far = paths.monitored(monitors[0]);
    const double scale = 1 / std::sqrt(times_[period + 1] - times_[period]);
    Row noise;
    assign(noise, [&](At at) { return scale * (so_far[at] - own[noise_so_far][at]); });
    own[noise_so_far] = so_far;
    for (std::size_t i = 0; i < surviving_.size(); ++i)
      surviving_[i].add_gain(period, own[position], noise, alive, own[gains + i]);
    for (std::size_t i = 0; i < plain_.size(); ++i)
      plain_[i].add_gain(period, own[position], noise, filled_row(1), own[gains + i]);
  }

  ProductPtr barrier_;
  Forward asset_;
  std::vector<double> times_;
  std::size_t first_row_;
  // For each output: what lives within the corridor, and any plain option beside it.
  std::vector<ValueTable> surviving_, plain_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
