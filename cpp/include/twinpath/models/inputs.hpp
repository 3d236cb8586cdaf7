// A model as a function of the numbers that its caller gave: what a Greek is a derivative in.
// It comes from the caller's terms, since a bound model forgets data that changes nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A number, a curve, a surface or a matrix. Each entry has a place among all the model's numbers.
struct Input {
  // The place of an entry that cannot move a price, such as a node after the maturity.
  static constexpr auto nowhere = static_cast<std::size_t>(-1);

  std::string name;
  std::vector<std::size_t> shape;
  // Row by row. Entries that must move together share one.
  std::vector<std::size_t> places;
  // Whether a caller who names no input gets its derivative.
  bool is_default = true;
};

// How far each of a few places moves.
using Moves = std::map<std::size_t, double>;

inline double move_of(const Moves& moves, std::size_t place) {
  const auto found = moves.find(place);
  return found == moves.end() ? 0 : found->second;
}

class TapedModel;
using TapedModelPtr = std::shared_ptr<const TapedModel>;
// For each place of a model, its place in the whole that it may be a part of.
using Places = std::vector<std::size_t>;

struct Parametrisation {
  std::vector<Input> inputs;
  // For each place, a move that changes a typical price by a good part of itself.
  std::vector<double> scales;
  // It refuses a move that leaves an input's range.
  std::function<ModelPtr(const Moves&)> moved;
  // The model on an adjoint tape, if the scheme's pathwise derivatives are right. It may be empty.
  std::function<TapedModelPtr(Method, const Places&)> taped;
  // Set if there are several assets. It serves a payoff that is priced on one asset's own model:
  // no other asset's input has an effect, and only that asset is taped.
  std::function<Parametrisation(std::size_t asset)> marginal;

  // Each entry takes the next place, and one with a scale of 0 has no effect.
  void add(std::string name, std::vector<std::size_t> shape,
           const std::vector<double>& own_scales) {
    Input& input = inputs.emplace_back(Input{std::move(name), std::move(shape), {}});
    for (const double scale : own_scales) {
      input.places.push_back(scale > 0 ? scales.size() : Input::nowhere);
      scales.push_back(scale);
    }
  }

  [[nodiscard]] const Input* find(const std::string& name) const {
    const auto found = std::find_if(inputs.begin(), inputs.end(),
                                    [&](const Input& input) { return input.name == name; });
    return found == inputs.end() ? nullptr : &*found;
  }
};

// A caller's model. It is bound anew for each call, as a Model belongs to one.
struct ModelRecipe {
  std::function<ModelPtr()> bind;
  std::function<Parametrisation(double maturity)> parametrise;
};

// Of a model that has only its Parameters. Those named x[0], x[1] and so on make one input.
inline Parametrisation named_parameters(const ModelPtr& model, double maturity) {
  const Parameters<>& named = model->parameters;
  const double spread = model->behaviour(Method::euler, maturity).spread.value_or(0);
  Parametrisation found;
  for (std::size_t i = 0; i < named.names.size(); ++i) {
    const std::string name = named.names[i].substr(0, named.names[i].find('['));
    double scale = named.values[i] != 0 ? 0.5 * std::abs(named.values[i]) : 0.1;
    if (name == "rate") scale = 0.2 / std::max(maturity, 1.0);
    if (named.names[i] == "x0[0]" && spread > 0) scale = spread;
    if (found.find(name) == nullptr) found.add(name, {}, {});
    Input& input = found.inputs.back();
    input.places.push_back(i);
    if (name != named.names[i]) input.shape = {input.places.size()};
    found.scales.push_back(scale);
  }
  found.moved = [model](const Moves& moves) {
    Parameters<> changed = model->parameters;
    for (std::size_t i = 0; i < changed.values.size(); ++i) changed.values[i] += move_of(moves, i);
    return model->with_parameters(changed);
  };
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
