// The half of a product that paths run: what it observes, and what it then pays.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/market/accrual.hpp"
#include "twinpath/products/monitor.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A block of paths as a product sees it. Nothing is worked out until it is asked for.
template <class R>
class ObservedBlockOf {
 public:
  ObservedBlockOf(const Stepper& stepper, std::size_t dimension)
      : path_(stepper), dimension_(dimension), is_natural_(stepper.state_is_natural) {}
  ObservedBlockOf(ObservedBlockOf&&) = default;
  virtual ~ObservedBlockOf() = default;

  const R& asset() {
    if (chosen_asset > 0) return state()[chosen_asset];
    if (!std::exchange(has_asset_, true)) path_.asset(asset_);
    return asset_;
  }
  // On a date: the asset as it stood before any dividend there. The model must have events.
  R asset_before_events() {
    R found;
    path_.asset(before_events_, found);
    return found;
  }
  // In the model's own units. Further rows may follow its components.
  const std::vector<R>& state() {
    if (has_state_) return state_;
    if (is_natural_) return path_.state();
    path_.natural(overwrite_state(dimension_).data());
    return state_;
  }
  // From time 0, or its last restart, until now, for one of the product's own monitors.
  virtual R monitored(const Monitor& monitor) = 0;

  // In the scheme's coordinates.
  [[nodiscard]] const PathBlockOf<R>& block() const { return path_; }

  // The component that asset() and monitored() take for the asset. A book sets it for each trade.
  std::size_t chosen_asset = 0;

 protected:
  PathBlockOf<R>& move() {
    has_asset_ = has_state_ = false;
    return path_;
  }
  Event pass(double until) {
    before_events_ = path_.state()[0];
    const Event event = path_.pass(until);
    if (event == Event::new_state) move();
    return event;
  }
  std::vector<R>& overwrite_state(std::size_t rows) {
    has_state_ = true;
    if (state_.size() < rows) state_.resize(rows);
    return state_;
  }

 private:
  R asset_{}, before_events_{};
  PathBlockOf<R> path_;
  std::vector<R> state_;
  std::size_t dimension_;
  bool is_natural_, has_asset_ = false, has_state_ = false;
};
using ObservedBlock = ObservedBlockOf<Row>;

// One of a product's dates, as the paths reach it.
struct Date {
  std::size_t index;
  // Where only the volatility is stepped, the asset's own noise since the last date, standardised.
  const Row& normal;
  // The cash flows so far, with interest to maturity.
  std::optional<Row>& account;
  const Accrual& interest;
  double time, maturity;

  // A cash flow on this date, which counts toward every output.
  void pay(const Row& amount) const {
    Row& sum = account ? *account : account.emplace();
    assign(sum, [&, accrual = std::exp(interest.between(time, maturity))](At at) {
      return sum[at] + (accrual * amount[at]);
    });
  }
};

// A path at a grid point: its coordinate, and the two rows of LocalDiffusion::bridge_variance.
template <class R>
struct BridgeEndpointOf {
  R position{};
  std::array<R, 2> variance{};
};
using BridgeEndpoint = BridgeEndpointOf<Row>;

// A step of length h that has just ended at `time`. A jump comes between two steps.
struct BridgeStep {
  const Row& time;
  const Row& h;
  const BridgeEndpoint& start;
  const BridgeEndpoint& stop;
};

// All that a payment at maturity may depend on.
struct Readings {
  const Row* state;
  // One row for each of the product's monitors.
  const Row* monitored;
  // For a Kernel that works the payment out.
  Rows& scratch;
};

// Threads share it, so all that changes along a path is in `state`, whose rows start at zero.
class PayoffEvaluator {
 public:
  PayoffEvaluator() = default;
  PayoffEvaluator(const PayoffEvaluator&) = default;
  virtual ~PayoffEvaluator() = default;

  // Rising, within [0, maturity]. Every level's grid has a point at each.
  std::vector<double> dates;
  Monitors monitors;
  std::size_t state_rows = 0;

  virtual void on_start(Row* /*state*/) const {}
  virtual void on_date(const Date& /*date*/, ObservedBlock& /*paths*/, Row* /*state*/) const {}
  virtual void on_maturity(ObservedBlock& /*paths*/, Row* /*state*/) const {}
  // The cash flow at maturity for one output, such as one strike.
  virtual void pay(const Readings& readings, std::size_t output, Row& paid) const = 0;

  // Rising: those of its dates after which some paths may have ended, so that nothing that they go
  // on to do changes what they pay. Such paths are then stepped no further.
  std::vector<double> ending_dates;
  // Sets `alive` to 1 on the paths that may not have ended by this point of the grid.
  virtual void mark_alive(double /*time*/, const Row* /*state*/, Row& alive) const {
    alive.fill(1);
  }

  // A hedge with a bridge among its monitors may also follow each step. It does so if it gives that
  // work, in time steps for each output.
  virtual void on_step(const BridgeStep& /*step*/, ObservedBlock& /*paths*/, Row* /*state*/) const {
  }
  double work_per_output = 0;
  // Rising: where a sum over the steps gains from points of the grid.
  std::vector<double> helpful_times;
  // What following the steps costs besides, once for each path and output.
  double work_per_path = 0;
  // What all its dates cost on one path, where that is not small beside their steps.
  double work_on_dates = 0;

  // Where only the volatility is stepped: whether it reads Date::normal, and whether its payments
  // still jump as the noise changes.
  bool reads_normals = false, keeps_jumps = false;

  [[nodiscard]] bool follows_steps() const { return work_per_output > 0; }
  [[nodiscard]] virtual bool is_path_dependent() const {
    return !dates.empty() || !monitors.empty();
  }
  // Each monitor draws a bridge of its own, so a payment on two is right only in the limit.
  [[nodiscard]] virtual bool joins_bridges() const { return count_bridges(monitors) > 1; }
};

using EvaluatorPtr = std::shared_ptr<const PayoffEvaluator>;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
