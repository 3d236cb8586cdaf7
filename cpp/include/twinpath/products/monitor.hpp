// What a product may ask to have watched in continuous time.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <tuple>
#include <vector>

#include "twinpath/models/capabilities.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Monitor {
  enum class Kind : std::uint8_t {
    noise,
    average,
    minimum,
    maximum,
    stays_above,
    stays_below,
    stays_between
  };

  Kind kind;
  double level = 0;
  Coordinate coordinate = {};  // NOLINT(readability-redundant-member-init)
  // Of a corridor, whose lower edge is `level`.
  double upper = 0;
  // An extreme or a survival starts afresh after each of these, which must be among the product's
  // dates.
  std::shared_ptr<const std::vector<double>> restarts = nullptr;
  // The component that an average, an extreme or a survival watches.
  std::size_t asset = 0;

  // The Brownian motion that drives a model with one noise.
  static Monitor noise() { return {Kind::noise}; }
  // The mean over time is taken in the coordinate, and given in the asset's units.
  static Monitor average(const Coordinate& coordinate = {}) {
    return {Kind::average, 0, coordinate};
  }
  static Monitor minimum() { return {Kind::minimum}; }
  static Monitor maximum() { return {Kind::maximum}; }
  // These give the probability of it, as the path between grid points is not drawn. So a payment
  // must be linear in each. Touching the level counts as crossing it.
  static Monitor stays_above(double level) { return {Kind::stays_above, level}; }
  static Monitor stays_below(double level) { return {Kind::stays_below, level}; }
  static Monitor stays_between(double lower, double upper) {
    return {Kind::stays_between, lower, {}, upper};
  }

  // The same, for a product whose asset is this component of the state.
  [[nodiscard]] Monitor on_asset(std::size_t component) const {
    Monitor moved = *this;
    moved.asset += component;
    return moved;
  }

  [[nodiscard]] bool restarts_within(double after, double until) const {
    if (!restarts) return false;
    const auto next = std::upper_bound(restarts->begin(), restarts->end(), after);
    return next != restarts->end() && *next <= until;
  }

  [[nodiscard]] bool needs_bridge() const { return kind > Kind::average; }
  [[nodiscard]] bool is_survival() const { return kind >= Kind::stays_above; }
  [[nodiscard]] bool is_extreme() const { return kind == Kind::minimum || kind == Kind::maximum; }
  [[nodiscard]] bool looks_up() const { return kind == Kind::maximum || kind == Kind::stays_below; }

  // The fastest decay of a bias that watching it allows. A bridge freezes the volatility over its
  // step, and corrects the first-order effect of that.
  [[nodiscard]] double weak_order() const { return needs_bridge() ? 1.5 : 2; }

  bool operator<(const Monitor& other) const {
    return std::tie(kind, level, upper, asset, restarts, coordinate) <
           std::tie(other.kind, other.level, other.upper, other.asset, other.restarts,
                    other.coordinate);
  }
};

using Monitors = std::vector<Monitor>;

inline std::size_t count_bridges(const Monitors& monitors) {
  return static_cast<std::size_t>(std::count_if(
      monitors.begin(), monitors.end(), [](const Monitor& one) { return one.needs_bridge(); }));
}

inline bool needs_bridge(const Monitors& monitors) { return count_bridges(monitors) > 0; }

// The assets whose bridges are drawn, rising.
inline std::vector<std::size_t> bridged_assets(const Monitors& monitors) {
  std::set<std::size_t> assets;
  for (const Monitor& monitor : monitors) {
    if (monitor.needs_bridge()) assets.insert(monitor.asset);
  }
  return {assets.begin(), assets.end()};
}

// The place of each monitor in a list, which a book can make thousands long.
class MonitorIndex {
 public:
  // Appends it to the list if it is new, and returns its place.
  std::size_t add(const Monitor& monitor, Monitors& list) {
    const auto [entry, is_new] = places_.emplace(monitor, list.size());
    if (is_new) list.push_back(monitor);
    return entry->second;
  }
  [[nodiscard]] std::size_t at(const Monitor& monitor) const { return places_.at(monitor); }

 private:
  std::map<Monitor, std::size_t> places_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
