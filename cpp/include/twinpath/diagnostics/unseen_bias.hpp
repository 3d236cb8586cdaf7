// The bias that level means cannot show.
//
// With little noise, the drift's error can keep every path of the first levels on the wrong side of
// a strike, and their means then agree on a wrong price. Noiseless paths tell how far that error
// has still to move them, and the payoff is tried along the way: whatever is not a straight
// continuation of the way so far is bias that the means say nothing of.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <vector>

#include "twinpath/diagnostics/stressed_paths.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class UnseenBias {
 public:
  explicit UnseenBias(const StressedPaths& paths)
      : paths_(&paths), deviations_(paths.plain_readings()) {
    centre(deviations_);
    steps_to_see_past_drift_ = static_cast<double>(paths.grid().steps()) *
                               in_deviations(drift_on(paths.grid())) / visible_error;
  }

  // For each output, undiscounted, if this grid is the finest. Empty where there is none.
  [[nodiscard]] std::vector<double> on(const Grid& grid) const {
    if (static_cast<double>(grid.steps()) >= steps_to_see_past_drift_) return {};
    const Drift drift = drift_on(grid);
    std::vector<Rows> clouds;
    for (const double fraction : {-1.0, 0.0, 0.5, 1.0, 1.5, 2.0}) {
      std::vector<double> middle = drift.end;
      for (std::size_t i = 0; i < middle.size(); ++i) middle[i] += fraction * drift.error[i];
      clouds.push_back(cloud(deviations_, middle));
    }
    std::vector<double> biases;
    for (std::size_t output = 0; output < paths_->prices(); ++output) {
      const Row before = paths_->pay(clouds[0], output);
      const Row here = paths_->pay(clouds[1], output);
      double bend = 0;
      for (std::size_t k = 2; k < clouds.size(); ++k) {
        const double fraction = 0.5 * static_cast<double>(k - 1);
        Row gap = paths_->pay(clouds[k], output);
        assign(gap,
               [&](At at) { return gap[at] - here[at] - (fraction * (here[at] - before[at])); });
        bend = std::max(bend, sum_paths(finite_sizes(gap)) / block_paths);
      }
      // The way was followed for twice the error, in case that was underrated.
      biases.push_back(bend / 2);
    }
    return paths_->for_every_output(biases);
  }

  // For each output, undiscounted: a bound on the price, from paths on a grid that can be trusted.
  [[nodiscard]] std::vector<double> largest_payments(const Grid& grid) const {
    const Rows plain = paths_->readings(grid, 1);
    Rows deviations = plain;
    const std::vector<double> means = centre(deviations);
    const Rows widened = cloud(deviations, means);
    std::vector<double> payments;
    for (std::size_t output = 0; output < paths_->prices(); ++output) {
      double most = 0;
      for (const Rows* readings : {&plain, &widened})
        most = std::max(most, largest(finite_sizes(paths_->pay(*readings, output)).lanes));
      payments.push_back(most);
    }
    return paths_->for_every_output(payments);
  }

 private:
  // An error within this fraction of the noise moves samples across a strike, so the means show it.
  static constexpr double visible_error = 0.125;
  // This takes the outermost of 64 paths to about six deviations.
  static constexpr double widening = 2.5;
  static constexpr double rounding = 1e-10;

  // Where the noiseless path ends on a grid, and how far that is from its limit.
  struct Drift {
    std::vector<double> end, error;
  };

  [[nodiscard]] Drift drift_on(const Grid& grid) const {
    const Rows coarse = paths_->readings(grid, 0);
    const Rows fine = paths_->readings(grid.refined(2, 1), 0);
    Drift drift;
    for (std::size_t i = 0; i < coarse.size(); ++i) {
      drift.end.push_back(coarse[i].lanes[0]);
      drift.error.push_back(2 * (fine[i].lanes[0] - coarse[i].lanes[0]));
    }
    return drift;
  }

  // A combination of readings may have far less noise than any one, so each is judged on what the
  // earlier ones leave unexplained (Gram and Schmidt's process).
  [[nodiscard]] double in_deviations(Drift drift) const {
    const auto covariance = [](const Row& a, const Row& b) {
      return std::inner_product(a.lanes.begin(), a.lanes.end(), b.lanes.begin(), 0.0) / block_paths;
    };
    Rows rest = deviations_;
    double worst = 0;
    for (std::size_t i = 0; i < rest.size(); ++i) {
      const double variance = covariance(rest[i], rest[i]);
      const double negligible = rounding * (std::abs(drift.end[i]) + largest(deviations_[i].lanes));
      if (std::abs(drift.error[i]) > negligible)
        worst = std::fmax(worst, std::abs(drift.error[i]) / std::sqrt(variance));
      if (!(std::sqrt(variance) > negligible)) continue;
      for (std::size_t k = i + 1; k < rest.size(); ++k) {
        const double slope = covariance(rest[k], rest[i]) / variance;
        assign(rest[k], [&](At at) { return rest[k][at] - (slope * rest[i][at]); });
        drift.error[k] -= slope * drift.error[i];
      }
    }
    return worst;
  }

  // Takes each row's mean out of it, and returns the means.
  static std::vector<double> centre(Rows& rows) {
    std::vector<double> means;
    for (Row& row : rows) {
      means.push_back(sum_paths(row) / block_paths);
      for (double& lane : row.lanes) lane -= means.back();
    }
    return means;
  }

  static Rows cloud(Rows deviations, const std::vector<double>& middle) {
    for (std::size_t i = 0; i < deviations.size(); ++i)
      assign(deviations[i], [&](At at) { return middle[i] + (widening * deviations[i][at]); });
    return deviations;
  }

  const StressedPaths* paths_;
  // Of the readings of noisy paths, from their means.
  Rows deviations_;
  double steps_to_see_past_drift_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
