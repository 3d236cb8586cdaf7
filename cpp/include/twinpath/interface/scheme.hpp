// The schemes that a caller may name, and the twin that accelerates them.
#pragma once

#include <cstdint>
#include <type_traits>
#include <variant>

#include "twinpath/support/errors.hpp"

namespace twinpath {

struct Euler {};
struct Milstein {};
struct LogEuler {};
struct TamedEuler {};
struct QE {};
struct Trapezoidal {};

struct Platen {};
struct ShARK {};
struct DriftImplicit {};
using PlainScheme = std::variant<Euler, Milstein, LogEuler, TamedEuler, QE, Trapezoidal, Platen,
                                 ShARK, DriftImplicit>;

// Asks for a value to be chosen by a pilot run.
struct Auto {};
using Tunable = std::variant<double, Auto>;

// `hedge` is no other model, but a simpler claim on the model's own paths, whose price it knows.
// `learned` is a dynamic hedge on those paths, whose amounts come from a regression.
enum class TwinKind : std::uint8_t { natural, lognormal, hedge, learned };

// The model at eps = 0, run by the same scheme on the same noise.
struct Twin {
  TwinKind kind = TwinKind::natural;
  Tunable weight = 1.0;
  // The half-width of the ramp that the twin pays in place of a digital's step; 0 for none.
  Tunable smoothing = 0.0;
  // 1 adds the next term of the expansion.
  int order = 0;

  [[nodiscard]] bool is_hedge() const { return kind >= TwinKind::hedge; }
};

// scheme(model) - weight * (scheme(twin) - accurate twin), along the whole path.
struct Accelerated {
  PlainScheme scheme = Euler{};
  Twin twin = {};
};

using Scheme = std::variant<Euler, Milstein, LogEuler, TamedEuler, QE, Trapezoidal, Accelerated,
                            Platen, ShARK, DriftImplicit>;

namespace detail {

// In the order of PlainScheme.
enum class Method : std::uint8_t {
  euler,
  milstein,
  log_euler,
  tamed_euler,
  qe,
  trapezoidal,
  platen,
  shark,
  drift_implicit
};

inline bool is_auto(const Tunable& value) { return std::holds_alternative<Auto>(value); }

inline PlainScheme narrow(const Scheme& scheme) {
  const auto plain = [](const auto& named) -> PlainScheme {
    if constexpr (std::is_same_v<decltype(named), const Accelerated&>) {
      return named.scheme;
    } else {
      return named;
    }
  };
  return std::visit(plain, scheme);
}

inline Method method_of(const Scheme& scheme) {
  return static_cast<Method>(narrow(scheme).index());
}

inline Scheme widen(const PlainScheme& scheme) {
  return std::visit([](auto plain) -> Scheme { return plain; }, scheme);
}

inline bool is_exactly(const Tunable& value, double number) {
  return !is_auto(value) && std::get<double>(value) == number;
}

inline void check(const Twin& twin) {
  require_count("order", twin.order, 0, 1);
  if (twin.is_hedge() && twin.order > 0)
    refuse("a twin of kind 'hedge' or 'learned' is no expansion, so it takes no order");
  if (twin.is_hedge() && !(is_exactly(twin.weight, 1) && is_exactly(twin.smoothing, 0)))
    refuse(
        "a twin of kind 'hedge' or 'learned' fits its own amounts, so it takes no weight and no "
        "smoothing");
  if (!is_auto(twin.weight)) require_within("weight", std::get<double>(twin.weight), -100, 100);
  if (!is_auto(twin.smoothing)) {
    require_within("smoothing", std::get<double>(twin.smoothing), 0, max_magnitude);
  }
}

inline void check(const Scheme& scheme) {
  const auto* accelerated = std::get_if<Accelerated>(&scheme);
  if (accelerated == nullptr) return;
  check(accelerated->twin);
  if (accelerated->twin.is_hedge())
    refuse("a hedge changes a payoff, not a path: pass that Twin as an estimator's control");
  if (!is_exactly(accelerated->twin.smoothing, 0)) {
    refuse("smoothing changes a payoff, not a path: pass that Twin as an estimator's control");
  }
}

}  // namespace detail
}  // namespace twinpath
