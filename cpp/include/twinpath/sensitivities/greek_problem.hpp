// A pricing problem as a function of its inputs.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/interface/greeks.hpp"
#include "twinpath/models/inputs.hpp"
#include "twinpath/sampling/problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The cash flows of every output, as one program.
struct CashFlowSheet {
  CashFlowProgram program;
  // For each output, its first cash flow and the one after its last.
  std::vector<std::pair<std::size_t, std::size_t>> ranges;
};

struct GreekProblem {
  // The model's inputs, and then any that act through them or on the product, such as the maturity.
  Parametrisation model;
  // How many indices are the model's own.
  std::size_t own_indices = 0;
  // What a unit move of an index stands for, if that is not the index alone.
  std::map<std::size_t, Moves> links;
  // How many prices there are. Any further outputs are a book's trades, which have no tolerance.
  std::size_t prices = 1, outputs = 1;
  // Why an input that a caller might name is missing.
  std::map<std::string, std::string> missing;
  // The model's scales without its jumps, up to the first date on which a payment has a kink or a
  // jump. A scale of 0 has no effect by then. It is empty if they are the model's own.
  std::vector<double> finest_scales;
  // The terms of the trades that watch an extreme.
  CashFlowProgram watching_terms;
  // It is empty unless an input seems to be in the wrong unit.
  std::string unit_warning;
  std::function<Problem(const Moves&)> at;
  // On the form of the model that forgets none of its data.
  std::function<Problem()> differentiable;
  // For the adjoint. It is empty if a product cannot give them.
  std::function<std::optional<CashFlowSheet>()> sheet;

  [[nodiscard]] Moves direction(std::size_t index) const {
    const auto found = links.find(index);
    return found != links.end() ? found->second : Moves{{index, 1.0}};
  }

  [[nodiscard]] bool is_node(std::size_t index) const {
    return index < own_indices && model.influences[index].is_tabulated;
  }

  // Of a node, among the assets of the problem's own model.
  [[nodiscard]] std::size_t asset_of(std::size_t node) const {
    const std::size_t owner = model.influences[node].owner;
    return owner == Influence::every_asset ? 0 : owner;
  }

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
