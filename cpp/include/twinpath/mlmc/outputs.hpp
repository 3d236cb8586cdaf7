// The quantities that a run estimates on shared samples, each to its own tolerance.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "twinpath/interface/result.hpp"
#include "twinpath/support/team.hpp"

namespace twinpath::detail {

// A trade or a cash flow is a part of the first output. It gets an error bar, but no tolerance.
enum class Role : std::uint8_t { price, trade, cash_flow };

// What a message calls an output: a name, and its place along an axis if it has one.
struct Label {
  std::string name = "the value";
  std::optional<double> position = std::nullopt;
  Role role = Role::price;
  // Of a part: a typical payment, or 0 if that is not known.
  double unit = 0;

  [[nodiscard]] bool is_part() const { return role != Role::price; }
  [[nodiscard]] std::string spelled() const { return position ? text(name, " ", *position) : name; }
};

// Counts the outputs that are not parts of another. They come first.
inline std::size_t count_prices(const std::vector<Label>& labels) {
  return static_cast<std::size_t>(
      std::count_if(labels.begin(), labels.end(), [](const Label& one) { return !one.is_part(); }));
}

struct Tolerance {
  double absolute = 0, relative = 0;

  // The floor keeps its square, a variance, from underflowing.
  [[nodiscard]] double at(double value) const {
    return std::max({absolute, relative * std::abs(value), 1e-100});
  }
};

struct Output {
  Label label;
  Tolerance tolerance;
  // The part that is known without sampling, which is added to level 0.
  double offset = 0;
  // Whether that is the whole answer.
  bool certain = false;
};

using Outputs = std::vector<Output>;

// What a caller asked for, checked and with its defaults.
struct Goal {
  Tolerance tolerance;
  double max_cost = 0;
  // Set if the outputs have absolute tolerances of their own. `tolerance` is then the least of
  // them.
  std::vector<double> by_output = {};  // NOLINT(readability-redundant-member-init)

  // With each tolerance so many times looser.
  [[nodiscard]] Goal times(double factor) const {
    Goal looser{{factor * tolerance.absolute, factor * tolerance.relative}, max_cost, by_output};
    for (double& each : looser.by_output) each *= factor;
    return looser;
  }

  [[nodiscard]] Tolerance of(std::size_t output) const {
    return by_output.empty() ? tolerance : Tolerance{by_output[output]};
  }
};

inline void hold_to_budget(const Accuracy& accuracy, Team& team) {
  team.has_budget = accuracy.max_cost || accuracy.max_seconds;
  team.max_seconds = accuracy.max_seconds;
}

// `unit` is a typical size of the quantities. The caps only keep later arithmetic finite.
inline Goal goal_of(const Accuracy& accuracy, double unit) {
  if (accuracy.tol) require_positive("tol", *accuracy.tol);
  if (accuracy.rtol) require_positive("rtol", *accuracy.rtol);
  if (accuracy.max_cost) require_positive("max_cost", *accuracy.max_cost);
  if (accuracy.max_seconds) require_positive("max_seconds", *accuracy.max_seconds);
  const double max_cost =
      std::min(accuracy.max_cost.value_or(accuracy.max_seconds ? infinity : 1e11), 1e18);
  if (!accuracy.tol && !accuracy.rtol) return {{1e-5 * unit, 1e-3}, max_cost};
  return {{std::min(accuracy.tol.value_or(0), 1e100), std::min(accuracy.rtol.value_or(0), 1e6)},
          max_cost};
}

}  // namespace twinpath::detail
