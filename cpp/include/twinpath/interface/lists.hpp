// The lists of numbers that products take.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <utility>
#include <vector>

namespace twinpath {

// One strike, or many that are priced in one pass.
struct Strikes {
  std::vector<double> values;

  Strikes(double strike) : values{strike} {}
  Strikes(std::initializer_list<double> strikes) : values(strikes) {}
  Strikes(std::vector<double> strikes) : values(std::move(strikes)) {}
};

// A list of dates, or none. An empty list is refused, as it is more often a mistake than a wish.
struct Dates {
  std::optional<std::vector<double>> values;

  Dates() = default;
  Dates(std::nullopt_t /*none*/) {}
  Dates(std::initializer_list<double> dates) : values(dates) {}
  Dates(std::vector<double> dates) : values(std::move(dates)) {}
};

// Which asset of a MultiAsset a built-in payoff is written on, counted from 0.
using AssetIndex = std::optional<std::int64_t>;

}  // namespace twinpath
