// What a user's model and payoff must provide, checked so that a mistake reads as a sentence.
#pragma once

#include <array>
#include <cstddef>
#include <type_traits>
#include <utility>

#include "twinpath/simd/dual.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <template <class...> class Expression, class Enable, class... Arguments>
struct Detect {
  using Type = void;
};
template <template <class...> class Expression, class... Arguments>
struct Detect<Expression, std::void_t<Expression<Arguments...>>, Arguments...> {
  using Type = std::decay_t<Expression<Arguments...>>;
};
// The type of the expression, or void if it does not compile.
template <template <class...> class Expression, class... Arguments>
using TypeOf = typename Detect<Expression, void, Arguments...>::Type;

// The size of a std::array of Element, and 0 for any other type.
template <class Element, class Type>
inline constexpr std::size_t size_as = 0;
template <class Element, std::size_t Size>
inline constexpr std::size_t size_as<Element, std::array<Element, Size>> = Size;

template <class Real, std::size_t Rows, class Type>
inline constexpr std::size_t columns_of = 0;
template <class Real, std::size_t Rows, std::size_t Columns>
inline constexpr std::size_t columns_of<Real, Rows, std::array<std::array<Real, Columns>, Rows>> =
    Columns;

template <class Type>
const Type& instance();

template <class Sde>
using InitialState = decltype(instance<Sde>().initial_state());
template <class Sde, class State>
using DriftOf = decltype(instance<Sde>().drift(instance<State>()[0], instance<State>()));
template <class Sde, class State>
using DiffusionOf = decltype(instance<Sde>().diffusion(instance<State>()[0], instance<State>()));
template <class Sde>
using DiscountRate = decltype(instance<Sde>().discount_rate());
template <class Sde>
using TwinOf = decltype(instance<Sde>().twin());
template <class Sde, class Noise>
using TwinPath = decltype(instance<Sde>().twin_path(instance<Noise>()[0], instance<Noise>()));
template <class Sde>
using TwinValue = decltype(instance<Sde>().twin_value());
struct IgnoreParameter {
  void operator()(const char* /*name*/, double& /*field*/) const {}
};
template <class Sde>
using NamesParameters = decltype(std::declval<Sde&>().for_each_parameter(IgnoreParameter()), true);
template <class Function, class State>
using PayoffOf = decltype(instance<Function>()(instance<State>()));

// A name is ambiguous in Named<Sde> exactly when the model has it too, whatever its signature.
struct OptionalNames {
  int discount_rate, twin, twin_path, twin_value;
};
struct NoNames {};
template <class Sde>
// NOLINTNEXTLINE(misc-multiple-inheritance)
struct Named : OptionalNames,
               std::conditional_t<std::is_class_v<Sde> && !std::is_final_v<Sde>, Sde, NoNames> {};

template <class Sde>
using SpareDiscountRate = decltype(&Named<Sde>::discount_rate);
template <class Sde>
using SpareTwin = decltype(&Named<Sde>::twin);
template <class Sde>
using SpareTwinPath = decltype(&Named<Sde>::twin_path);
template <class Sde>
using SpareTwinValue = decltype(&Named<Sde>::twin_value);

// A final class hides its names from that test, but still shows a member that only lacks `const`.
template <class Sde>
using MutableDiscountRate = decltype(std::declval<Sde&>().discount_rate());

template <template <class...> class Name, class Sde>
inline constexpr bool lacks = !std::is_void_v<TypeOf<Name, Sde>>;

template <class Sde>
struct ModelShape {
  static constexpr std::size_t dimension = size_as<double, TypeOf<InitialState, Sde>>;
  static_assert(dimension > 0 && dimension <= max_dimension,
                "twinpath: a model needs `std::array<double, N> initial_state() const`, with N "
                "from 1 to 32");

  using State = std::array<Pack, dimension == 0 ? 1 : dimension>;
  static constexpr bool has_drift = size_as<Pack, TypeOf<DriftOf, Sde, State>> == dimension;
  static_assert(has_drift || dimension == 0,
                "twinpath: a model needs `template <class Real> std::array<Real, N> drift(const "
                "Real& t, const std::array<Real, N>& x) const`");

  static constexpr std::size_t noises =
      columns_of<Pack, dimension, TypeOf<DiffusionOf, Sde, State>>;
  static_assert(
      (noises > 0 && noises <= max_dimension) || dimension == 0,
      "twinpath: a model needs `template <class Real> std::array<std::array<Real, D>, N> "
      "diffusion(const Real& t, const std::array<Real, N>& x) const`, with D from 1 to 32");

  static constexpr bool has_twin = std::is_same_v<TypeOf<TwinOf, Sde>, Sde>;
  static_assert(has_twin || (lacks<SpareTwin, Sde> && std::is_void_v<TypeOf<TwinOf, Sde>>),
                "twinpath: twin must be `Model twin() const`, which returns the model at eps = 0");

  // An optional member with a mistake in its signature must not pass for one that was left out.
  static_assert(std::is_arithmetic_v<TypeOf<DiscountRate, Sde>> ||
                    (lacks<SpareDiscountRate, Sde> &&
                     std::is_void_v<TypeOf<MutableDiscountRate, Sde>>),
                "twinpath: discount_rate must be `double discount_rate() const`");
  static_assert(!std::is_void_v<TypeOf<TwinValue, Sde>> || lacks<SpareTwinValue, Sde>,
                "twinpath: twin_value must be `double twin_value() const`");

  using Path = TypeOf<TwinPath, Sde, std::array<Pack, noises == 0 ? 1 : noises>>;
  static_assert(std::is_void_v<Path> ? lacks<SpareTwinPath, Sde> : size_as<Pack, Path> == dimension,
                "twinpath: twin_path must be `template <class Real> std::array<Real, N> "
                "twin_path(const Real& t, const std::array<Real, D>& w) const`");

  static constexpr bool valid = has_drift && dimension > 0 && noises > 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
