// A caller's own cash flows, as a product.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/contracts/endings.hpp"
#include "twinpath/contracts/observer.hpp"
#include "twinpath/contracts/surviving_paths.hpp"
#include "twinpath/contracts/touches.hpp"
#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline CashFlowProgram with_survivals(const CashFlowProgram& program, const Model& model) {
  // An extreme may rest on the spot, and a path on its floor. A bridge takes any level below the
  // floor for the floor itself. The floor of an SDE is not known, but is often zero.
  const auto is_plain = [&model](std::size_t asset, double level) {
    const auto is_on = [level](double atom) {
      return std::abs(level - atom) <= 1e-9 * std::abs(atom);
    };
    const std::optional<Forward> forward =
        model.basket.empty() ? model.forward : model.basket[asset];
    const double floor = -forward.value_or(Forward{}).shift;
    return !is_on(model.initial_state[asset]) && !is_on(floor) && (level > floor || !forward);
  };
  return Touches(program, is_plain).integrated();
}

inline void require_components(const CashFlowProgram& program, const Model& model) {
  const auto assets = static_cast<std::size_t>(program.assets);
  if (!model.basket.empty() && assets != model.assets) {
    refuse("the product has assets = ", assets, ", but the model has ", model.assets,
           ". Give the product assets = ", model.assets);
  }
  if (assets > model.assets) {
    refuse("the product has assets = ", program.assets, ", but the model has ", model.assets,
           ". Read any other component as path.state(t, i)");
  }
  for (const Observation& seen : program.observations) {
    if (seen.component >= model.dimension())
      refuse("the product reads component ", seen.component,
             " of the state, but this model's last is ", model.dimension() - 1);
  }
}

// The total, and then the cash flows of each date.
inline std::vector<Label> cash_flow_labels(const std::vector<double>& payments) {
  std::vector<Label> labels(1);
  for (const double time : payments) labels.push_back({"the cash flow at", time, Role::cash_flow});
  return labels;
}

class TracedProduct final : public Product {
 public:
  explicit TracedProduct(std::shared_ptr<const Schedule> schedule)
      : schedule_(std::move(schedule)),
        interpreter_(schedule_->interpreter()),
        registers_(schedule_->payments.size()),
        observer_(observations_of(*schedule_)),
        endings_(endings_of(*schedule_)) {
    dates = schedule_->dates;
    observes_maturity = false;
    state_rows = registers_ + interpreter_.rows();
    work_on_dates = work_of(*schedule_);
    outputs = cash_flow_labels(schedule_->payments);
    monitors = observer_.monitors;
    for (std::size_t node = 0; node < schedule_->nodes().size(); ++node) {
      if (schedule_->nodes()[node].op == Op::input)
        input_rows_.push_back(interpreter_.row_of(node));
    }
    const std::vector<Node>& nodes = schedule_->nodes();
    const bool compares = std::any_of(nodes.begin(), nodes.end(), may_jump);
    const bool touches = std::any_of(monitors.begin(), monitors.end(),
                                     [](const Monitor& one) { return one.is_survival(); });
    shape.smoothness = compares || touches ? Smoothness::discontinuous : Smoothness::continuous;
    const auto kink = std::find_if(nodes.begin(), nodes.end(), [](const Node& node) {
      return may_jump(node) || node.op == Op::maximum || node.op == Op::minimum ||
             node.op == Op::abs;
    });
    if (const auto index = static_cast<std::size_t>(kink - nodes.begin());
        index < nodes.size() && index >= schedule_->starts[0])
      shape.first_kink = dates[schedule_->stage_of(index)];
    // Each asset's bridge is drawn as if the others' told nothing of it.
    if (bridged_assets(monitors).size() > 1) shape.weak_order = 1;
    // An extreme may be compared with a level just beside an earlier fixing. The means of the first
    // levels then change sign, and say little of the rest.
    const auto is_extreme = [](const Monitor& one) { return one.is_extreme(); };
    if (compares && std::any_of(monitors.begin(), monitors.end(), is_extreme))
      shape.weak_order = 0.5;
    for (std::size_t stage = 0; stage < dates.size(); ++stage) {
      if (!schedule_->flows[stage].empty()) key_dates.push_back(dates[stage]);
    }
    for (const Ending& ending : endings_) ending_dates.push_back(dates[ending.stage]);
    ending_dates = distinct_dates(ending_dates);
  }

  void on_start(Row* state) const override {
    if (!defers_) open_account(*schedule_, state);
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    for (std::size_t i = observer_.firsts[date.index]; i < observer_.firsts[date.index + 1]; ++i)
      observer_.read(i, paths, state[defers_ ? i : registers_ + input_rows_[i]]);
    if (!defers_) run(date.index, state);
  }

  void mark_alive(double time, const Row* state, Row& alive) const override {
    Row own = filled_row(time < dates.back() ? 1 : 0);
    const std::size_t stage = index_of_date(time * (1 + date_tolerance), dates);
    for (const Ending& ending : endings_) {
      if (ending.stage != stage) continue;
      assign(own, [&, &value = state[registers_ + interpreter_.row_of(ending.node)]](At at) {
        return where(value[at] >= ending.range.low && value[at] <= ending.range.high, 0.0, own[at]);
      });
    }
    assign(alive, [&](At at) { return at_least(alive[at], own[at]); });
  }

  // The interpreter's rows are cleared, as they may hold a NaN that `where` passed over, which is
  // no failure.
  void on_maturity(ObservedBlock& /*paths*/, Row* state) const override {
    if (!defers_) std::fill(state + registers_, state + state_rows, Row{});
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    read_account(*schedule_, defers_ ? replayed(readings) : readings.state, output, paid);
  }

  // It is linear in each probability, and no cash flow reads two of one asset.
  [[nodiscard]] bool joins_bridges() const override {
    return monitors.size() > 1 && (monitors[0].is_extreme() || bridged_assets(monitors).size() > 1);
  }

  [[nodiscard]] KnownValues known_values(const Context& /*on*/) const override {
    const std::vector<double>& certain = schedule_->certain;
    KnownValues known = {std::accumulate(certain.begin(), certain.end(), 0.0)};
    known.insert(known.end(), certain.begin(), certain.end());
    for (const std::vector<Schedule::Flow>& flows : schedule_->flows) {
      for (const Schedule::Flow& flow : flows) known[0] = known[1 + flow.payment] = std::nullopt;
    }
    return known;
  }

  [[nodiscard]] ProductPtr for_probes() const override {
    if (input_rows_.size() > max_dimension) return nullptr;
    const auto probed = std::make_shared<TracedProduct>(*this);
    probed->defers_ = true;
    probed->ending_dates.clear();
    probed->state_rows = input_rows_.size();
    return probed;
  }

  [[nodiscard]] double possible_payment(const Model& model, Forcing forcing) const override {
    std::vector<double> typical;
    for (const Observation& seen : schedule_->program.observations) {
      const bool is_chance = seen.kind >= Observation::Kind::stays_above;
      typical.push_back(is_chance ? 0.5 : model.initial_state[seen.component]);
    }
    return largest_forced_change(schedule_->program.amounts, typical, forcing);
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    // Each piece of a date copies the rows that the product carries.
    constexpr std::size_t most_copied_rows = 64;
    const bool reads_asset_alone =
        std::all_of(observer_.observations.begin(), observer_.observations.end(),
                    [](const Observation& seen) { return seen.is_asset(); });
    if (how != Conditioning::factor_path || !reads_asset_alone ||
        !on.model.has_conditional_density())
      return nullptr;
    if (!surviving_) {
      const bool cuts =
          shape.smoothness != Smoothness::continuous && interpreter_.rows() <= most_copied_rows;
      surviving_ =
          std::make_shared<SurvivingPaths>(schedule_, on.model.forward.value_or(Forward{}), cuts);
    }
    return surviving_;
  }

 private:
  // Those that some cash flow needs, in the order of the schedule's inputs.
  static std::vector<Observation> observations_of(const Schedule& schedule) {
    std::vector<Observation> used;
    for (std::size_t node = 0; node < schedule.nodes().size(); ++node) {
      if (const Observation* seen = schedule.program.observed_by(node)) used.push_back(*seen);
    }
    return used;
  }

  void run(std::size_t stage, Row* state) const {
    interpreter_.run(stage, state + registers_);
    book_flows(schedule_->flows[stage], interpreter_, state + registers_, nullptr, state);
  }

  // Runs every stage on observations that were kept, and returns the account.
  [[nodiscard]] const Row* replayed(const Readings& readings) const {
    Rows& state = readings.scratch;
    state.assign(registers_ + interpreter_.rows(), Row{});
    open_account(*schedule_, state.data());
    for (std::size_t stage = 0; stage < dates.size(); ++stage) {
      for (std::size_t i = observer_.firsts[stage]; i < observer_.firsts[stage + 1]; ++i)
        state[registers_ + input_rows_[i]] = readings.state[i];
      run(stage, state.data());
    }
    return state.data();
  }

  std::shared_ptr<const Schedule> schedule_;
  Interpreter interpreter_;
  // The account comes first in the state, and the interpreter's rows start here.
  std::size_t registers_;
  Observer observer_;
  // For each of its observations, among the interpreter's rows.
  std::vector<std::size_t> input_rows_;
  std::vector<Ending> endings_;
  // If set, its state is its observations, and all the work is left to `pay`.
  bool defers_ = false;
  // Only the calling thread asks for it.
  mutable EvaluatorPtr surviving_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
