// From a caller's model and trades to a problem that can be differentiated.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "twinpath/registry/book.hpp"
#include "twinpath/sensitivities/finest_features.hpp"
#include "twinpath/sensitivities/greek_problem.hpp"
#include "twinpath/sensitivities/links.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Terms>
ModelRecipe recipe_of(const Terms& model) {
  require_ieee_arithmetic();
  if constexpr (is_builtin_model<Terms>) {
    return AnyModel(model);
  } else {
    const auto bind = [model] { return bind_model(model); };
    return {bind, [bind](double maturity) { return named_parameters(bind(), maturity); }};
  }
}

// Writes the cash flows of every price of one trade, and notes where each price's are. Outside a
// book, a payoff on one asset is priced on that asset's own model, where it is the first.
inline bool write_cash_flows(const BoundTrade& trade, const Model& model, const Problem& alone,
                             bool is_book, CashFlowRecording& recording,
                             std::vector<std::pair<std::size_t, std::size_t>>& ranges) {
  const std::size_t asset = is_book ? chosen_asset(*trade.product, model) : 0;
  const CashFlowTerms& write = trade.product->cash_flows;
  bool written = write && alone.maturity > 0;
  for (std::size_t output = 0; write && output < count_prices(alone.product->outputs); ++output) {
    if (alone.maturity == 0 || recording.size() > max_product_operations) return false;
    const std::size_t first = recording.flows();
    written =
        write({recording, *alone.model, alone.maturity, output, trade.quantity, asset}) && written;
    ranges.emplace_back(first, recording.flows());
  }
  return written;
}

inline std::optional<CashFlowSheet> sheet_of(const ModelPtr& model,
                                             const std::vector<BoundTrade>& trades, bool is_book,
                                             std::size_t outputs) {
  CashFlowRecording recording(static_cast<std::int64_t>(model->assets));
  CashFlowSheet sheet;
  for (const BoundTrade& trade : trades) {
    const Problem alone = trade_problem(model, trade.product, trade.maturity);
    if (!write_cash_flows(trade, *model, alone, is_book, recording, sheet.ranges))
      return std::nullopt;
  }
  if (is_book) sheet.ranges.emplace(sheet.ranges.begin(), 0, recording.flows());
  sheet.ranges.resize(outputs);
  try {
    sheet.program = in_stretches(started_at({}, recording.finish()));
  } catch (const std::invalid_argument&) {
    // The trades' windows overlap in too many stretches.
    return std::nullopt;
  }
  return sheet;
}

inline CashFlowProgram watching_terms(const ModelPtr& model, const std::vector<BoundTrade>& trades,
                                      bool is_book) {
  CashFlowRecording recording(static_cast<std::int64_t>(model->assets));
  std::vector<std::pair<std::size_t, std::size_t>> ranges;
  for (const BoundTrade& trade : trades) {
    const Problem alone = trade_problem(model, trade.product, trade.maturity);
    if (!alone.product->monitors.empty())
      write_cash_flows(trade, *model, alone, is_book, recording, ranges);
  }
  return recording.finish();
}

// Whether a shorter maturity is the same as a later today. Nothing may then be tied to a date, and
// no average may have started today.
inline bool ages_by_maturity(const ModelPtr& model, const BoundTrade& trade) {
  const Problem alone = trade_problem(model, trade.product, trade.maturity);
  const Monitors& monitors = alone.product->monitors;
  const auto is_average = [](const Monitor& one) { return one.kind == Monitor::Kind::average; };
  return alone.product->dates.empty() && std::none_of(monitors.begin(), monitors.end(), is_average);
}

inline bool has_maturity(const BoundTrade& trade) {
  return trade.maturity && !trade.product->last_payment;
}

// Why there is no time decay, or nothing if there is.
inline std::string_view obstacle_to_ageing(const ModelPtr& model,
                                           const std::vector<BoundTrade>& trades, double maturity) {
  if (model->needs_probing && model->depends_on_time(maturity))
    return "an SDE that reads the time cannot be aged. Give it a parameter that is added to t";
  for (const BoundTrade& trade : trades) {
    if (trade.product->exercise_dates)
      return "early exercise has a time decay only for an American, on a model that does not "
             "change with time";
    if (!trade.product->aged && !ages_by_maturity(model, trade))
      return "an average that runs all the time has no time decay. Give it fixings";
  }
  return "";
}

// Every maturity moves by the same amount, while all other dates stay where they are. Today moves
// against them all.
inline void add_times(const ModelPtr& model, const std::vector<BoundTrade>& trades,
                      const Problem& own, double finest_time, GreekProblem& found) {
  const std::size_t maturity = found.model.scales.size();
  double shortest = infinity;
  bool is_time_decay = !own.model->depends_on_time(own.maturity);
  for (const BoundTrade& trade : trades) {
    const double last = trade.maturity.value_or(trade.product->last_payment.value_or(0));
    shortest = std::min(shortest, last > 0 ? last : 1e-3);
    is_time_decay = is_time_decay && has_maturity(trade) && ages_by_maturity(model, trade);
  }
  if (std::all_of(trades.begin(), trades.end(), has_maturity)) {
    found.model.add("maturity", {}, {0.5 * shortest});
    found.model.inputs.back().is_default = is_time_decay;
  } else {
    found.missing["maturity"] =
        "a Product or a Bermudan pays on its own dates, so neither it nor a Book that holds it has "
        "a derivative in maturity. The time decay is 'time'";
  }
  const std::string_view obstacle =
      is_time_decay ? "" : obstacle_to_ageing(model, trades, own.maturity);
  if (!obstacle.empty()) {
    found.missing["time"] = obstacle;
    return;
  }
  found.links[found.model.scales.size()] =
      is_time_decay ? Moves{{maturity, -1.0}} : Moves{{today, 1.0}};
  if (finest_time > 0 && !is_time_decay) {
    found.finest_scales.resize(found.model.scales.size());
    found.finest_scales.push_back(0.5 * finest_time);
  }
  found.model.add("time", {}, {0.5 * shortest});
  found.model.inputs.back().is_default = false;
}

// `maturity` is the index of that input, if there is one.
inline std::vector<BoundTrade> moved_trades(std::vector<BoundTrade> trades, const Moves& moves,
                                            std::size_t maturity) {
  const double elapsed = move_of(moves, today);
  for (BoundTrade& trade : trades) {
    if (has_maturity(trade)) trade.maturity = trade.maturity.value_or(0) + move_of(moves, maturity);
    if (elapsed == 0) continue;
    if (trade.maturity) trade.maturity = dates_after(elapsed, {trade.maturity.value_or(0)})[0];
    if (trade.product->aged) trade.product = trade.product->aged(elapsed);
  }
  return trades;
}

// With its outputs, and no inputs yet.
inline GreekProblem bare_problem(const Problem& own, const std::vector<BoundTrade>& trades,
                                 bool has_trades) {
  GreekProblem found;
  found.prices = count_prices(own.product->outputs);
  found.outputs = found.prices + (has_trades ? trades.size() : 0);
  found.unit_warning = unit_warning(*own.model, own.maturity);
  return found;
}

inline GreekProblem greek_problem(const ModelRecipe& recipe, const std::vector<BoundTrade>& trades,
                                  bool is_book, const GreekTerms& terms = {}) {
  const ModelPtr model = recipe.bind();
  const Problem own = problem_of(model, trades, is_book);
  GreekProblem found = bare_problem(own, trades, is_book && terms.by_trade);
  found.model = recipe.parametrise(own.maturity);
  const Parametrisation whole = found.model;
  if (own.model != model) found.model = whole.marginal(chosen_asset(*trades[0].product, *model));
  found.own_indices = found.model.scales.size();
  const double finest = finest_time(own);
  found.finest_scales = finest_scales(recipe, whole.scales, own, finest);
  if (!own.product->monitors.empty()) found.watching_terms = watching_terms(model, trades, is_book);
  add_times(model, trades, own, finest, found);
  add_zero_rates(found);
  const Links links = linked(found, terms, model->assets);
  const Input* maturity = found.model.find("maturity");
  found.at = [=, model_at = whole.moved,
              index =
                  maturity != nullptr ? maturity->indices[0] : Input::nowhere](const Moves& asked) {
    const Moves moves = links.followed(asked);
    return problem_of(model_at(moves), moved_trades(trades, moves, index), is_book);
  };
  found.differentiable = [=, model_at = whole.differentiable] {
    return problem_of(model_at({}), trades, is_book);
  };
  found.sheet = [=, outputs = found.outputs] {
    return sheet_of(recipe.bind(), trades, is_book, outputs);
  };
  return found;
}

// Its one input has an entry for each of the other models, which a whole move puts in place.
inline GreekProblem scenario_problem(const ModelRecipe& recipe,
                                     const std::vector<ModelRecipe>& changes,
                                     const std::vector<BoundTrade>& trades, bool is_book) {
  if (changes.empty()) refuse("changes must name at least one other model");
  GreekProblem found = bare_problem(problem_of(recipe.bind(), trades, is_book), trades, is_book);
  found.model.add("scenarios", {changes.size()}, std::vector(changes.size(), 1.0));
  found.at = [=](const Moves& moves) {
    return problem_of((moves.empty() ? recipe : changes[moves.begin()->first]).bind(), trades,
                      is_book);
  };
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
