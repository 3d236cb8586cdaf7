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
#include <vector>

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The exact twin path where one is known, else Milstein's, as in section 3.1 of the paper.
inline Stepper accurate_twin(const Model& twin, Method method, double maturity) {
  if (auto accurate = twin.accurate_stepper(maturity)) return *std::move(accurate);
  if (method == Method::milstein || method == Method::trapezoidal || method == Method::platen) {
    refuse(
        "this twin has no exact path, and a Milstein twin on the same grid is no better than the "
        "scheme, so nothing would cancel. Accelerate Euler(), or use Twin(kind='lognormal') for a "
        "built-in model, or give the SDE a twin_path");
  }
  return twin.stepper(Method::milstein);
}

// Paths on the same noise, whose states lie end to end. The first is the model's own.
struct WeightedPaths {
  struct Part {
    Stepper stepper;
    std::size_t offset = 0;
  };
  // A term of the twin, on the scheme and accurately.
  struct Error {
    std::size_t rough, accurate;
    double weight;
  };

  std::vector<Part> parts;
  std::vector<Error> errors;
  std::vector<double> initial;

  std::size_t add(Stepper stepper) {
    parts.push_back({std::move(stepper), initial.size()});
    for (const double value : parts.back().stepper.initial) initial.push_back(value);
    return parts.size() - 1;
  }

  // A part that lacks the action takes the fallback, if it has that.
  template <class R>
  void act(Kernel Stepper::* action, Kernel Stepper::* fallback, const IncrementOf<R>& step,
           const R* x, R* out, std::vector<R>& scratch) const {
    for (const auto& [stepper, offset] : parts) {
      if (const Kernel& kernel = stepper.*(stepper.*action ? action : fallback))
        kernel(step, x + offset, out + offset, scratch);
    }
  }

  template <class R>
  Event pass(double after, double until, R* state) const {
    Event event = Event::none;
    for (const auto& [stepper, offset] : parts) {
      if (stepper.pass) event = std::max(event, stepper.pass(after, until, state + offset));
    }
    return event;
  }

  // The twin gives `rows` rows, of which the first `shared` are also the model's.
  template <class R>
  void read(Kernel Stepper::* reading, std::size_t rows, std::size_t shared, const R* x, R* out,
            std::vector<R>& scratch) const {
    // Only a basket's state is too long for the stack.
    std::array<R, 2 * max_dimension> few;
    std::vector<R> many(rows > max_dimension ? 2 * rows : 0);
    R* const rough = many.empty() ? few.data() : many.data();
    R* const accurate = rough + rows;
    const auto read_part = [&](std::size_t part, R* into) {
      (parts[part].stepper.*reading)({}, x + parts[part].offset, into, scratch);
    };
    read_part(0, out);
    for (const Error& error : errors) {
      read_part(error.rough, rough);
      read_part(error.accurate, accurate);
      for (std::size_t i = 0; i < shared; ++i)
        assign(out[i], [&](At at) {
          return out[i][at] - (error.weight * (rough[i][at] - accurate[i][at]));
        });
    }
  }
};

inline Stepper accelerated_stepper(const ModelPtr& model, Method method, const Twin& twin,
                                   double weight, double maturity) {
  const Expansion terms =
      twin_terms(model, twin, TwinForm::derivative, TwinNeeds::final_value, maturity);
  const auto paths = std::make_shared<WeightedPaths>();
  paths->add(model->stepper(method));
  for (const ExpansionTerm& term : terms) {
    paths->errors.push_back({paths->add(term.model->stepper(method)),
                             paths->add(accurate_twin(*term.model, method, maturity)),
                             weight * term.weight});
  }
  const auto on_each = [&](Kernel Stepper::* action, Kernel Stepper::* fallback) -> Kernel {
    return [paths, action, fallback](const auto& step, const auto* x, auto* out, auto& scratch) {
      paths->act(action, fallback, step, x, out, scratch);
    };
  };
  const auto combined = [&](Kernel Stepper::* reading, std::size_t rows) -> Kernel {
    return [paths, reading, rows, shared = std::min(rows, model->dimension())](
               const auto& /*step*/, const auto* x, auto* out, auto& scratch) {
      paths->read(reading, rows, shared, x, out, scratch);
    };
  };
  const Stepper& plain = paths->parts[0].stepper;
  Stepper whole;
  whole.initial = paths->initial;
  whole.step = on_each(&Stepper::step, &Stepper::step);
  if (plain.step_with_areas || paths->parts.back().stepper.step_with_areas)
    whole.step_with_areas = on_each(&Stepper::step_with_areas, &Stepper::step);
  if (plain.jump) whole.jump = on_each(&Stepper::jump, &Stepper::jump);
  if (plain.pass) {
    whole.pass = [paths](double after, double until, auto* state) {
      return paths->pass(after, until, state);
    };
  }
  whole.asset = combined(&Stepper::asset, 1);
  whole.natural = combined(&Stepper::natural, terms.front().model->dimension());
  whole.paths = static_cast<int>(paths->parts.size()) * plain.paths;
  return whole;
}

// The scheme's weight must already be a number.
inline Stepper stepper_for(const ModelPtr& model, const Scheme& scheme, double maturity) {
  const auto* accelerated = std::get_if<Accelerated>(&scheme);
  if (accelerated == nullptr) return model->stepper(method_of(scheme));
  return accelerated_stepper(model, method_of(scheme), accelerated->twin,
                             std::get<double>(accelerated->twin.weight), maturity);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
