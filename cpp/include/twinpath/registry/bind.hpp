// Turns a caller's model and payoff into the checked forms that the library runs.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <optional>
#include <type_traits>
#include <vector>

#include "twinpath/equations/compiled_sde.hpp"
#include "twinpath/registry/builtins.hpp"
#include "twinpath/registry/chosen_asset.hpp"
#include "twinpath/simd/arithmetic_check.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Terms>
using BoundAs = decltype(Builtin<Terms>::bind(instance<Terms>()));
template <class Terms>
inline constexpr bool is_builtin_model = std::is_same_v<TypeOf<BoundAs, Terms>, ModelPtr>;

template <class Terms>
ModelPtr bind_model(const Terms& model) {
  require_ieee_arithmetic();
  if constexpr (is_builtin_model<Terms>) {
    return Builtin<Terms>::bind(model);
  } else if constexpr (ModelShape<Terms>::valid) {
    return sde_model(model);
  } else {
    return nullptr;
  }
}

template <class Terms>
constexpr std::size_t dimension_of() {
  if constexpr (is_builtin_model<Terms>) {
    return Builtin<Terms>::dimension;
  } else {
    return ModelShape<Terms>::dimension;
  }
}

template <class Option>
inline constexpr bool is_terminal = false;
template <class Function>
inline constexpr bool is_terminal<Terminal<Function>> = true;

template <class Option>
using BuiltinBase = decltype(builtin_base(instance<Option>()));

template <class ModelTerms, class Option>
ProductPtr bind_product(const Option& option) {
  using Terms = std::conditional_t<std::is_void_v<TypeOf<BoundAs, Option>>,
                                   TypeOf<BuiltinBase, Option>, Option>;
  constexpr bool known = std::is_same_v<TypeOf<BoundAs, Terms>, ProductPtr>;
  static_assert(known, "twinpath: wrap a payoff of your own as twinpath::Terminal{payoff}");
  if constexpr (known) {
    return bind_on_one_asset<Terms>(option);
  } else {
    return nullptr;
  }
}

template <class ModelTerms, class Function>
ProductPtr bind_product(const twinpath::Product<Function>& product) {
  return Builtin<twinpath::Product<Function>>::bind(product);
}

template <std::size_t Dimension, class Function>
ProductPtr compiled_terminal(const Terminal<Function>& terminal) {
  using State = std::array<Pack, Dimension>;
  constexpr bool callable = std::is_convertible_v<TypeOf<PayoffOf, Function, State>, Pack>;
  static_assert(callable,
                "twinpath: a payoff needs `template <class Real> Real operator()(const "
                "std::array<Real, N>& x) const`, where N is the model's dimension");
  if constexpr (callable) {
    // It has no graph, as the caller's function may take packs alone.
    const auto pay = [function = terminal.function](const Increment& /*step*/, const Row* x,
                                                    Row* paid, Rows& /*scratch*/) {
      assign(*paid, [&](At at) -> Pack { return function(load_rows<Dimension>(x, at)); });
    };
    return std::make_shared<TerminalProduct>(pay, Dimension);
  } else {
    return nullptr;
  }
}

// What a Terminal reads of a MultiAsset.
struct AssetSymbols : std::vector<Symbol> {
  const Symbol& operator[](std::size_t asset) const {
    if (asset >= size())
      refuse("a Terminal on a MultiAsset reads the assets alone, as x[0] to x[", size() - 1,
             "]. Read a volatility through path.state(t, i) in a Product");
    return at(asset);
  }
};

// A state whose length is known only at run time is traced.
template <class ModelTerms, class Function>
ProductPtr bind_product(const Terminal<Function>& terminal) {
  if constexpr (std::is_same_v<ModelTerms, MultiAsset>) {
    const auto traced = [function = terminal.function](const Model& model) {
      Recording recording;
      const AssetSymbols x{inputs_of(recording, model.assets)};
      recording.program.outputs = {Symbol(function(x)).index_in(recording)};
      return TerminalProduct::of(recording.program, model.dimension());
    };
    return with_cash_flows(
        std::make_shared<DeferredProduct>(
            [traced](const Context& on) { return in_context(traced(on.model), on); }),
        [traced](const CashFlowWriter& to) { return traced(to.model)->cash_flows(to); });
  } else {
    return compiled_terminal<dimension_of<ModelTerms>()>(terminal);
  }
}

template <class ModelTerms, class Option>
ProductPtr bind_exercisable(const Option& option, const Dates& dates) {
  static_assert(
      std::is_base_of_v<Call, Option> || std::is_base_of_v<Put, Option> || is_terminal<Option>,
      "twinpath: a Bermudan or an American wraps a Call, a Put or a Terminal");
  return exercisable(bind_product<ModelTerms>(option), dates);
}

template <class ModelTerms, class Option>
ProductPtr bind_product(const Bermudan<Option>& bermudan) {
  return bind_exercisable<ModelTerms>(bermudan.option, bermudan.dates);
}

template <class ModelTerms, class Option>
ProductPtr bind_product(const American<Option>& american) {
  return bind_exercisable<ModelTerms>(american.option, std::nullopt);
}

template <class ModelTerms, class Option>
Problem bind_problem(const ModelTerms& model, const Option& option,
                     std::optional<double> maturity) {
  const ModelPtr bound = bind_model(model);
  return trade_problem(bound, bind_product<ModelTerms>(option), maturity);
}

// A run that converged has no other warning. One that did not has already named the likely cause.
template <class Answer>
Answer with_unit_warning(Answer answer, const Problem& problem) {
  if (answer.converged) answer.warning = unit_warning(*problem.model, problem.maturity);
  return answer;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
