// A model as a function of the numbers that its caller gave: what a Greek is a derivative in.
// It comes from the caller's terms, since a bound model forgets data that changes nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A number, a curve, a surface or a matrix. Each entry has an index among all the model's numbers.
struct Input {
  // The index of an entry that cannot move a price, such as a node after the maturity.
  static constexpr auto nowhere = static_cast<std::size_t>(-1);

  std::string name;
  std::vector<std::size_t> shape;
  // Row by row. Entries that must move together share one.
  std::vector<std::size_t> indices;
  // Whether a caller who names no input gets its derivative.
  bool is_default = true;
  // Those of a curve.
  std::vector<double> times = {};  // NOLINT(readability-redundant-member-init)
};

// How far each of a few indices moves.
using Moves = std::map<std::size_t, double>;

// The index that moves today, while every date stays where it is.
inline constexpr auto today = static_cast<std::size_t>(-2);

inline double move_of(const Moves& moves, std::size_t index) {
  const auto found = moves.find(index);
  return found == moves.end() ? 0 : found->second;
}

// For each index of a model, its index in the whole that it may be a part of.
using InputIndices = std::vector<std::size_t>;

// Which steps a number acts on. That tells its derivative from those of its neighbours in a curve
// or a basket, when they are all moved at once.
struct Influence {
  static constexpr auto every_asset = static_cast<std::size_t>(-1);

  std::size_t owner = every_asset;
  // It acts from this time until the next number of its input takes over.
  double start = -infinity;
  // Whether it is a node of a surface, which paths look up.
  bool is_tabulated = false;
};

// Where the derivative of a path can be trusted.
struct PathwiseScope {
  // The indices in which it is wrong, or has an infinite variance.
  InputIndices unfit;
  // Whether that holds for anything that moves the increments, such as a correlation.
  bool has_rough_noise = false;
  // Whether a Brownian bridge makes every crossing of a level gradual.
  bool has_bridges = false;
  // Whether a coefficient may jump at a time that an input sets. The built-in steps compare their
  // parameters too, but only to choose between two forms of one function.
  bool may_switch = false;
};

struct Parametrisation {
  std::vector<Input> inputs;
  // For each index, a move that changes a typical price by a good part of itself.
  std::vector<double> scales;
  // It refuses a move that leaves an input's range.
  std::function<ModelPtr(const Moves&)> moved;
  // For each index.
  std::vector<Influence> influences;
  // The same model in the form whose steps the adjoint records, in which every index has an effect.
  std::function<ModelPtr(const Moves&)> differentiable;
  // It is empty for a scheme whose paths have no right derivative.
  std::function<std::optional<PathwiseScope>(Method)> pathwise;
  // Set if there are several assets. It serves a payoff that is priced on one asset's own model:
  // no other asset's input has an effect, and only that asset is differentiated.
  std::function<Parametrisation(std::size_t asset)> marginal;

  // Each entry takes the next index, and one with a scale of 0 has no effect.
  void add(std::string name, std::vector<std::size_t> shape,
           const std::vector<double>& own_scales) {
    Input& input = inputs.emplace_back(Input{std::move(name), std::move(shape), {}});
    for (const double scale : own_scales) {
      input.indices.push_back(scale > 0 ? scales.size() : Input::nowhere);
      scales.push_back(scale);
    }
    influences.resize(scales.size());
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

// A path's derivative misses a jump of a coefficient in the state, and a root of the state may be
// infinitely steep.
inline bool has_smooth_coefficients(const Model& model) {
  Recording recording;
  std::vector<SymbolRow> rows = rows_of(inputs_of(recording, model.dimension() + 2 + model.noises));
  const SymbolRow* time = &rows[model.dimension()];
  std::vector<SymbolRow> scratch;
  model.stepper(Method::euler).step({time, time + 1, time + 2}, rows.data(), rows.data(), scratch);
  const std::vector<Node>& nodes = recording.program.nodes;
  std::vector<bool> varies(nodes.size());
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const Node& node = nodes[i];
    varies[i] = i < model.dimension();
    for (std::size_t k = 0; k < arity(node.op); ++k)
      varies[i] = varies[i] || varies[node.operands[k]];
    const bool reads_state = arity(node.op) > 0 && varies[node.operands[0]];
    const Node& exponent = node.operand(1, nodes);
    const bool is_root =
        node.op == Op::sqrt ||
        (node.op == Op::power && (exponent.op != Op::constant || exponent.value < 1));
    if ((is_root && reads_state) ||
        (may_jump(node) && (node.op == Op::where ? reads_state : varies[i])))
      return false;
  }
  return true;
}

inline std::optional<PathwiseScope> equation_scope(const Model& model, Method method) {
  // The other schemes differentiate the coefficients, or branch on their paths.
  const bool suits = method == Method::euler || method == Method::log_euler ||
                     method == Method::platen || method == Method::shark;
  if (!suits || !has_smooth_coefficients(model)) return std::nullopt;
  PathwiseScope scope;
  scope.may_switch = true;
  return scope;
}

// A typical move of a parameter that is known only by its name. `spread` is that of the asset, or
// 0.
inline double equation_scale(const std::string& name, double value, double spread,
                             double maturity) {
  if (name == "rate" || name == "dividend") return 0.2 / std::max(maturity, 1.0);
  if ((name == "x0[0]" || name == "spot") && spread > 0) return spread;
  return value != 0 ? 0.5 * std::abs(value) : 0.1;
}

// Of a model that has only its Parameters. Those named x[0], x[1] and so on make one input.
inline Parametrisation named_parameters(const ModelPtr& model, double maturity) {
  const Parameters& named = model->parameters;
  const double spread = model->behaviour(Method::euler, maturity).spread.value_or(0);
  Parametrisation found;
  for (std::size_t i = 0; i < named.names.size(); ++i) {
    const std::string name = named.names[i].substr(0, named.names[i].find('['));
    const double scale = equation_scale(named.names[i], named.values[i], spread, maturity);
    if (found.find(name) == nullptr) found.add(name, {}, {});
    Input& input = found.inputs.back();
    input.indices.push_back(i);
    if (name != named.names[i]) input.shape = {input.indices.size()};
    found.scales.push_back(scale);
  }
  found.influences.resize(found.scales.size());
  found.pathwise = [model](Method method) { return equation_scope(*model, method); };
  found.differentiable = found.moved = [model](const Moves& moves) {
    Parameters changed = model->parameters;
    for (std::size_t i = 0; i < changed.values.size(); ++i) changed.values[i] += move_of(moves, i);
    return model->with_parameters(changed);
  };
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
