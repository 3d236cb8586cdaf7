// What greeks() is asked for, and what it returns.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/interface/result.hpp"

namespace twinpath {

// The name of an input, or two names for a second derivative.
struct Wrt {
  std::string first, second;

  Wrt(const char* name) : first(name) {}
  Wrt(std::string name, std::string other = "")
      : first(std::move(name)), second(std::move(other)) {}

  bool operator==(const Wrt& other) const { return first == other.first && second == other.second; }
  bool operator<(const Wrt& other) const {
    return std::tie(first, second) < std::tie(other.first, other.second);
  }
};

enum class GreekMethod : std::uint8_t { adjoint, differences };

// `tol` holds for every Greek and the price. `rtol` is relative to each one's largest entry, and is
// 1e-2 for any that has neither.
struct GreeksOptions : PriceOptions {
  // When empty, every first derivative.
  std::vector<Wrt> wrt;
  // In place of `tol`, for some Greeks or for "price".
  std::map<Wrt, double> tols;
  // When empty, it is chosen for each input.
  std::optional<GreekMethod> method;
};

// The inherited fields are those of the first entry.
struct Greek : Estimate {
  Wrt wrt = "";
  // That of the input, or those of both inputs in turn.
  std::vector<std::size_t> shape;
  // Those of the first strike, row by row, then those of the second, and so on.
  std::vector<Estimate> entries;
  // How it was found, in words.
  std::string method;
  bool converged = false;
};

struct Greeks {
  Result price;
  // In the order of `wrt`.
  std::vector<Greek> all;
  bool converged = false;
  // What to change, if the run stopped short.
  std::string warning;
  // In time steps, with the price's.
  double cost = 0;
  double seconds = 0;
  std::uint64_t seed = 0;

  const Greek& operator[](const Wrt& wrt) const {
    for (const Greek& greek : all) {
      if (greek.wrt == wrt) return greek;
    }
    detail::refuse("no Greek in '", wrt.first, wrt.second.empty() ? "" : "' and '", wrt.second,
                   "' was asked for");
  }
};

}  // namespace twinpath
