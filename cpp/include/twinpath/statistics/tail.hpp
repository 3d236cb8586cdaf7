// How much of a payoff's mean lies so far in its tails that a given count of samples misses it.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace twinpath::detail {

class Tail {
 public:
  struct Point {
    double value, probability;
    // Where it was found, in standard deviations of the noise.
    double place = 0;
  };

  // What samples cannot be expected to show of a law.
  struct Beyond {
    // The mean excess over a familiar deviation, and the mean place of that excess.
    double value = 0, place = 0;
    // The mean deviation of the whole law.
    double whole = 0;
  };

  // A deviation is familiar up to this multiple of the one that turns up ten times.
  static constexpr double familiar_multiple = 3;

  // The law of the distance from the median, with the largest first.
  static std::vector<Point> deviations_of(std::vector<Point> law) {
    law.erase(std::remove_if(law.begin(), law.end(),
                             [](const Point& point) { return !(std::abs(point.value) < 1e100); }),
              law.end());
    const auto larger = [](const Point& a, const Point& b) { return a.value > b.value; };
    std::sort(law.begin(), law.end(), larger);
    const double median = exceeded_with(law, 0.5);
    for (Point& point : law) point.value = std::abs(point.value - median);
    std::sort(law.begin(), law.end(), larger);
    return law;
  }

  // That is next to nothing for a normal law, and all of a rare event's value until the event can
  // be expected to show. A `side` of 1 or -1 counts only the places with that sign.
  static Beyond beyond(const std::vector<Point>& deviations, double samples, double side = 0) {
    const double familiar = familiar_multiple * exceeded_with(deviations, 10 / samples);
    Beyond found;
    for (const Point& point : deviations) {
      found.whole += point.probability * point.value;
      if (point.value <= familiar || side * point.place < 0) continue;
      found.value += point.probability * (point.value - familiar);
      found.place += point.probability * (point.value - familiar) * point.place;
    }
    if (found.value > 0) found.place /= found.value;
    return found;
  }

  // One rough picture of the payoff's whole law. The most worrying of all that are added counts.
  void add(const std::vector<Point>& law) {
    double mean = 0;
    for (const Point& point : law)
      mean += std::abs(point.value) < 1e100 ? point.probability * point.value : 0;
    rough_value = std::max(rough_value, std::abs(mean));
    deviations_.push_back(deviations_of(law));
  }

  void include(const Tail& other) {
    deviations_.insert(deviations_.end(), other.deviations_.begin(), other.deviations_.end());
  }

  // Whether the two have the same pictures, but for rounding.
  [[nodiscard]] bool is_like(const Tail& other) const {
    const auto alike = [](const std::vector<Point>& one, const std::vector<Point>& two) {
      return std::equal(one.begin(), one.end(), two.begin(), two.end(),
                        [&](const Point& a, const Point& b) {
                          return std::abs(a.value - b.value) <= 1e-9 * one.front().value;
                        });
    };
    return std::equal(deviations_.begin(), deviations_.end(), other.deviations_.begin(),
                      other.deviations_.end(), alike);
  }

  [[nodiscard]] double unseen(double samples) const {
    double worst = 0;
    for (const std::vector<Point>& law : deviations_)
      worst = std::max(worst, beyond(law, samples).value);
    return worst;
  }

  // The largest deviation that any picture reaches with this probability, or 0 if there is none.
  [[nodiscard]] double largest_deviation(double probability = 0) const {
    double most = 0;
    for (const std::vector<Point>& law : deviations_)
      most = std::max(most, exceeded_with(law, probability));
    return most;
  }

  // Doubles the count until no more than `allowed` is unseen.
  [[nodiscard]] double samples_for(double samples, double allowed) const {
    while (samples < 1e18 && unseen(samples) > allowed) samples *= 2;
    return samples;
  }

  // The size of the largest mean among the pictures.
  double rough_value = 0;
  // The size of a payment that can be made, and whose probability no picture gives, or 0.
  double hidden_payment = 0;

 private:
  // The value that is exceeded with this probability. The law must be sorted, largest first.
  static double exceeded_with(const std::vector<Point>& law, double probability) {
    for (const Point& point : law) {
      probability -= point.probability;
      if (probability <= 0) return point.value;
    }
    return law.empty() ? 0 : law.back().value;
  }

  std::vector<std::vector<Point>> deviations_;
};

}  // namespace twinpath::detail
