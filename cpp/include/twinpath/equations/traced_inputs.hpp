// The inputs of a traced SDE, in which its correlations make one matrix.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "twinpath/equations/sde_model.hpp"
#include "twinpath/equations/traced_sde.hpp"
#include "twinpath/models/inputs.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// From the correlations below the diagonal, row by row.
inline Input as_matrix(const Input& pairs, std::size_t size, std::vector<double>& scales) {
  Input matrix{pairs.name, {size, size}, InputIndices(size * size, Input::nowhere)};
  auto index = pairs.indices.begin();
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      scales[*index] = 0.5;
      matrix.indices[(i * size) + j] = matrix.indices[(j * size) + i] = *index++;
    }
  }
  return matrix;
}

inline ModelRecipe traced_recipe(const SdePrograms& programs) {
  const auto bind = [sde = std::make_shared<const TracedSde>(programs)] {
    return std::make_shared<SdeModel<TracedSde>>(*sde);
  };
  return {bind, [bind, noises = programs.correlation.size()](double maturity) {
            Parametrisation found = named_parameters(bind(), maturity);
            if (noises > 1)
              found.inputs.back() = as_matrix(found.inputs.back(), noises, found.scales);
            return found;
          }};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
