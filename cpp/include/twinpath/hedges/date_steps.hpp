// Where a model's only noise takes the log asset between two dates.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// No draw of a standard normal number goes beyond this.
inline constexpr double normal_reach = 8;

// The next logarithm, as a quadratic in the standardised noise.
struct Transition {
  Row centre, slope, bend;

  [[nodiscard]] Pack after(const Pack& noise, At at) const {
    return centre[at] + (noise * (slope[at] + (noise * bend[at])));
  }

  // The noise that takes it to a level, which may be infinite.
  [[nodiscard]] TWINPATH_NOINLINE Pack noise_to(double level, At at) const {
    if (std::isinf(level)) return std::copysign(normal_reach, level);
    const Pack gap = level - centre[at];
    const Pack root = sqrt(at_least((slope[at] * slope[at]) + (4.0 * bend[at] * gap), 0.0));
    const Pack noise = 2.0 * gap / at_least(slope[at] + root, 1e-30);
    return at_most(at_least(noise, -normal_reach), normal_reach);
  }
};

// Period k runs from times[k] to times[k + 1]. The stepper is a Model::markov_stepper.
class DateSteps {
 public:
  DateSteps(const Model& model, Stepper stepper, std::vector<double> times)
      : stepper_(std::move(stepper)),
        times_(std::move(times)),
        events_(model.event_times(times_.back())) {}

  [[nodiscard]] const std::vector<double>& times() const { return times_; }

  // The noise comes evenly over the period.
  [[nodiscard]] TWINPATH_NOINLINE Row moved(std::size_t period, const Row& from,
                                            const Row& noise) const {
    // Paths that were absorbed would stretch a table over ground where nothing happens.
    constexpr double farthest = 12;
    const double start = times_[period];
    const double stop = times_[period + 1];
    const double slack = date_tolerance * times_.back();
    PathBlock paths(stepper_);
    paths.start_from(&from, 1, start + slack);
    for (double time = start; time < stop;) {
      const auto event = std::upper_bound(events_.begin(), events_.end(), time + slack);
      const double next = event != events_.end() && *event < stop - slack ? *event : stop;
      const Row t = filled_row(time);
      const Row h = filled_row(next - time);
      Row dw;
      assign(dw, [&](At at) { return noise[at] * ((next - time) / std::sqrt(stop - start)); });
      paths.step({&t, &h, &dw});
      paths.pass(next + slack);
      time = next;
    }
    Row bounded;
    assign(bounded, [&, &end = paths.state()[0]](At at) {
      return where(end[at] > -farthest, at_most(end[at], farthest), -farthest);
    });
    return bounded;
  }

  // Through the three points of Gauss and Hermite.
  [[nodiscard]] Transition transition(std::size_t period, const Row& from) const {
    const double side = std::sqrt(3.0);
    const Row down = moved(period, from, filled_row(-side));
    const Row up = moved(period, from, filled_row(side));
    Transition found{moved(period, from, Row{}), {}, {}};
    assign(found.slope, [&](At at) { return (up[at] - down[at]) * (0.5 / side); });
    assign(found.bend,
           [&](At at) { return (up[at] + down[at] - (2.0 * found.centre[at])) * (1.0 / 6); });
    return found;
  }

 private:
  Stepper stepper_;
  std::vector<double> times_, events_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
