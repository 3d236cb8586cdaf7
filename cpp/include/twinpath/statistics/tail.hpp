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
  };

  // One rough picture of the payoff's whole law. The most worrying of all that are added counts.
  void add(std::vector<Point> law) {
    law.erase(std::remove_if(law.begin(), law.end(),
                             [](const Point& point) { return !(std::abs(point.value) < 1e100); }),
              law.end());
    const auto larger = [](const Point& a, const Point& b) { return a.value > b.value; };
    std::sort(law.begin(), law.end(), larger);
    const double median = exceeded_with(law, 0.5);
    for (Point& point : law) point.value = std::abs(point.value - median);
    std::sort(law.begin(), law.end(), larger);
    deviations_.push_back(std::move(law));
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

  // The mean excess over three times the deviation that turns up ten times. That is next to nothing
  // for a normal law, and all of a rare event's value until the event can be expected to show.
  [[nodiscard]] double unseen(double samples) const {
    double worst = 0;
    for (const std::vector<Point>& law : deviations_) {
      const double familiar = 3 * exceeded_with(law, 10 / samples);
      double excess = 0;
      for (const Point& point : law)
        excess += point.probability * std::max(point.value - familiar, 0.0);
      worst = std::max(worst, excess);
    }
    return worst;
  }

  // Doubles the count until no more than `allowed` is unseen.
  [[nodiscard]] double samples_for(double samples, double allowed) const {
    while (samples < 1e18 && unseen(samples) > allowed) samples *= 2;
    return samples;
  }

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
