// From a caller's model and trades to a problem that can be differentiated.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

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

// Every maturity moves by the same amount, while all other dates stay where they are.
inline GreekProblem greek_problem(const ModelRecipe& recipe, const std::vector<BoundTrade>& trades,
                                  bool is_book) {
  GreekProblem found;
  found.model = recipe.parametrise(problem_of(recipe.bind(), trades, is_book).maturity);
  const auto has_maturity = [](const BoundTrade& trade) {
    return trade.maturity && !trade.product->last_payment;
  };
  double shortest = infinity;
  for (const BoundTrade& trade : trades) {
    if (has_maturity(trade))
      shortest = std::min(shortest, std::max(trade.maturity.value_or(0), 1e-3));
  }
  const std::size_t maturity = found.model.scales.size();
  if (shortest < infinity) found.model.add("maturity", {}, {0.5 * shortest});
  found.at = [=, model_at = found.model.moved](const Moves& moves) {
    std::vector<BoundTrade> moved = trades;
    for (BoundTrade& trade : moved) {
      if (has_maturity(trade))
        trade.maturity = trade.maturity.value_or(0) + move_of(moves, maturity);
    }
    return problem_of(model_at(moves), moved, is_book);
  };
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
