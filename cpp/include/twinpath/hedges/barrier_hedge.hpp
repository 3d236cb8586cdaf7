// A barrier option with the noise of every step integrated out (Heath and Platen, 2002).
//
// Take any smooth U(t, y, v) that is the payoff at maturity and 0 on the barrier. By Ito's formula
// the price is U at the start plus the mean integral of U's drift until the path is knocked out:
// the expected gain of a hedge by U. Here U is the lognormal twin's price by reflection,
//
//   U = V(y) - exp(-2 tilt (y - b)) V(2 b - y),
//
// where y is the log asset, b the log barrier, and V Black's value of what is paid in the survival
// region, at the variance A that is expected from now on. Its drift is of the order of eps, and so
// is the jump in the sample as a path grazes the barrier.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/decay.hpp"
#include "twinpath/hedges/corridor.hpp"
#include "twinpath/hedges/option_terms.hpp"
#include "twinpath/simd/normal.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Its state is two rows for each listed output: the sum so far, and the drift at the last point.
class BarrierHedge final : public PayoffEvaluator {
 public:
  // Elsewhere the hedge's drift comes in spikes that a grid can miss, or does not give the price.
  static bool applies(const Knock& knock, const Context& on) {
    // The reflected term is weighted by exp(drift / variance), which must stay moderate.
    constexpr double most_drift_in_deviations = 2;
    constexpr double least_deviation = 1e-6;
    // A knock-out at more than this fraction of the spot removes the paths that would go on to
    // zero.
    constexpr double lowest_shielding_level = 0.2;
    const auto volatility = dynamics_for(knock, on);
    const auto& asset = on.model.forward;
    if (!volatility || !asset || !asset->is_martingale || volatility->variance_vanishes)
      return false;
    const double drift = std::abs(asset->growth.flat_rate()) * on.maturity;
    const bool noisy = std::sqrt(volatility->total_variance) >
                       std::max(drift / most_drift_in_deviations, least_deviation);
    const double level = (knock.level + asset->shift) / asset->start;
    const bool shielded = !knock.up && !knock.in && level > lowest_shielding_level;
    return noisy && (!volatility->asset_vanishes || shielded) && level > 0;
  }

  BarrierHedge(const OptionTerms& terms, const Knock& knock, const Context& on)
      : asset_(on.model.forward.value_or(Forward{})),
        growth_(asset_.growth.flat_rate()),
        volatility_(dynamics_for(knock, on).value_or(VarianceDynamics{})),
        maturity_(on.maturity),
        side_(knock.up ? -1 : 1),
        barrier_(std::log((knock.level + asset_.shift) / asset_.start)),
        tilt_((growth_ * on.maturity / volatility_.total_variance) - 0.5),
        knock_in_(knock.in),
        indices_(on.indices(terms.strikes.size())) {
    monitors = {knock.survival()};
    state_rows = 2 * on.listed.size();
    // Its formula is about as expensive as a twin's step.
    work_per_output = 1;
    // A payoff that jumps at the barrier has a vanna that grows without bound toward maturity, so
    // the steps halve so many times on the way there.
    constexpr int halvings = 5;
    const auto jumps = [&](double strike) {
      return intrinsic(terms.type, knock.level, strike) > 0;
    };
    if (volatility_.xi > 0 && std::any_of(terms.strikes.begin(), terms.strikes.end(), jumps)) {
      for (int i = 1; i <= halvings; ++i)
        helpful_times.push_back(on.maturity - std::ldexp(on.maturity, -i));
    }
    const double leverage = volatility_.leverage ? volatility_.leverage(0, on.model.spot()) : 1;
    const Point start =
        point_at(0.0, volatility_.v0, leverage * leverage * volatility_.v0, horizon(on.maturity));
    for (const std::size_t output : on.listed) {
      const double strike = terms.strikes[output] + asset_.shift;
      Option& option = options_.emplace_back(option_at(terms.type, strike));
      const Pack out = value(option, start.y, start).level -
                       (start.image * value(option, start.mirror, start).level);
      const double plain = black(terms.type, asset_.start * std::exp(growth_ * on.maturity), strike,
                                 volatility_.total_variance);
      option.first_value = knock_in_ ? plain - lanes_of(out)[0] : lanes_of(out)[0];
      option.first_drift = lanes_of(drift(option, start, 1.0))[0];
    }
  }

  void on_start(Row* totals) const override {
    Row* drifts = totals + options_.size();
    for (std::size_t i = 0; i < options_.size(); ++i) {
      totals[i].fill(options_[i].first_value);
      drifts[i].fill(options_[i].first_drift);
    }
  }

  // The drift is summed by the trapezoidal rule.
  void on_step(const BridgeStep& step, ObservedBlock& paths, Row* totals) const override {
    // Without jumps, all paths keep the same time.
    const double t = step.time.lanes[0];
    const double h = step.h.lanes[0];
    Row* drifts = totals + options_.size();
    // U has no drift to read at maturity, but the mean of its drift is smooth up to there.
    if (maturity_ - t < 0.5 * h) {
      for (std::size_t i = 0; i < options_.size(); ++i)
        assign(totals[i], [&](At at) { return totals[i][at] + (h * drifts[i][at]); });
      return;
    }
    const Horizon rest = horizon(maturity_ - t);
    const Rows& state = paths.state();
    const Row& asset = state[0];
    const Row survival = paths.monitored(monitors[0]);
    for_each_pack([&](At at) {
      const Pack y = fast_log(at_least(relative_asset(asset_, asset[at]), 1e-30));
      const Pack levered = step.stop.variance[0][at];
      const Point here =
          point_at(y, volatility_.leverage ? unlevered(state, at) : levered, levered, rest);
      for (std::size_t i = 0; i < options_.size(); ++i) {
        const Pack next = drift(options_[i], here, survival[at]);
        totals[i].set(at, totals[i][at] + ((0.5 * h) * (drifts[i][at] + next)));
        drifts[i].set(at, next);
      }
    });
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    paid = readings.state[indices_[output]];
  }

 private:
  // U is steepest on the barrier at maturity, so its variance is made right there.
  static std::optional<VarianceDynamics> dynamics_for(const Knock& knock, const Context& on) {
    // Beyond this ratio to the leverage at the start, U is too unlike the price.
    constexpr double most_ratio = 2;
    auto dynamics = on.model.variance_dynamics(on.maturity);
    if (!dynamics || !dynamics->leverage) return dynamics;
    const double last = dynamics->leverage(on.maturity, knock.level);
    const double first = dynamics->leverage(0, on.model.spot());
    if (!(last < most_ratio * first && first < most_ratio * last)) return std::nullopt;
    return dynamics->scaled(last);
  }

  // Where the payoff starts (sign 1) or stops (-1) as y rises, and what it pays there.
  struct Edge {
    double y, sign, paid;
  };

  // Pays slope * exp(y) + constant between its edges.
  struct Option {
    double slope = 0, constant = 0;
    std::vector<Edge> surviving, plain;
    double first_value = 0, first_drift = 0;
  };

  // Over the time that remains, A = floor + memory * variance.
  struct Horizon {
    double growth, floor, memory;
  };

  struct Value {
    Pack level, slope;
  };

  struct Point {
    // y, the same in the survival region, its reflection, and the weight of that.
    Pack anywhere, y, mirror, image;
    Pack deviation, inverse_deviation;
    double growth;
    // What multiplies V_A, V_yA and V_AA in V's drift, and what multiplies tilt V + V_y in the
    // image's.
    Pack gamma, vanna, volga, mismatch;
  };

  [[nodiscard]] Option option_at(OptionType type, double strike) const {
    const double pays = pays_above(type) ? 1 : -1;
    Option option;
    option.slope = is_digital(type) ? 0 : pays * asset_.start;
    option.constant = is_digital(type) ? 1 : -pays * strike;
    const auto edge = [&](double y, double sign) {
      return Edge{y, sign, (option.slope * std::exp(y)) + option.constant};
    };
    const double y = strike > 0 ? std::log(strike / asset_.start) : -infinity;
    if (strike > 0) option.plain = {edge(y, pays)};
    const bool strike_lives = side_ * (y - barrier_) > 0;
    if (strike_lives) option.surviving = option.plain;
    if (strike_lives != (pays == side_)) option.surviving.push_back(edge(barrier_, side_));
    return option;
  }

  [[nodiscard]] Horizon horizon(double remaining) const {
    const double memory = remaining * mean_decay(volatility_.kappa * remaining);
    return {growth_ * remaining, volatility_.theta * (remaining - memory), memory};
  }

  [[nodiscard]] Pack unlevered(const Rows& state, At at) const {
    if (state.size() == 1) return volatility_.v0;
    return volatility_.state_scale * at_least(state[1][at], 0.0);
  }

  // `levered` is the variance times the square of any leverage.
  [[nodiscard]] Point point_at(const Pack& y, const Pack& variance, const Pack& levered,
                               const Horizon& rest) const {
    Point point;
    point.anywhere = y;
    const Pack clearance = side_ * at_least(side_ * (y - barrier_), 0.0);
    point.y = barrier_ + clearance;
    point.mirror = barrier_ - clearance;
    point.image = fast_exp(at_most((-2 * tilt_) * clearance, 300.0));
    point.deviation = sqrt(at_least(rest.floor + (rest.memory * variance), 1e-100));
    point.inverse_deviation = reciprocal(point.deviation);
    point.growth = rest.growth;

    // The variance's own noise, and the drift of it that A leaves out.
    Pack noise = variance;
    if (volatility_.gamma == 0.5) {
      noise = fast_sqrt(variance);
    } else if (volatility_.gamma != 1) {
      noise = fast_exp(volatility_.gamma * fast_log(at_least(variance, 1e-300)));
    }
    noise *= volatility_.xi;
    const double creep = volatility_.creep * rest.memory;
    const Pack local =
        volatility_.beta == 1 ? levered : levered * fast_exp((2 * (volatility_.beta - 1)) * y);
    point.gamma = local - ((1 - creep) * variance);
    point.vanna = (volatility_.rho * rest.memory) * fast_sqrt(local) * noise;
    point.volga = (0.5 * rest.memory * rest.memory) * noise * noise;
    point.mismatch = ((2 * tilt_ + 1) * local) - (2 * growth_);
    return point;
  }

  [[nodiscard]] static Pack distance(const Edge& edge, const Pack& y, const Point& point) {
    return ((y + (point.growth - edge.y)) * point.inverse_deviation) - (0.5 * point.deviation);
  }

  // V, and V_y but for the terms that the density at each edge adds. Tails are taken toward the
  // survival region, where a mirrored point leaves them small.
  [[nodiscard]] Value value(const Option& option, const Pack& y, const Point& point) const {
    Pack cash = 0.0;
    Pack asset = 0.0;
    for (const Edge& edge : option.surviving) {
      const Pack d = distance(edge, y, point);
      cash += (edge.sign * side_) * normal_cdf(side_ * d);
      if (option.slope != 0)
        asset += (edge.sign * side_) * normal_cdf(side_ * (d + point.deviation));
    }
    asset *= option.slope * fast_exp(y + point.growth);
    return {asset + (option.constant * cash), asset};
  }

  // A weighted sum of V_A, V_yA, V_AA and the edges' part of V_y.
  [[nodiscard]] TWINPATH_NOINLINE TWINPATH_FLATTEN static Pack curvature(
      const Option& option, const std::vector<Edge>& edges, const Pack& y, const Point& point,
      const std::array<Pack, 4>& weights) {
    Pack sum = 0.0;
    for (const Edge& edge : edges) {
      const Pack d = distance(edge, y, point);
      // The density of the final y at the edge, and the factors that its derivatives in y bring.
      const Pack density = normal_density(d) * point.inverse_deviation;
      const Pack precision = point.inverse_deviation * point.inverse_deviation;
      const Pack first = -d * point.inverse_deviation;
      const Pack second = (first * first) - precision;
      const Pack third = first * (second - (2.0 * precision));
      // V_A is (V_yy - V_y) / 2.
      const Pack by_a = (edge.paid * first) - option.constant;
      const Pack by_ya = (edge.paid * second) - (option.constant * first);
      const Pack by_aa = 0.5 * ((edge.paid * third) - (option.constant * second) - by_ya);
      const Pack terms =
          (0.5 * ((weights[0] * by_a) + (weights[1] * by_ya) + (weights[2] * by_aa))) +
          (weights[3] * edge.paid);
      sum += where(density > 0.0, edge.sign * density * terms, 0.0);
    }
    return sum;
  }

  [[nodiscard]] Pack drift(const Option& option, const Point& point, const Pack& survival) const {
    const std::array<Pack, 4> direct = {point.gamma, point.vanna, point.volga, 0.0};
    Pack mirrored = curvature(
        option, option.surviving, point.mirror, point,
        {point.gamma - ((2 * tilt_) * point.vanna), -point.vanna, point.volga, point.mismatch});
    if (growth_ != 0) {
      const auto [level, slope] = value(option, point.mirror, point);
      mirrored += point.mismatch * ((tilt_ * level) + slope);
    }
    const Pack out = survival * (curvature(option, option.surviving, point.y, point, direct) -
                                 (point.image * mirrored));
    return knock_in_ ? curvature(option, option.plain, point.anywhere, point, direct) - out : out;
  }

  Forward asset_;
  double growth_;
  VarianceDynamics volatility_;
  double maturity_;
  // 1 if paths live above the barrier, and -1 below.
  double side_;
  double barrier_, tilt_;
  bool knock_in_;
  std::vector<Option> options_;
  // The index of each listed output in `options_`.
  std::vector<std::size_t> indices_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
