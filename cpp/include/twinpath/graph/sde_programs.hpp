// A caller's SDE as data: its numbers, and programs for its coefficients.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/graph/program.hpp"

namespace twinpath::detail {

using NamedValues = std::vector<std::pair<std::string, double>>;

// An SDE whose coefficients take (t, eps, x..., p...), and whose twin path takes (t, w..., p...).
struct SdePrograms {
  std::vector<double> x0;
  double eps = 0, rate = 0;
  Program drift, diffusion;
  std::optional<Program> twin_path;
  std::optional<double> twin_value;
  // The names and values of p.
  NamedValues params = {};  // NOLINT(readability-redundant-member-init)
  // Of the Brownian motions that the diffusion multiplies and the twin path takes. Empty if they
  // are independent.
  std::vector<std::vector<double>> correlation = {};  // NOLINT(readability-redundant-member-init)

  [[nodiscard]] std::size_t noises() const { return diffusion.outputs.size() / x0.size(); }

  void check() const {
    require_count("the length of x0", static_cast<std::int64_t>(x0.size()), 1, max_dimension);
    require_count("the number of noises", static_cast<std::int64_t>(noises()), 1, max_dimension);
    require_finite("eps", eps);
    for (const auto& [name, value] : params) require_finite(name.c_str(), value);
    drift.check("drift", 2 + x0.size() + params.size(), x0.size());
    diffusion.check("diffusion", 2 + x0.size() + params.size(), x0.size() * noises());
    if (twin_path) twin_path->check("twin_path", 1 + noises() + params.size(), x0.size());
  }
};

}  // namespace twinpath::detail
