// A checked pricing problem, with the strikes whose value needs no simulation.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/kernel/grid.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/products/evaluator.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Refuses what would overflow, or loop over jumps for hours.
inline void check_horizon(const Dynamics& dynamics, double maturity) {
  require_maturity(maturity);
  require_within("rate * maturity", dynamics.rate * maturity, -100, 100);
  if (!dynamics.family) return;
  require_within("(rate - dividend) * maturity", dynamics.family->growth * maturity, -100, 100);
  require_within("jump_intensity * maturity", dynamics.family->jumps.intensity * maturity, 0, 1e4);
  require_within("the jumps' mean growth over the maturity",
                 dynamics.family->jumps.compensator() * maturity, -100, 100);
}

struct Problem {
  DynamicsPtr dynamics;
  Payoff payoff;
  double maturity;
  double discount = 1;
  std::vector<double> mandatory_times;
  // Undiscounted, for each strike.
  std::vector<std::optional<double>> known;

  Problem(DynamicsPtr model, Payoff paid, double horizon)
      : dynamics(std::move(model)), payoff(std::move(paid)), maturity(horizon) {
    check_horizon(*dynamics, maturity);
    discount = std::exp(-dynamics->rate * maturity);
    mandatory_times = dynamics->mandatory_times(maturity);
    if (!payoff.fixings.empty() && payoff.fixings.back() > maturity * (1 + date_tolerance)) {
      refuse("fixings must be in [0, maturity = ", maturity, "], got ", payoff.fixings.back());
    }
    if (const auto& family = dynamics->family)
      mean_ = (family->start * mean_growth(family->growth)) - family->shift;
    const bool worthless = payoff.statistic == Statistic::barrier && !simplify_barrier();
    for (const double strike : payoff.strikes) {
      known.push_back(worthless ? 0.0 : known_value(strike));
    }
  }

  [[nodiscard]] bool fully_known() const {
    return std::all_of(known.begin(), known.end(),
                       [](const auto& value) { return value.has_value(); });
  }

  // That of a multilevel run with so many base steps.
  [[nodiscard]] Grid grid(std::int64_t steps) const {
    return {maturity, steps, payoff.fixings, mandatory_times};
  }

  // Undiscounted, if put-call parity holds.
  [[nodiscard]] std::optional<double> call_less_put(double strike) const {
    const auto& family = dynamics->family;
    const bool linear = payoff.statistic == Statistic::final_value || payoff.averages();
    if (!linear || is_digital(payoff.type) || !family || !family->is_martingale())
      return std::nullopt;
    return mean_ - strike;
  }

  // What a default tolerance is relative to. A shift moves no price, so it plays no part.
  [[nodiscard]] double unit() const {
    if (is_digital(payoff.type) || payoff.statistic == Statistic::function) return 1;
    if (dynamics->spot() != 0) return std::abs(dynamics->spot());
    const double spread = dynamics->behaviour(Method::euler, maturity).spread.value_or(0);
    return spread > 0 ? spread : 1;
  }

 private:
  // A barrier whose fate is already sealed leaves the plain option, or nothing, for which this is
  // false.
  bool simplify_barrier() {
    const double spot = dynamics->spot();
    const bool crossed = payoff.up ? spot >= payoff.level : spot <= payoff.level;
    bool unreachable = maturity == 0;
    if (const auto& family = dynamics->family; family && !payoff.up) {
      const double level = payoff.level + family->shift;
      unreachable = unreachable || level < 0 || (level == 0 && family->beta == 1);
    }
    if (!crossed && !unreachable) return true;
    payoff.statistic = Statistic::final_value;
    return crossed == payoff.knock_in;
  }

  [[nodiscard]] std::optional<double> known_value(double strike) const {
    if (maturity == 0 ||
        (!payoff.fixings.empty() && payoff.fixings.back() <= date_tolerance * maturity)) {
      return value_at_start(strike);
    }
    if (!payoff.has_strike()) return std::nullopt;
    const bool barrier = payoff.statistic == Statistic::barrier;
    const bool beyond = payoff.up ? strike >= payoff.level : strike <= payoff.level;
    if (barrier && !payoff.knock_in && beyond && payoff.up == pays_above(payoff.type)) return 0.0;

    const auto& family = dynamics->family;
    if (!family || strike + family->shift > 0) return std::nullopt;
    if (!pays_above(payoff.type)) return 0.0;
    if (barrier) return std::nullopt;
    if (is_digital(payoff.type)) return 1.0;
    return call_less_put(strike);
  }

  [[nodiscard]] double value_at_start(double strike) const {
    if (payoff.statistic == Statistic::floating_lookback) return 0;
    const double value =
        PointPayoff(payoff, dynamics->dimension())(dynamics->initial_state, strike);
    if (!std::isfinite(value))
      throw SimulationError(1, "The payoff is infinite or NaN at the start.");
    return value;
  }

  [[nodiscard]] double mean_growth(double growth) const {
    if (!payoff.averages()) return std::exp(growth * maturity);
    if (payoff.fixings.empty()) return mean_decay(-growth * maturity);
    double sum = 0;
    for (const double date : payoff.fixings) sum += std::exp(growth * date);
    return sum / static_cast<double>(payoff.fixings.size());
  }

  // Of the final value or the average, for a built-in model that is a martingale.
  double mean_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
