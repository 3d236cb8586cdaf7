// A caller's own cash flows, as a product.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"
#include "twinpath/products/traced/surviving_paths.hpp"
#include "twinpath/products/traced/touches.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TracedProduct final : public Product {
 public:
  // It checks the program at once, and the rest when it meets a model.
  static ProductPtr of(const CashFlowProgram& program) {
    program.check();
    const auto deferred = std::make_shared<DeferredProduct>([program](const Context& on) {
      require_components(program, on.model);
      const CashFlowProgram simplest =
          in_stretches(with_survivals(started_at(on.model.initial_state, program), on.model));
      return std::make_shared<TracedProduct>(
          std::make_shared<Schedule>(simplest, on.model.interest, on.maturity));
    });
    deferred->last_payment = program.last_payment();
    return with_cash_flows(deferred, [program](const CashFlowWriter& to) {
      const CashFlowProgram own = with_survivals(started_at({}, program), to.model);
      std::vector<Symbol> observed;
      observed.reserve(own.observations.size());
      for (const Observation& seen : own.observations)
        observed.push_back(to.recording.observe(seen));
      const std::vector<Symbol> amounts = evaluate(own.amounts, observed);
      for (std::size_t i = 0; i < amounts.size(); ++i) to.pay(own.times[i], amounts[i]);
      return true;
    });
  }

  explicit TracedProduct(std::shared_ptr<const Schedule> schedule)
      : schedule_(std::move(schedule)),
        interpreter_(schedule_->interpreter()),
        registers_(schedule_->payments.size()) {
    dates = schedule_->dates;
    observes_maturity = false;
    state_rows = registers_ + interpreter_.rows();
    work_on_dates = work_of(*schedule_);
    for (const double time : schedule_->payments)
      outputs.push_back({"the cash flow at", time, Role::cash_flow});
    find_inputs();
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
    for (std::size_t stage = 0; stage < dates.size(); ++stage) {
      if (!schedule_->flows[stage].empty()) key_dates.push_back(dates[stage]);
    }
  }

  void on_start(Row* state) const override {
    if (!defers_) open_account(*schedule_, state);
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    for (std::size_t i = first_inputs_[date.index]; i < first_inputs_[date.index + 1]; ++i) {
      const Input& input = inputs_[i];
      Row& row = state[defers_ ? i : registers_ + input.row];
      if (input.is_monitor) {
        row = paths.monitored(monitors[input.source]);
      } else {
        row = input.source == 0 ? paths.asset() : paths.state()[input.source];
      }
    }
    if (!defers_) run(date.index, state);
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
    if (inputs_.size() > max_dimension) return nullptr;
    const auto probed = std::make_shared<TracedProduct>(*this);
    probed->defers_ = true;
    probed->state_rows = inputs_.size();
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
        std::all_of(inputs_.begin(), inputs_.end(),
                    [](const Input& input) { return !input.is_monitor && input.source == 0; });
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
  struct Input {
    // Among the interpreter's rows.
    std::size_t row = 0;
    // One of the monitors, or else a component of the state.
    std::size_t source = 0;
    bool is_monitor = false;
  };

  static CashFlowProgram with_survivals(const CashFlowProgram& program, const Model& model) {
    std::vector<double> atoms = {model.forward ? -model.forward->shift : 0};
    for (const Forward& asset : model.basket) atoms.push_back(-asset.shift);
    atoms.insert(atoms.end(), model.initial_state.begin(),
                 model.initial_state.begin() + program.assets);
    return Touches(program, atoms).integrated();
  }

  static void require_components(const CashFlowProgram& program, const Model& model) {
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

  static Monitor monitor_for(const Observation& seen) {
    using Kind = Observation::Kind;
    Monitor monitor = seen.kind == Kind::minimum ? Monitor::minimum() : Monitor::maximum();
    if (seen.kind == Kind::stays_above) monitor = Monitor::stays_above(seen.level);
    if (seen.kind == Kind::stays_below) monitor = Monitor::stays_below(seen.level);
    monitor.asset = seen.component;
    return monitor;
  }

  void find_inputs() {
    std::vector<double> edges;
    for (std::size_t stage = 0; stage < dates.size(); ++stage) {
      for (std::size_t node = schedule_->starts[stage]; node < schedule_->end_of_inputs(stage);
           ++node) {
        const Observation& seen = *schedule_->program.observed_by(node);
        inputs_.push_back({interpreter_.row_of(node), seen.component});
        if (seen.kind == Observation::Kind::state) continue;
        inputs_.back().is_monitor = true;
        inputs_.back().source = index_of(monitor_for(seen), monitors);
        if (inputs_.back().source == monitors.size()) monitors.push_back(monitor_for(seen));
        if (seen.start > 0) edges.push_back(seen.start);
      }
      first_inputs_.push_back(inputs_.size());
    }
    const auto restarts =
        edges.empty() ? nullptr : std::make_shared<std::vector<double>>(distinct_dates(edges));
    for (Monitor& monitor : monitors) monitor.restarts = restarts;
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
      for (std::size_t i = first_inputs_[stage]; i < first_inputs_[stage + 1]; ++i)
        state[registers_ + inputs_[i].row] = readings.state[i];
      run(stage, state.data());
    }
    return state.data();
  }

  std::shared_ptr<const Schedule> schedule_;
  StagedInterpreter interpreter_;
  // The account comes first in the state, and the interpreter's rows start here.
  std::size_t registers_;
  std::vector<Input> inputs_;
  // Where each stage's inputs start in `inputs_`.
  std::vector<std::size_t> first_inputs_ = {0};
  // If set, its state is its observations, and all the work is left to `pay`.
  bool defers_ = false;
  // Only the calling thread asks for it.
  mutable EvaluatorPtr surviving_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
