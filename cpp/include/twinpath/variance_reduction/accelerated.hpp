// Tanaka and Yamada's accelerated path, Y = scheme(X^eps) - w (scheme(X^0) - X^0), as one stepper.
// Strong error O(eps / sqrt(n)) for Euler and O(eps / n) for Milstein. Y is not floored, so it can
// be negative although its three terms are not.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <utility>
#include <variant>

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The exact twin path where one is known, else Milstein's, as in section 3.1 of the paper.
inline Stepper accurate_twin(const Model& twin, Method method, double maturity) {
  if (auto accurate = twin.accurate_stepper(maturity)) return *std::move(accurate);
  if (method == Method::milstein || method == Method::trapezoidal) {
    refuse(
        "this twin has no exact path, and a Milstein twin on the same grid is no better than the "
        "scheme, so nothing would cancel. Accelerate Euler(), or use Twin(kind='lognormal') for a "
        "built-in model, or give the SDE a twin_path");
  }
  return twin.stepper(Method::milstein);
}

// The model's scheme, the twin's scheme and the accurate twin, whose states lie end to end.
struct ThreePaths {
  std::array<Stepper, 3> parts;
  std::array<std::size_t, 3> offsets{};

  void act(Kernel Stepper::* action, const Increment& step, const Row* x, Row* out,
           Rows& scratch) const {
    for (std::size_t i = 0; i < parts.size(); ++i) {
      if (const Kernel& kernel = parts[i].*action)
        kernel(step, x + offsets[i], out + offsets[i], scratch);
    }
  }

  Event pass(double after, double until, Row* state) const {
    Event event = Event::none;
    for (std::size_t i = 0; i < parts.size(); ++i) {
      if (parts[i].pass) event = std::max(event, parts[i].pass(after, until, state + offsets[i]));
    }
    return event;
  }
};

inline Stepper accelerated_stepper(const ModelPtr& model, Method method, TwinKind kind,
                                   double weight, double maturity) {
  const ModelPtr twin = twin_of(model, kind, TwinNeeds::final_value, maturity);
  const auto three = std::make_shared<ThreePaths>(ThreePaths{
      {model->stepper(method), twin->stepper(method), accurate_twin(*twin, method, maturity)}});
  Stepper whole;
  for (std::size_t i = 0; i < three->parts.size(); ++i) {
    three->offsets[i] = whole.initial.size();
    for (const double value : three->parts[i].initial) whole.initial.push_back(value);
  }
  const auto on_each = [&](Kernel Stepper::* action) -> Kernel {
    return [three, action](const Increment& step, const Row* x, Row* out, Rows& scratch) {
      three->act(action, step, x, out, scratch);
    };
  };
  const auto combined = [&](Kernel Stepper::* reading, std::size_t rows) -> Kernel {
    return [three, reading, rows, weight](const Increment& step, const Row* x, Row* out,
                                          Rows& scratch) {
      const auto& [parts, offsets] = *three;
      // Only a basket's state is too long for the stack.
      std::array<Row, 2 * max_dimension> few;
      Rows many(rows > max_dimension ? 2 * rows : 0);
      Row* const rough = many.empty() ? few.data() : many.data();
      Row* const accurate = rough + rows;
      (parts[0].*reading)(step, x, out, scratch);
      (parts[1].*reading)(step, x + offsets[1], rough, scratch);
      (parts[2].*reading)(step, x + offsets[2], accurate, scratch);
      for (std::size_t i = 0; i < rows; ++i) {
        assign(out[i],
               [&](At at) { return out[i][at] - (weight * (rough[i][at] - accurate[i][at])); });
      }
    };
  };
  const Stepper& plain = three->parts[0];
  whole.step = on_each(&Stepper::step);
  if (plain.jump) whole.jump = on_each(&Stepper::jump);
  if (plain.pass) {
    whole.pass = [three](double after, double until, Row* state) {
      return three->pass(after, until, state);
    };
  }
  whole.asset = combined(&Stepper::asset, 1);
  whole.natural = combined(&Stepper::natural, twin->dimension());
  whole.paths = 3 * plain.paths;
  return whole;
}

// The scheme's weight must already be a number.
inline Stepper stepper_for(const ModelPtr& model, const Scheme& scheme, double maturity) {
  const auto* accelerated = std::get_if<Accelerated>(&scheme);
  if (accelerated == nullptr) return model->stepper(method_of(scheme));
  return accelerated_stepper(model, method_of(scheme), accelerated->twin.kind,
                             std::get<double>(accelerated->twin.weight), maturity);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
