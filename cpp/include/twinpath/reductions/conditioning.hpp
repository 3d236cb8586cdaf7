// Conditioning replaces a sample by its mean given part of the noise, which the product works out.
#pragma once

#include <optional>

#include "twinpath/interface/estimator.hpp"
#include "twinpath/sampling/problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The kind that removes the most variance, among those that the problem allows.
inline std::optional<Conditioning> best_conditioning(const Problem& problem) {
  for (const Conditioning how :
       {Conditioning::factor_path, Conditioning::last_step, Conditioning::hedge}) {
    if (problem.conditioned(how)) return how;
  }
  return std::nullopt;
}

// A plan that is run again at other parameters may find that its conditioning no longer applies.
inline EvaluatorPtr evaluator_of(const ProductPtr& product, Conditioning how, const Context& on) {
  if (const EvaluatorPtr evaluator = product->conditioned(how, on)) return evaluator;
  if (how != Conditioning::none) refuse(conditioning_refusal);
  return product;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
