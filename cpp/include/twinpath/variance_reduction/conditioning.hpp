// Conditioning replaces a sample by its mean given part of the noise, which the product works out.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/simulation/problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The kind that removes the most variance, among those that the problem allows.
inline std::optional<Conditioning> best_conditioning(const Problem& problem) {
  for (const Conditioning how :
       {Conditioning::factor_path, Conditioning::last_step, Conditioning::hedge}) {
    if (problem.product->allows(how, *problem.model, problem.maturity)) return how;
  }
  return std::nullopt;
}

inline EvaluatorPtr evaluator_of(const ProductPtr& product, Conditioning how, const Model& model,
                                 double maturity, const std::vector<std::size_t>& outputs) {
  return how == Conditioning::none ? product : product->conditioned(how, model, maturity, outputs);
}

// Given the volatility's path the asset is never stepped, so the scheme gives way to the factor's
// own. The jumps of a final value are then summed over exactly, but dates need their times.
inline Stepper factor_stepper(const Model& model, const Product& product) {
  return model.conditional_stepper(product.is_path_dependent());
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
