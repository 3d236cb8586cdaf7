// A polynomial in some features, kept as a tree: each term is an earlier one times a feature. It
// grows by stepwise regression, as in Friedman's (1991) adaptive splines.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/interface/plan_details.hpp"
#include "twinpath/simd/row.hpp"
#include "twinpath/support/limits.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TermTree {
 public:
  explicit TermTree(const std::vector<TreeTerm>& terms) {
    std::vector<std::size_t> branch_of(terms.size(), leaf);
    branch_of[0] = 0;
    for (std::size_t i = 1; i < terms.size(); ++i) branch_of[terms[i].parent] = 0;
    for (std::size_t i = 0; i < terms.size(); ++i) {
      if (branch_of[i] != leaf) {
        branch_of[i] = branches_.size();
        branches_.push_back({terms[i].weight, {}, {}});
      }
      if (i == 0) continue;
      Branch& parent = branches_[branch_of[terms[i].parent]];
      (branch_of[i] == leaf ? parent.leaves : parent.branches)
          .push_back({i, terms[i].feature, branch_of[i], terms[i].weight});
    }
  }

  [[nodiscard]] std::size_t scratch_rows() const { return branches_.size(); }

  // Adds the weighted sum of the terms, by Horner's rule.
  TWINPATH_NOINLINE void add_sum(const Row& root, const Row* features, Row* scratch,
                                 Row& sum) const {
    for_each_pack([&](At at) {
      for (std::size_t b = branches_.size(); b-- > 0;) {
        Pack factor = branches_[b].weight;
        for (const Child& child : branches_[b].leaves)
          factor = multiply_add(features[child.feature][at], child.weight, factor);
        for (const Child& child : branches_[b].branches)
          factor = multiply_add(features[child.feature][at], scratch[child.branch][at], factor);
        scratch[b].set(at, factor);
      }
      sum.set(at, sum[at] + (root[at] * zero_unless_finite(scratch[0][at])));
    });
  }

  // Adds each term, without its weight, to its own row.
  TWINPATH_NOINLINE void add_each(const Row& root, const Row* features, Row* scratch,
                                  Row* sums) const {
    scratch[0] = root;
    for (std::size_t b = 0; b < branches_.size(); ++b) {
      for_each_pack([&](At at) {
        const Pack parent = scratch[b][at];
        for (const Child& child : branches_[b].branches) {
          const Pack term = parent * features[child.feature][at];
          scratch[child.branch].set(at, term);
          sums[child.term].set(at, sums[child.term][at] + term);
        }
        for (const Child& child : branches_[b].leaves) {
          Row& sum = sums[child.term];
          sum.set(at, multiply_add(parent, features[child.feature][at], sum[at]));
        }
      });
    }
  }

 private:
  static constexpr auto leaf = static_cast<std::size_t>(-1);

  struct Child {
    std::size_t term, feature, branch;
    double weight;
  };
  struct Branch {
    double weight;
    std::vector<Child> leaves, branches;
  };

  std::vector<Branch> branches_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
