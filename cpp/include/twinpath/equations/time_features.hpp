// Finds the dates that a grid needs to see how a model depends on time. Level means cannot warn of
// a jump, a spike or a cycle that falls between the points of every level sampled so far.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/equations/coefficients.hpp"
#include "twinpath/stepping/steepest.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TimeFeatures {
 public:
  TimeFeatures(Kernel coefficients, const std::vector<double>& start, std::size_t noises,
               double maturity)
      : coefficients_(std::move(coefficients)),
        maturity_(maturity),
        zeros_(noises),
        found_(coefficients_per_component * start.size()),
        sums_(found_.size()) {
    // A feature may vanish at the start itself, as a mean reversion does at its mean.
    for (const double reach : {0.0, 0.4, -0.5}) {
      Rows& state = states_.emplace_back();
      for (std::size_t i = 0; i < start.size(); ++i) {
        const double move = reach * (1 + (0.5 * scatter(i)));
        state.push_back(filled_row(start[i] == 0 ? move : start[i] * std::exp(move)));
      }
    }
    sample();
  }

  [[nodiscard]] bool any_varies() const { return !curves_.empty(); }

  // Rising, within (0, maturity): each jump, and enough others to leave only gentle pieces.
  std::vector<double> dates() {
    std::vector<double> cuts;
    std::size_t first = 0;
    for (std::size_t i = 1; i + 2 < samples; ++i) {
      const auto jumping = std::find_if(curves_.begin(), curves_.end(),
                                        [i](const Curve& curve) { return curve.jumps_after(i); });
      if (jumping == curves_.end()) continue;
      subdivide(first, i, cuts);
      // The first time after the jump, to the last bit, so that the next step sees the new value.
      const auto curve = [&](const Row& times) { return evaluate(times)[jumping->row]; };
      cuts.push_back(steepest_part({time(i), time(i + 1)}, 9, curve).to);
      first = i + 1;
    }
    subdivide(first, samples - 1, cuts);
    return cuts;
  }

 private:
  // More than one a day for forty years. The maturity is left out, as no step starts there.
  static constexpr std::size_t samples = 16384;

  // A coefficient that varies, in units of its component's typical move.
  struct Curve {
    std::size_t row;
    std::vector<double> values;

    // A smooth curve's change lies between its neighbours' changes, or very nearly.
    [[nodiscard]] bool jumps_after(std::size_t i) const {
      const double before = values[i] - values[i - 1];
      const double after = values[i + 2] - values[i + 1];
      const double change = values[i + 1] - values[i];
      return change > std::max(before, after) + 1e-6 || change < std::min(before, after) - 1e-6;
    }

    // Whether five even points, which one refinement gives, tell all there is to it.
    [[nodiscard]] bool is_gentle(std::size_t first, std::size_t last) const {
      std::array<double, 5> nodes{};
      std::array<double, 5> newton{};
      for (std::size_t k = 0; k < nodes.size(); ++k) {
        const std::size_t node = first + (k * (last - first) / 4);
        nodes[k] = static_cast<double>(node);
        newton[k] = values[node];
        for (std::size_t j = 0; j < k; ++j)
          newton[k] = (newton[k] - newton[j]) / (nodes[k] - nodes[j]);
      }
      double missed = 0;
      for (std::size_t i = first; i <= last; ++i) {
        double fitted = 0;
        for (std::size_t k = nodes.size(); k-- > 0;)
          fitted = newton[k] + (fitted * (static_cast<double>(i) - nodes[k]));
        missed += std::abs(values[i] - fitted);
      }
      return missed <= 3e-5 * samples;
    }
  };

  [[nodiscard]] double time(std::size_t index) const {
    return maturity_ * static_cast<double>(index) / samples;
  }

  // Each lane has its own time. The states are added up, without those where a value is not finite.
  const Rows& evaluate(const Row& times) {
    for (Row& sum : sums_) sum.fill(0);
    double weight = 1;
    for (const Rows& state : states_) {
      coefficients_({&times, zeros_.data(), zeros_.data()}, state.data(), found_.data(), scratch_);
      for (std::size_t row = 0; row < sums_.size(); ++row) {
        assign(sums_[row], [&](At at) {
          return sums_[row][at] +
                 where(abs(found_[row][at]) < 1e100, weight * found_[row][at], 0.0);
        });
      }
      weight *= 0.6;
    }
    return sums_;
  }

  void sample() {
    std::vector<std::vector<double>> values(sums_.size());
    for (std::size_t first = 0; first < samples; first += block_paths) {
      Row times;
      for (std::size_t lane = 0; lane < block_paths; ++lane) times.lanes[lane] = time(first + lane);
      const Rows& rows = evaluate(times);
      for (std::size_t row = 0; row < rows.size(); ++row) {
        values[row].insert(values[row].end(), rows[row].lanes.begin(), rows[row].lanes.end());
      }
    }
    const double root = std::sqrt(maturity_);
    for (std::size_t drift = 0; drift < values.size(); drift += coefficients_per_component) {
      double move = 0;
      for (std::size_t i = 0; i < samples; ++i)
        move += (std::abs(values[drift][i]) * root) + values[drift + 1][i];
      for (std::size_t row = drift; row < drift + coefficients_per_component; ++row) {
        keep_if_varying(row, std::move(values[row]),
                        (row == drift ? root : 1) * samples / std::max(move, 1e-200));
      }
    }
  }

  void keep_if_varying(std::size_t row, std::vector<double> values, double scale) {
    if (std::equal(values.begin() + 1, values.end(), values.begin())) return;
    for (double& value : values) value *= scale;
    curves_.push_back({row, std::move(values)});
  }

  // NOLINTNEXTLINE(misc-no-recursion): halving, so at most 12 deep.
  void subdivide(std::size_t first, std::size_t last, std::vector<double>& cuts) const {
    if (last - first <= 4 || std::all_of(curves_.begin(), curves_.end(), [&](const Curve& curve) {
          return curve.is_gentle(first, last);
        }))
      return;
    const std::size_t middle = (first + last + 1) / 2;
    subdivide(first, middle, cuts);
    cuts.push_back(time(middle));
    subdivide(middle, last, cuts);
  }

  Kernel coefficients_;
  double maturity_;
  std::vector<Rows> states_;
  Rows zeros_, found_, sums_, scratch_;
  std::vector<Curve> curves_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
