// The Control concept: a quantity on the same noise whose mean is known. A run samples the product
// less each control times its weight, and adds back the same multiple of that control's mean.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// So much of a product, paid on a twin's paths, or on the priced model's own if that is null.
struct Position {
  ProductPtr product;
  ModelPtr twin = nullptr;
  double quantity = 1;
};

using Portfolio = std::vector<Position>;

// Equal positions are netted, so what cancels is never simulated.
inline Portfolio less(Portfolio portfolio, const Portfolio& other, double weight) {
  for (const Position& sold : other) {
    const auto held =
        std::find_if(portfolio.begin(), portfolio.end(), [&](const Position& position) {
          return position.product == sold.product && position.twin == sold.twin;
        });
    if (held == portfolio.end()) {
      portfolio.push_back({sold.product, sold.twin, -weight * sold.quantity});
      continue;
    }
    held->quantity -= weight * sold.quantity;
    if (held->quantity == 0) portfolio.erase(held);
  }
  return portfolio;
}

struct Control {
  Portfolio positions;
  // Gives the mean of the positions, or nothing if it is not known. Only the planner asks, as
  // finding out may be expensive.
  std::function<std::optional<Valuation>(Team&)> mean;
  // What to tell a caller who insists on it all the same.
  const char* refusal = "";
  // One weight serves all levels, or their sum would not telescope.
  double weight = 1;

  // The cost of its means at every output, in time steps, if they are known.
  [[nodiscard]] std::optional<double> cost(Team& team) const {
    const auto valuation = mean(team);
    if (!valuation) return std::nullopt;
    return valuation->cost * static_cast<double>(positions.front().product->outputs.size());
  }
};

using Controls = std::vector<Control>;

// What is left to sample. The product itself, or what has taken its place, comes first.
inline Portfolio residual(const ProductPtr& product, const Controls& controls) {
  Portfolio portfolio = {{product}};
  for (const Control& control : controls)
    portfolio = less(portfolio, control.positions, control.weight);
  return portfolio;
}

// For each output, what the controls add back.
inline std::vector<double> known_part(const Controls& controls, std::size_t outputs, Team& team) {
  std::vector<double> sums(outputs);
  for (const Control& control : controls) {
    const auto mean = control.mean(team);
    if (!mean) refuse(control.refusal);
    const std::vector<double> values = evaluate(*mean, outputs, team);
    for (std::size_t i = 0; i < outputs; ++i) sums[i] += control.weight * values[i];
  }
  return sums;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
