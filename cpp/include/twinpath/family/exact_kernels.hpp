// The trapezoidal scheme's kernels for a variance that is drawn from its exact law. Their state is
// in LevelRows, followed by the integral of the variance over the last step.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <utility>

#include "twinpath/family/exact_variance.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A step is usually the same on every path, and then its constants are worked out once.
template <class Body>
void for_each_pack_of_step(const ExactVariance& variance, const Row& h, const Body& body) {
  if (any_path([&](At at) { return h[at] != h.lanes[0]; })) {
    for_each_pack([&](At at) { body(at, variance.constants(h[at])); });
  } else {
    const auto constants = variance.constants(h.lanes[0]);
    for_each_pack([&](At at) { body(at, constants); });
  }
}

template <class Body>
void for_each_pack_of_step(const ExactVariance& variance, const SymbolRow& h, const Body& body) {
  body(At{0}, variance.constants(h.symbol));
}

// The asset is drawn with two noises, or conditional with one.
template <std::size_t Noises, class Asset>
void draw_variance_exactly(Stepper& stepper, const BuiltinParameters& model,
                           const VarianceLawPtr& law, const Asset& asset) {
  const ExactVariance variance(model, law);
  // `given` is the dw of ExactFactor::step_to.
  const auto move = [variance, asset](const auto& t, const auto& h, const auto* given,
                                      double fraction, const auto* x, auto* out) {
    for_each_pack_of_step(variance, h, [&](At at, const auto& constants) {
      const auto state = load_rows<LevelRows::count>(x, at);
      const auto step =
          variance.between(state[LevelRows::level], given[0][at], constants, [&](const auto& mean) {
            return fraction == 0 ? mean : mean + (fraction * (given[1][at] - mean));
          });
      store_rows(asset(state, t[at], h[at], step, given[2][at]), out, at);
      out[LevelRows::count].set(at, step.integral);
    });
  };
  const auto step_to = [move](double fraction) -> Kernel {
    return [move, fraction](const auto& step, const auto* x, auto* out, auto& /*scratch*/) {
      move(*step.t, *step.h, step.dw, fraction, x, out);
    };
  };
  stepper.step = [variance, asset, move](const auto& step, const auto* x, auto* out,
                                         auto& /*scratch*/) {
    std::array<RowBehind<decltype(out)>, 3> given;
    for_each_pack_of_step(variance, *step.h, [&](At at, const auto& constants) {
      const auto noise = asset.split(load_rows<Noises>(step.dw, at));
      given[0].set(at, variance.draw(x[LevelRows::level][at], constants, noise[0]));
      given[2].set(at, noise[1]);
    });
    move(*step.t, *step.h, given.data(), 0, x, out);
  };
  stepper.initial.push_back(0);
  stepper.exact_factor = ExactFactor{LevelRows::level, LevelRows::count,
                                     std::exchange(stepper.weighted_noise, std::nullopt),
                                     step_to(0), step_to(ExactFactor::tangent_fraction)};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
