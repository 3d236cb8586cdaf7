// Moves a survival, an extreme or an integral over one step, on a tape.
#pragma once

#include <cstddef>

#include "twinpath/sensitivities/adjoint/adjoint_plan.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A coarse step is watched in the fine path's pieces, which keeps the two close (Giles, 2008).
struct BridgeNoise {
  std::size_t pieces = 1;
  // The noise's own bridge at each point between pieces, and a uniform number for each piece.
  const Row *offsets = nullptr, *uniforms = nullptr;
};

inline Active watch_start(const AdjointPlan::Watch& watch, const TapedModel& model,
                          const Active* x) {
  if (watch.kind == Observation::Kind::integral) return 0.0;
  return watch.kind >= Observation::Kind::stays_above ? 1.0 : model.position(x, watch.component);
}

// An extreme is kept in the bridge's coordinate, and a dividend may just have moved the path past
// it.
inline Active watch_value(const AdjointPlan::Watch& watch, const TapedModel& model, Leaves& leaves,
                          const Active* x, const Active& kept) {
  using Kind = Observation::Kind;
  if (watch.kind != Kind::minimum && watch.kind != Kind::maximum) return kept;
  const Active now = model.position(x, watch.component);
  return model.asset_at(leaves,
                        watch.kind == Kind::minimum ? minimum(kept, now) : maximum(kept, now),
                        watch.component);
}

inline Active watch_step(const AdjointPlan::Watch& watch, const TapedModel& model, Leaves& leaves,
                         const TapedStep& step, const BridgeNoise& noise, const Active* from,
                         const Active* to, Active kept) {
  using Kind = Observation::Kind;
  const std::size_t asset = watch.component;
  if (watch.kind == Kind::integral)
    return kept + (0.5 * step.h *
                   (model.component(leaves, from, asset) + model.component(leaves, to, asset)));
  const bool is_survival = watch.kind >= Kind::stays_above;
  const double side = watch.kind == Kind::minimum || watch.kind == Kind::stays_above ? 1 : -1;
  const Active first = model.position(from, asset);
  const Active last = model.position(to, asset);
  const Active level = is_survival ? model.position_of(leaves, watch.level, asset) : 0.0;
  // A path that touches the level spends the step, on average, halfway to it.
  const Active middle = 0.5 * (first + last);
  const Active rate = model.bridge_variance(leaves, step, from, to,
                                            is_survival ? 0.5 * (middle + level) : middle, asset);
  const auto pieces = static_cast<double>(noise.pieces);
  const Active variance = at_least(rate * step.h * (1 / pieces), 1e-100);
  const Active steepness = is_survival ? -2.0 * reciprocal(variance) : 0.0;
  Active begin = first;
  for (std::size_t i = 0; i < noise.pieces; ++i) {
    const double share = static_cast<double>(i + 1) / pieces;
    const Active end = i + 1 == noise.pieces
                           ? last
                           : first + (share * (last - first)) +
                                 (fast_sqrt(rate) * Active(leaves.tape, noise.offsets[i]));
    if (is_survival) {
      const Active clearance =
          at_least(side * (begin - level), 0) * at_least(side * (end - level), 0);
      kept *= 1.0 - fast_exp(at_least(steepness * clearance, -50));
    } else {
      const Active move = end - begin;
      const Active reach =
          sqrt((move * move) - (2.0 * variance * log(Active(leaves.tape, noise.uniforms[i]))));
      kept = side * minimum(0.5 * ((side * (begin + end)) - reach), side * kept);
    }
    begin = end;
  }
  return kept;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
