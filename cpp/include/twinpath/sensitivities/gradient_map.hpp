// From a path's derivatives in the model's own numbers to those in the inputs that were asked for.
// The map is linear, so it is applied to samples, and the error bars are those of the sums.
#pragma once

#include <algorithm>
#include <cstddef>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/greek_problem.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class GradientMap {
 public:
  // Each derivative is given times its unit.
  GradientMap(const GreekProblem& problem, const InputIndices& wanted,
              const std::vector<double>& units) {
    std::set<std::size_t> all;
    for (const std::size_t index : wanted) {
      for (const auto& [base, weight] : problem.direction(index)) {
        if (!all.insert(base).second) continue;
        for (std::size_t i = base; problem.is_node(i) && problem.is_node(i + 1);) all.insert(++i);
        for (std::size_t i = base; problem.is_node(i) && problem.is_node(i - 1);) all.insert(--i);
      }
    }
    bases.assign(all.begin(), all.end());
    for (const std::size_t index : wanted) {
      const double unit = units[terms_.size()];
      auto& terms = terms_.emplace_back();
      for (const auto& [base, weight] : problem.direction(index)) {
        const auto place = std::lower_bound(bases.begin(), bases.end(), base) - bases.begin();
        terms.emplace_back(static_cast<std::size_t>(place), unit * weight);
      }
    }
  }

  // `sums` has a row for each base.
  void read(std::size_t derivative, const Rows& sums, Row& samples) const {
    samples.fill(0);
    for (const auto& [place, weight] : terms_[derivative]) {
      assign(samples, [&, &sum = sums[place], factor = weight](At at) {
        return multiply_add(sum[at], factor, samples[at]);
      });
    }
  }

  // Rising. It holds the whole of any surface that it touches, as paths add to one by its first
  // row.
  InputIndices bases;

 private:
  std::vector<std::vector<std::pair<std::size_t, double>>> terms_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
