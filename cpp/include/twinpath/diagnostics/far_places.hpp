// Where in the noise a payoff's far value lies, and the tilts that would reach it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <numeric>
#include <vector>

#include "twinpath/diagnostics/stressed_paths.hpp"
#include "twinpath/statistics/tail.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the paths, which must outlive it.
class FarPlaces {
 public:
  explicit FarPlaces(const StressedPaths& paths) : paths_(&paths) {}

  void note_line(const std::vector<Tail::Point>& law, const StressedPaths::Direction& direction) {
    const std::vector<Tail::Point> deviations = Tail::deviations_of(law);
    for (const double side : {-1.0, 1.0}) {
      const Tail::Beyond beyond = Tail::beyond(deviations, plain_samples, side);
      if (!(beyond.value > material * beyond.whole)) continue;
      indices_.push_back({direction, beyond.value});
      for (double& entry : indices_.back().drift) entry *= beyond.place;
    }
  }

  void note_jumps(const std::vector<Tail::Point>& law) {
    const Model& model = paths_->model();
    const Tail::Beyond beyond = Tail::beyond(Tail::deviations_of(law), plain_samples, 1);
    lies_in_jumps_ =
        lies_in_jumps_ || (beyond.value > material * beyond.whole && model.basket.empty() &&
                           model.jumps.growth_until(paths_->maturity()) < max_expected_jumps);
  }

  [[nodiscard]] bool has_drifts() const { return !indices_.empty(); }

  // One for each place in the tail that is far from the others, the most valuable first. Those of
  // another probe follow.
  [[nodiscard]] Tilts tilts_with(const FarPlaces& other) const {
    constexpr std::size_t most = 8;
    // In standard deviations: paths under a tilt also cover a place as near as this.
    constexpr double covered = 2;
    std::vector<Place> places = indices_;
    std::stable_sort(places.begin(), places.end(),
                     [](const Place& a, const Place& b) { return a.value > b.value; });
    places.insert(places.end(), other.indices_.begin(), other.indices_.end());
    const bool lies_in_jumps = lies_in_jumps_ || other.lies_in_jumps_;
    Tilts found{paths_->window_edges(),
                paths_->model().noises,
                {{std::vector<double>(paths_->dimensions()), false}}};
    const auto add = [&](const Tilt& tilt) {
      const auto covers = [&](const Tilt& chosen) {
        const double square =
            std::inner_product(tilt.drift.begin(), tilt.drift.end(), chosen.drift.begin(), 0.0,
                               std::plus<>(), [](double a, double b) { return (a - b) * (a - b); });
        return chosen.favours_jumps == tilt.favours_jumps && square < covered * covered;
      };
      if (found.each.size() < most && std::none_of(found.each.begin(), found.each.end(), covers))
        found.each.push_back(tilt);
    };
    if (lies_in_jumps) add({found.each[0].drift, true});
    for (const Place& place : places) {
      add({place.drift, false});
      if (lies_in_jumps) add({place.drift, true});
    }
    return found;
  }

 private:
  // Where a part of the payoff's mean lies, in the noise.
  struct Place {
    std::vector<double> drift;
    double value;
  };

  // A tilt is for what so many samples would miss, if that is this fraction of the mean deviation.
  static constexpr double plain_samples = 4096, material = 1e-4;

  const StressedPaths* paths_;
  std::vector<Place> indices_;
  bool lies_in_jumps_ = false;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
