// All that samplers and estimators know of a model, whether it is built in or a user's.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "twinpath/interface/scheme.hpp"
#include "twinpath/kernel/stepper.hpp"
#include "twinpath/models/builtin/parameters.hpp"
#include "twinpath/products/product.hpp"
#include "twinpath/support/team.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A contract, and for Statistic::function its kernel on the natural state.
struct Payoff : ProductTerms {
  Kernel function;
};

// How the first component moves locally. Each kernel reads the natural state.
struct LocalDiffusion {
  // The variance per unit time of the first component, in the coordinate of BridgeCoordinate, and
  // the expected change of that variance per unit move of the coordinate, or 0 if it is not known.
  Kernel bridge_variance;
  // The increments, projected on the unit direction that moves the first component.
  Kernel projection;
  // The mean of the first component after an Euler step, and its variance per unit time.
  Kernel forecast;
};

// What a model is like over a given horizon.
struct Behaviour {
  // A typical move of the first component; 0 if the path is certain, and empty if unknown.
  std::optional<double> spread;
  // The fastest decay of a bias that theory allows, on payoffs that do not slow it further.
  double weak_order = 1;
  // Whether paths reach zero, where one of two close paths may die and the other go on.
  bool absorbs = false;
};

// How to get an exact, undiscounted expectation. Nothing dear is worked out until it is called.
struct Valuation {
  std::function<double(double strike)> at;
  // Of one strike, roughly, in time steps.
  double cost = 0;
};

// The rows that Dynamics::coefficients gives for each.
inline constexpr std::size_t coefficients_per_component = 3;

class Dynamics {
 public:
  Dynamics() = default;
  Dynamics(const Dynamics&) = delete;
  Dynamics(Dynamics&&) = delete;
  Dynamics& operator=(const Dynamics&) = delete;
  Dynamics& operator=(Dynamics&&) = delete;
  virtual ~Dynamics() = default;

  [[nodiscard]] virtual Stepper stepper(Method method) const = 0;
  // A stepper that is exact, or of high order, if one is known.
  [[nodiscard]] virtual std::optional<Stepper> accurate_stepper(double maturity) const = 0;
  [[nodiscard]] virtual LocalDiffusion geometry() const = 0;
  [[nodiscard]] virtual Behaviour behaviour(Method method, double maturity) const = 0;
  [[nodiscard]] virtual double strong_order(Method method) const = 0;

  // Steps that resolve its time scales. Empty if they must be found from its paths.
  [[nodiscard]] virtual std::optional<double> steps_in_theory(Method /*method*/,
                                                              double /*maturity*/) const {
    return std::nullopt;
  }

  // The dates that a grid needs, to miss nothing of how the coefficients depend on time.
  [[nodiscard]] virtual std::vector<double> mandatory_times(double /*maturity*/) const {
    return {};
  }

  // For each component of a user's model: its drift, the size of its noise, and a mix of that
  // noise's loadings. Empty for a built-in model, whose coefficients theory knows.
  [[nodiscard]] virtual Kernel coefficients() const { return nullptr; }

  // A twin that suits the contract, or null if the model is its own.
  [[nodiscard]] virtual std::shared_ptr<const Dynamics> twin(TwinKind kind,
                                                             const ProductTerms& contract,
                                                             double maturity) const = 0;
  // Empty if the expectation is not known. It refers to the model, the payoff and the team.
  [[nodiscard]] virtual std::optional<Valuation> valuation(const Payoff& payoff, double maturity,
                                                           Team& team) const = 0;

  // Undiscounted, for each strike.
  [[nodiscard]] std::optional<std::vector<double>> expectation(const Payoff& payoff,
                                                               double maturity, Team& team) const {
    const auto exact = valuation(payoff, maturity, team);
    if (!exact) return std::nullopt;
    std::vector<double> values = payoff.strikes;
    for (double& value : values) {
      team.poll();
      value = exact->at(value);
    }
    return values;
  }

  std::vector<double> initial_state;
  std::size_t noises = 1;
  double rate = 0;
  // Set for the built-in models.
  std::optional<BuiltinParameters> family;
  // Whether its expectation is a number that the user gave, and so deserves a check.
  bool value_is_given = false;

  [[nodiscard]] std::size_t dimension() const { return initial_state.size(); }
  [[nodiscard]] double spot() const { return initial_state[0]; }
  [[nodiscard]] Jumps jumps() const { return family ? family->jumps : Jumps{}; }
};

using DynamicsPtr = std::shared_ptr<const Dynamics>;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
