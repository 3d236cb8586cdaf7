// The TapedModel concept: a model and a scheme on an adjoint tape. Threads share it, and each
// brings its own Leaves. All that a path carries is in `x`, so any step can be recorded again.
#pragma once

#include <cstddef>
#include <vector>

#include "twinpath/adjoint/leaves.hpp"
#include "twinpath/models/inputs.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct TapedStep {
  Active t, h;
  // Independent increments.
  const Active* dw;
  // A time within the step, which tells which coefficients hold.
  double within;
};

class TapedModel {
 public:
  TapedModel() = default;
  TapedModel(const TapedModel&) = delete;
  TapedModel& operator=(const TapedModel&) = delete;
  virtual ~TapedModel() = default;

  std::size_t rows = 1;
  // Rising times that the grid must have. A derivative in a node of a curve needs that node's
  // knots, even where the curve's value does not change.
  std::vector<double> knots;
  // The places in which a path's derivative is wrong, or has an infinite variance.
  Places unfit;
  // Whether that holds for anything that moves the increments, such as a correlation.
  bool has_rough_noise = false;
  // Whether its derivatives have their exact means on any grid.
  bool exact = false;
  double weak_order = 1;
  // Of one step with its sweep, roughly, in time steps of a price.
  double work = 4;

  virtual void start(Leaves& leaves, Active* x) const = 0;
  virtual void step(Leaves& leaves, const TapedStep& step, Active* x) const = 0;
  // In the model's own units.
  virtual Active component(Leaves& leaves, const Active* x, std::size_t index) const = 0;
  // The logarithm of the interest between two times.
  virtual Active interest(Leaves& leaves, double from, double to) const = 0;

  // `jumping` is 1 or 0 on each path, and `normal` is standard.
  virtual void jump(Leaves& /*leaves*/, const Active& /*jumping*/, const Active& /*normal*/,
                    Active* /*x*/) const {}
  // Applies the events in (after, until].
  virtual void pass(Leaves& /*leaves*/, double /*after*/, double /*until*/, Active* /*x*/) const {}

  // The rest is for the monitors that draw a bridge, in a coordinate of the model's choice.
  bool has_bridges = false;
  [[nodiscard]] virtual Active position(const Active* x, std::size_t asset) const {
    return x[asset];
  }
  virtual Active position_of(Leaves& /*leaves*/, double level, std::size_t /*asset*/) const {
    return level;
  }
  virtual Active asset_at(Leaves& /*leaves*/, const Active& position, std::size_t /*asset*/) const {
    return position;
  }
  // Per unit time, over a step between two states, for a path that is around this position.
  virtual Active bridge_variance(Leaves& /*leaves*/, const TapedStep& /*step*/,
                                 const Active* /*from*/, const Active* /*to*/,
                                 const Active& /*around*/, std::size_t /*asset*/) const {
    return 0.0;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
