// From a caller's model and trades to a problem that can be differentiated.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <vector>

#include "twinpath/models/drift_time.hpp"
#include "twinpath/registry/book.hpp"
#include "twinpath/sensitivities/greek_problem.hpp"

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

// Writes the cash flows of every price of one trade, and notes where each price's end. Outside a
// book, a payoff on one asset is priced on that asset's own model, where it is the first.
inline bool write_cash_flows(const BoundTrade& trade, const Model& model, const Problem& alone,
                             bool is_book, CashFlowRecording& recording,
                             std::vector<std::size_t>& ends) {
  const std::size_t asset = is_book ? chosen_asset(*trade.product, model) : 0;
  const CashFlowTerms& write = trade.product->cash_flows;
  bool written = write && alone.maturity > 0;
  for (std::size_t output = 0; write && output < count_prices(alone.product->outputs); ++output) {
    if (alone.maturity == 0 || recording.size() > max_product_operations) return false;
    written =
        write({recording, *alone.model, alone.maturity, output, trade.quantity, asset}) && written;
    ends.push_back(recording.flows());
  }
  return written;
}

inline std::optional<CashFlowSheet> sheet_of(const ModelPtr& model,
                                             const std::vector<BoundTrade>& trades, bool is_book) {
  CashFlowRecording recording(static_cast<std::int64_t>(model->assets));
  CashFlowSheet sheet;
  for (const BoundTrade& trade : trades) {
    const Problem alone = trade_problem(model, trade.product, trade.maturity);
    if (!write_cash_flows(trade, *model, alone, is_book, recording, sheet.ends))
      return std::nullopt;
  }
  if (is_book) sheet.ends = {recording.flows()};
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
  std::vector<std::size_t> ends;
  for (const BoundTrade& trade : trades) {
    const Problem alone = trade_problem(model, trade.product, trade.maturity);
    if (!alone.product->monitors.empty())
      write_cash_flows(trade, *model, alone, is_book, recording, ends);
  }
  return recording.finish();
}

// A trigger or a kink that is read soon makes a feature in the price, as narrow as the paths have
// spread by then, and so does a level that the drift soon leaves behind. Paths that have not jumped
// keep it that narrow, however far the others go.
inline std::vector<double> finest_scales(const ModelRecipe& recipe, const Problem& problem) {
  // With no diffusion the feature is a kink itself, which a bump's measure of its error sees.
  constexpr double least_fraction = 0.01;
  constexpr double least_time = least_fraction * least_fraction;
  const PayoffShape& shape = problem.product->shape;
  const std::vector<double>& dates = problem.product->dates;
  const auto first = std::upper_bound(dates.begin(), dates.end(), 0.0);
  double time = std::min(shape.first_kink, problem.maturity);
  if (first != dates.end() && shape.smoothness != Smoothness::continuous) time = *first;
  if (problem.maturity > 0 && (needs_bridge(problem.product->monitors) || !problem.rights.empty()))
    time =
        std::min(time, std::max(drift_time(*problem.model, problem.maturity), least_time * time));
  const double fraction = problem.model->behaviour(Method::euler, time).diffusive_fraction;
  if (time == problem.maturity && fraction == 1) return {};
  std::vector<double> scales = recipe.parametrise(time).scales;
  for (double& scale : scales) scale *= std::max(fraction, least_fraction);
  return scales;
}

// Whether a shorter maturity is the same as a later today, so that the derivative in it is minus
// the time decay. Nothing may then be tied to a date, and no average may have started today.
inline bool ages_by_maturity(const ModelPtr& model, const BoundTrade& trade) {
  const Problem alone = trade_problem(model, trade.product, trade.maturity);
  const Monitors& monitors = alone.product->monitors;
  const auto is_average = [](const Monitor& one) { return one.kind == Monitor::Kind::average; };
  return alone.product->dates.empty() && std::none_of(monitors.begin(), monitors.end(), is_average);
}

// Every maturity moves by the same amount, while all other dates stay where they are.
inline GreekProblem greek_problem(const ModelRecipe& recipe, const std::vector<BoundTrade>& trades,
                                  bool is_book) {
  GreekProblem found;
  const ModelPtr model = recipe.bind();
  const Problem own = problem_of(model, trades, is_book);
  found.model = recipe.parametrise(own.maturity);
  if (own.model != model) {
    const auto marginal = found.model.marginal;
    found.model = marginal(chosen_asset(*trades[0].product, *model));
  }
  found.finest_scales = finest_scales(recipe, own);
  found.unit_warning = unit_warning(*own.model, own.maturity);
  if (!own.product->monitors.empty()) found.watching_terms = watching_terms(model, trades, is_book);
  const auto has_maturity = [](const BoundTrade& trade) {
    return trade.maturity && !trade.product->last_payment;
  };
  const std::size_t maturity = found.model.scales.size();
  if (std::all_of(trades.begin(), trades.end(), has_maturity)) {
    double shortest = infinity;
    bool is_time_decay = !own.model->depends_on_time(own.maturity);
    for (const BoundTrade& trade : trades) {
      shortest = std::min(shortest, trade.maturity > 0.0 ? trade.maturity.value_or(0) : 1e-3);
      is_time_decay = is_time_decay && ages_by_maturity(model, trade);
    }
    found.model.add("maturity", {}, {0.5 * shortest});
    found.model.inputs.back().is_default = is_time_decay;
  }
  found.at = [=, model_at = found.model.moved](const Moves& moves) {
    std::vector<BoundTrade> moved = trades;
    for (BoundTrade& trade : moved) {
      if (has_maturity(trade))
        trade.maturity = trade.maturity.value_or(0) + move_of(moves, maturity);
    }
    return problem_of(model_at(moves), moved, is_book);
  };
  found.sheet = [=] { return sheet_of(recipe.bind(), trades, is_book); };
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
