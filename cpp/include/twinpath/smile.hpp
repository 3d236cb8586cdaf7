// A model's implied volatilities, to a stated accuracy.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include <memory>
#include <vector>

#include "twinpath/registry/book.hpp"
#include "twinpath/smiles/smile_run.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline Problem vanillas_problem(const ModelPtr& model, const std::vector<Wing>& wings) {
  std::vector<BoundTrade> trades;
  trades.reserve(wings.size());
  for (const auto& [type, maturity, strikes] : wings)
    trades.push_back(
        {"", 1, std::make_shared<VanillaProduct>(OptionTerms(type, strikes)), maturity});
  return maturities_problem(model, trades);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// At every strike for each maturity. A shifted model's are those of its shifted asset.
template <class Model>
Smile smile(const Model& model, const Strikes& strikes, const std::vector<double>& maturities,
            const SmileOptions& options = {}) {
  detail::Chain chain;
  for (const double maturity : maturities) {
    if (chain.size() > detail::max_strikes) break;
    chain.strikes.insert(chain.strikes.end(), strikes.values.begin(), strikes.values.end());
    chain.maturities.resize(chain.size(), maturity);
  }
  return detail::SmileRun(detail::bind_model(model), detail::vanillas_problem, chain, options)
      .run();
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath

#include "twinpath/support/restore_macros.hpp"
