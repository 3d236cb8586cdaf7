// A pricing problem as a function of its inputs.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "twinpath/interface/greeks.hpp"
#include "twinpath/models/inputs.hpp"
#include "twinpath/sampling/problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The cash flows of every price, as one program.
struct CashFlowSheet {
  CashFlowProgram program;
  // Those of price i end at ends[i].
  std::vector<std::size_t> ends;
};

struct GreekProblem {
  // The model's inputs, and then the maturity if the product has one.
  Parametrisation model;
  // The model's scales without its jumps, up to the first date on which a payment has a kink or a
  // jump. A scale of 0 has no effect by then. It is empty if they are the model's own.
  std::vector<double> finest_scales;
  // The terms of the trades that watch an extreme.
  CashFlowProgram watching_terms;
  // It is empty unless an input seems to be in the wrong unit.
  std::string unit_warning;
  std::function<Problem(const Moves&)> at;
  // For the adjoint. It is empty if a product cannot give them.
  std::function<std::optional<CashFlowSheet>()> sheet;

  // For a message.
  [[nodiscard]] std::string name_of(std::size_t index) const {
    for (const Input& input : model.inputs) {
      const auto found = std::find(input.indices.begin(), input.indices.end(), index);
      if (found == input.indices.end()) continue;
      auto entry = static_cast<std::size_t>(found - input.indices.begin());
      std::string indices;
      for (std::size_t axis = input.shape.size(); axis-- > 0; entry /= input.shape[axis])
        indices.insert(0, text("[", entry % input.shape[axis], "]"));
      return input.name + indices;
    }
    return "";
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
