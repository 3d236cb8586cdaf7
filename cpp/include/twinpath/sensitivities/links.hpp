// Inputs that act through the model's own: zero rates, and the quotes that a model was fitted to.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/greek_problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A pillar's zero rate raises the forward rate before it, and lowers the one after it.
inline void add_zero_rates(GreekProblem& problem) {
  const Input* found = problem.model.find("rate");
  if (found == nullptr) return;
  const Input rate = *found;
  const std::vector<double>& times = rate.times;
  std::vector<double> scales(rate.indices.size());
  for (std::size_t k = 0; k < scales.size() && rate.indices[k] != Input::nowhere; ++k) {
    Moves& moves = problem.links[problem.model.scales.size() + k];
    const auto length = [&times](std::size_t i) { return times[i] - (i > 0 ? times[i - 1] : 0); };
    moves[rate.indices[k]] = k > 0 ? times[k] / length(k) : 1;
    if (k + 1 < scales.size() && rate.indices[k + 1] != Input::nowhere)
      moves[rate.indices[k + 1]] = -times[k] / length(k + 1);
    scales[k] = problem.model.scales[rate.indices[k]];
  }
  problem.model.add("zero_rate", rate.shape, scales);
  problem.model.inputs.back().is_default = false;
}

// All the links of a problem.
struct Links {
  std::map<std::size_t, Moves> linear;
  // By the indices whose moves are multiplied.
  std::map<InputIndices, Moves> bends;

  // What these moves come to.
  [[nodiscard]] Moves followed(const Moves& asked) const {
    Moves moves;
    const auto add = [&moves](const Moves& direction, double size) {
      for (const auto& [index, slope] : direction) moves[index] += size * slope;
    };
    for (const auto& [index, size] : asked)
      add(linear.count(index) > 0 ? linear.at(index) : Moves{{index, 1.0}}, size);
    for (const auto& [causes, direction] : bends) {
      double size = move_of(asked, causes[0]) * move_of(asked, causes[1]);
      if (causes.size() > 2) size *= std::abs(move_of(asked, causes[2]));
      if (size != 0) add(direction, size);
    }

    return moves;
  }
};

// The indices of an input from this entry on. It is empty if the problem has no such input.
inline std::pair<InputIndices::iterator, InputIndices::iterator> indices_from(
    const InputEntry& place, Parametrisation& model, std::size_t assets) {
  const std::string own = place.asset ? text(place.name, "[", *place.asset, "]") : place.name;
  for (Input& input : model.inputs) {
    if (input.name != own && input.name != place.name) continue;
    const std::size_t size = input.indices.size();
    const std::size_t first =
        place.entry + (input.name == own ? 0 : place.asset.value_or(0) * size / assets);
    return {input.indices.begin() + static_cast<std::ptrdiff_t>(std::min(first, size)),
            input.indices.end()};
  }
  return {};
}

// An entry that acts only after the maturity has no index, until a fit gives it an effect.
inline InputIndices causes_of(const Link& link, GreekProblem& problem, std::size_t assets) {
  InputIndices causes;
  for (const InputEntry& cause : link.causes) {
    const auto [index, end] = indices_from(cause, problem.model, assets);
    if (index == end) return {};
    if (*index == Input::nowhere) {
      *index = problem.model.scales.size();
      problem.model.scales.push_back(link.scale);
      problem.links[*index];
    }
    causes.push_back(*index);
  }
  return causes;
}

// Adds the quotes as an input, and a caller's links to the problem's own.
inline Links linked(GreekProblem& problem, const GreekTerms& terms, std::size_t assets) {
  Parametrisation& model = problem.model;
  const std::size_t first_quote = model.scales.size();
  if (terms.quote_scales.empty()) {
    problem.missing["quotes"] =
        "a vega by quote needs a fit: in Python, pass the result of calibrate for the model";
  } else {
    model.add("quotes", {terms.quote_scales.size()}, terms.quote_scales);
  }
  for (std::size_t index = first_quote; index < model.scales.size(); ++index) problem.links[index];
  Links found;
  for (const Link& link : terms.links) {
    Moves follows;
    auto [moved, end] = indices_from(link.moved, model, assets);
    for (std::size_t i = 0; i < link.slopes.size() && moved != end; ++i, ++moved) {
      if (*moved != Input::nowhere && link.slopes[i] != 0) follows[*moved] = link.slopes[i];
    }
    const InputIndices causes = follows.empty() ? InputIndices() : causes_of(link, problem, assets);
    if (causes.empty()) continue;

    (causes.size() > 1 ? found.bends[causes]
                       : problem.links.emplace(causes[0], Moves{{causes[0], 1.0}}).first->second)
        .merge(follows);
  }
  // A quote that moves nothing before the maturity has no effect.
  for (std::size_t& index : model.inputs.back().indices) {
    if (index >= first_quote && problem.direction(index).empty()) index = Input::nowhere;
  }
  found.linear = problem.links;
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
