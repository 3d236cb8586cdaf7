// What a plan holds besides its estimator. Each struct lists its fields, so that a binding can send
// them by name.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace twinpath::detail {

// A term of a TermTree.
struct TreeTerm {
  // Term 0 is the root, and has no feature.
  std::size_t parent = 0, feature = 0;
  double weight = 0;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("parent", parent);
    visit("feature", feature);
    visit("weight", weight);
  }
};

// A learned hedge of one output.
struct HedgeAmounts {
  std::size_t output = 0;
  std::vector<TreeTerm> terms;
  // For every output, the multiple of the gains that it is hedged with.
  std::vector<double> shares;
  // For each series of triggers, 1 if it holds above its level and -1 if below. The terms were
  // learned for these, wherever the paths now start.
  std::vector<double> sides;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("output", output);
    visit("terms", terms);
    visit("shares", shares);
    visit("sides", sides);
  }
};

// What a planner adds to an estimator, and a worker must be sent beside it.
struct PlanDetails {
  std::vector<HedgeAmounts> hedges;
  // In a rehearsal, the product's dates are read only about so often.
  std::int64_t readings = 0;
  // The trades that are priced, if they are only some of a book's.
  std::vector<std::size_t> trades;
  // Set once a plan has run: the steps in each span of its base grid, and the samples on each level
  // of any rehearsal.
  std::vector<std::int64_t> steps;
  std::vector<std::uint64_t> rehearsal;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("hedges", hedges);
    visit("readings", readings);
    visit("trades", trades);
    visit("steps", steps);
    visit("rehearsal", rehearsal);
  }
};

}  // namespace twinpath::detail
