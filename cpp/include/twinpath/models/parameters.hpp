// A model's numbers as one flat, named vector: what a bump, a derivative or a fit moves.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

struct Parameters {
  std::vector<std::string> names;
  std::vector<double> values;

  void add(std::string name, double value) {
    names.push_back(std::move(name));
    values.push_back(value);
  }

  [[nodiscard]] bool has(std::string_view name) const { return find(name) < names.size(); }
  [[nodiscard]] double value_or(std::string_view name, double otherwise) const {
    return has(name) ? values[find(name)] : otherwise;
  }
  double& operator[](std::string_view name) {
    if (!has(name)) refuse("the model has no parameter '", name, "'");
    return values[find(name)];
  }

 private:
  [[nodiscard]] std::size_t find(std::string_view name) const {
    return static_cast<std::size_t>(std::find(names.begin(), names.end(), name) - names.begin());
  }
};

}  // namespace twinpath::detail
