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

enum class GreekMethod : std::uint8_t { adjoint, differences, likelihood_ratio };

// `tol` holds for every Greek and the price. `rtol` is relative to each Greek's largest entry, and
// is 1e-2 for any that has neither. A price without a `tol` has its usual default.
struct GreeksOptions : PriceOptions {
  // When empty, every first derivative.
  std::vector<Wrt> wrt;
  // In place of `tol`, for some Greeks or for "price".
  std::map<Wrt, double> tols;
  // When empty, it is chosen for each input.
  std::optional<GreekMethod> method;
  // Whether a Book's trades each get their Greeks too. The adjoint then takes a sweep for each.
  bool by_trade = true;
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

struct GreekList {
  // In the order of `wrt`.
  std::vector<Greek> all;

  const Greek& operator[](const Wrt& wrt) const {
    for (const Greek& greek : all) {
      if (greek.wrt == wrt) return greek;
    }
    detail::refuse("no Greek in '", wrt.first, wrt.second.empty() ? "" : "' and '", wrt.second,
                   "' was asked for");
  }
};

struct Greeks : GreekList {
  Result price;
  // Of each position in a Book, quantity included. They add up to the total, and have no tolerance.
  std::map<std::string, GreekList> trades;
  bool converged = false;
  // What to change, if the run stopped short.
  std::string warning;
  // In time steps, with the price's.
  double cost = 0;
  double seconds = 0;
  std::uint64_t seed = 0;
};

// The change in value under one other model. The inherited fields are those of the first strike.
struct Change : Estimate {
  std::vector<Estimate> by_strike;
  // Of each position in a Book.
  std::map<std::string, Estimate> trades;
};

struct Scenarios {
  // Under the model itself.
  Result price;
  std::map<std::string, Change> changes;
  bool converged = false;
  // As in Greeks.
  std::string warning;
  double cost = 0;
  double seconds = 0;
  std::uint64_t seed = 0;
};

namespace detail {

// One of an input's entries, or of one asset's part of it.
struct InputEntry {
  std::string name;
  std::optional<std::size_t> asset;
  std::size_t entry = 0;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("name", name);
    visit("asset", asset);
    visit("entry", entry);
  }
};

// The entries of an input, from `moved` on, follow a cause at these slopes, as a fit follows a
// quote. With more causes they follow the product of their moves, the third without its sign.
struct Link {
  std::vector<InputEntry> causes;
  // A move that is large for the first cause.
  double scale = 1;
  InputEntry moved;
  std::vector<double> slopes;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("causes", causes);
    visit("scale", scale);
    visit("moved", moved);
    visit("slopes", slopes);
  }
};

// All that decides a problem's inputs and outputs, beside its model and its trades.
struct GreekTerms {
  bool by_trade = true;
  // A typical move of each quote, if the model is a fit.
  std::vector<double> quote_scales = {};  // NOLINT(readability-redundant-member-init)
  std::vector<Link> links = {};           // NOLINT(readability-redundant-member-init)

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("by_trade", by_trade);
    visit("quote_scales", quote_scales);
    visit("links", links);
  }
};

}  // namespace detail
}  // namespace twinpath
