// A user's struct, in the form that SdeModel takes. Its run-time sibling is TracedSde.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/equations/factor_equation.hpp"
#include "twinpath/equations/sde_model.hpp"
#include "twinpath/equations/shape.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Equation>
class CompiledSde {
  using Shape = ModelShape<Equation>;

 public:
  static constexpr bool may_have_twin_path = !std::is_void_v<typename Shape::Path>;

  explicit CompiledSde(Equation model, bool is_twin = !Shape::has_twin)
      : model_(std::move(model)), is_twin_(is_twin) {}

  [[nodiscard]] const Equation& model() const { return model_; }
  [[nodiscard]] static std::array<double, Shape::noises> zero_noise() { return {}; }

  [[nodiscard]] double rate() const {
    if constexpr (std::is_void_v<TypeOf<DiscountRate, Equation>>) {
      return 0;
    } else {
      return model_.discount_rate();
    }
  }

  [[nodiscard]] Parameters parameters() const {
    Parameters named;
    static_cast<void>(visited([&](const char* name, double& field) { named.add(name, field); }));
    return named;
  }

  [[nodiscard]] CompiledSde with(Parameters changed) const {
    return CompiledSde(visited([&](const char* name, double& field) { field = changed[name]; }));
  }

  [[nodiscard]] static bool may_read_time() { return true; }
  [[nodiscard]] bool is_twin() const { return is_twin_; }
  [[nodiscard]] static bool has_twin_path() { return may_have_twin_path; }

  // A model without twin() is its own, as one with eps = 0 is.
  [[nodiscard]] CompiledSde twin() const {
    if constexpr (Shape::has_twin) {
      return CompiledSde(model_.twin(), true);
    } else {
      return CompiledSde(model_, true);
    }
  }

  [[nodiscard]] std::optional<double> twin_value() const {
    if constexpr (std::is_void_v<TypeOf<TwinValue, Equation>>) {
      return std::nullopt;
    } else {
      return model_.twin_value();
    }
  }

  // A factor's own equation would be a traced one, which such a program need not compile.
  [[nodiscard]] static std::optional<CompiledSde> given_factor() { return std::nullopt; }

  [[nodiscard]] std::function<double(double)> growth_rate() const {
    Recording recording;
    // They are laid out as a traced drift's are: the time, eps and then the state.
    const std::vector<Symbol> inputs = inputs_of(recording, 2 + Shape::dimension);
    std::array<Symbol, Shape::dimension> state;
    std::copy(inputs.begin() + 2, inputs.end(), state.begin());
    const Symbol drift = model_.drift(inputs[0], state)[0];
    recording.program.outputs = {drift.index_in(recording)};
    auto x = model_.initial_state();
    if (!grows_in_proportion(recording.program, {x.begin(), x.end()})) return nullptr;
    x[0] = 1;
    return [model = model_, x](double t) { return model.drift(t, x)[0]; };
  }

  // A kernel from formula(model, StepInput), whose state and noise are so many times the model's.
  template <std::size_t States = 1, std::size_t Noises = 1, class Formula>
  [[nodiscard]] Kernel kernel(Formula formula) const {
    return step_kernel<States * Shape::dimension, Noises * Shape::noises>(
        [model = model_, formula](const auto& in) { return formula(model, in); });
  }

 private:
  // A struct's fields have names at run time only if it gives them.
  template <class Visitor>
  [[nodiscard]] Equation visited([[maybe_unused]] const Visitor& visit) const {
    Equation copy = model_;  // NOLINT(misc-const-correctness): a visitor may change it.
    if constexpr (!std::is_void_v<TypeOf<NamesParameters, Equation>>)
      copy.for_each_parameter(visit);
    return copy;
  }

  Equation model_;
  bool is_twin_;
};

template <class Equation>
ModelPtr sde_model(const Equation& equation) {
  return std::make_shared<SdeModel<CompiledSde<Equation>>>(CompiledSde<Equation>(equation));
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
