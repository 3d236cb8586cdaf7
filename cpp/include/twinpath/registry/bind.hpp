// Turns a caller's model and payoff into the checked forms that the library runs.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <type_traits>

#include "twinpath/models/builtin/asset_model.hpp"
#include "twinpath/models/builtin/builtin_model.hpp"
#include "twinpath/models/user/compiled_sde.hpp"
#include "twinpath/models/user/sde_model.hpp"
#include "twinpath/simd/arithmetic_check.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Model>
DynamicsPtr bind_model(const Model& model) {
  require_ieee_arithmetic();
  if constexpr (is_builtin<Model>) {
    return std::make_shared<FamilyDynamics>(family_of(model));
  } else if constexpr (ModelShape<Model>::valid) {
    return std::make_shared<UserDynamics<CompiledSde<Model>>>(CompiledSde<Model>(model));
  } else {
    return nullptr;
  }
}

template <class Model>
constexpr std::size_t dimension_of() {
  if constexpr (is_builtin<Model>) {
    return is_one_factor_builtin<Model> ? 1 : 2;
  } else {
    return ModelShape<Model>::dimension;
  }
}

template <class Option>
using ContractOf = decltype(contract_of(instance<Option>()));

template <class Model, class Option>
Payoff bind_payoff(const Option& option) {
  constexpr bool known = !std::is_void_v<TypeOf<ContractOf, Option>>;
  static_assert(known, "twinpath: wrap a payoff of your own as twinpath::Terminal{payoff}");
  if constexpr (known) {
    return {contract_of(option), nullptr};
  } else {
    return {};
  }
}

template <class Model, class Function>
Payoff bind_payoff(const Terminal<Function>& terminal) {
  constexpr std::size_t dimension = dimension_of<Model>();
  using State = std::array<Pack, dimension>;
  constexpr bool callable = std::is_convertible_v<TypeOf<PayoffOf, Function, State>, Pack>;
  static_assert(callable,
                "twinpath: a payoff needs `template <class Real> Real operator()(const "
                "std::array<Real, N>& x) const`, where N is the model's dimension");
  Payoff payoff{contract_of(terminal), nullptr};
  if constexpr (callable) {
    payoff.function = state_kernel<dimension>([function = terminal.function](const State& x) {
      return std::array<Pack, 1>{function(x)};
    });
  }
  return payoff;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
