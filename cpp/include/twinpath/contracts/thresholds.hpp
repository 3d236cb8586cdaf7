// Finds the level of an observation at which a comparison changes its answer, by undoing the
// monotone steps between the two. So S / 100 - 1 > 0.05 changes where S is 105.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/products/cash_flow_program.hpp"

namespace twinpath::detail {

struct Threshold {
  std::size_t node = 0;
  // If there is a reference, the level is a multiple of that earlier observation of the asset.
  double level = 0;
  std::optional<std::size_t> reference = std::nullopt;
  // Whether the comparison holds above the level, or below.
  bool holds_above = false;
};

// It refers to the program, which must outlive it.
class ThresholdFinder {
 public:
  explicit ThresholdFinder(const CashFlowProgram& program)
      : program_(&program), nodes_(&program.amounts.nodes), known_(program.known_from()) {}

  // Its node is the first that cannot be undone, which need not be an observation.
  [[nodiscard]] std::optional<Threshold> of(std::size_t comparison) const {
    const Node& node = at(comparison);
    if (node.op != Op::less && node.op != Op::less_equal) return std::nullopt;
    const std::size_t left = node.operands[0];
    const std::size_t right = node.operands[1];
    if (std::isinf(at(left).value) || std::isinf(at(right).value)) return std::nullopt;
    if (is_constant(right)) return undone({left, at(right).value, std::nullopt, false});
    if (is_constant(left)) return undone({right, at(left).value, std::nullopt, true});
    const auto ratio = of_ratio(left, right, 1, false);
    return ratio ? std::optional(undone(*ratio)) : std::nullopt;
  }

  // The thresholds that lie behind one on a running maximum or minimum. None is given twice.
  std::vector<Threshold> behind(const Threshold& outer) {
    std::vector<Threshold> found;
    std::vector<Threshold> open = {outer};
    while (!open.empty() && seen_.size() < 4 * nodes_->size()) {
      const Threshold next = open.back();
      open.pop_back();
      if (next.reference || !seen_.emplace(next.node, next.level).second) continue;
      const Node& node = at(next.node);
      if (node.op == Op::input) found.push_back(next);
      if (node.op != Op::maximum && node.op != Op::minimum) continue;
      for (std::size_t k = 0; k < 2; ++k) open.push_back(undone({node.operands[k], next.level}));
    }
    return found;
  }

  // The thresholds that a least or greatest value passes only if each of its operands does, such as
  // the worst of several assets. Any other node stands for itself.
  [[nodiscard]] std::vector<Threshold> each_of(const Threshold& outer, Op extreme) const {
    std::vector<Threshold> found;
    std::vector<Threshold> open = {outer};
    while (!open.empty() && found.size() + open.size() <= max_assets) {
      const Threshold next = open.back();
      open.pop_back();
      const Node& node = at(next.node);
      if (node.op != extreme || next.reference || next.holds_above != outer.holds_above) {
        found.push_back(next);
        continue;
      }
      for (std::size_t k = 0; k < 2; ++k)
        open.push_back(undone({node.operands[k], next.level, std::nullopt, next.holds_above}));
    }
    found.insert(found.end(), open.begin(), open.end());
    return found;
  }

 private:
  [[nodiscard]] const Node& at(std::size_t node) const { return (*nodes_)[node]; }
  [[nodiscard]] bool is_constant(std::size_t node) const { return at(node).op == Op::constant; }
  [[nodiscard]] bool has_constant_operand(std::size_t node) const {
    const Node& found = at(node);
    return arity(found.op) == 2 &&
           (is_constant(found.operands[0]) || is_constant(found.operands[1]));
  }

  [[nodiscard]] Threshold undone(Threshold threshold) const {
    for (;;) {
      const auto inner = one_step_back(threshold);
      if (!inner || !std::isfinite(inner->level)) return threshold;
      threshold = *inner;
    }
  }

  [[nodiscard]] std::optional<Threshold> one_step_back(Threshold outer) const {
    const Node& node = at(outer.node);
    if (has_constant_operand(outer.node)) return without_constant(outer);
    const std::size_t first = node.operands[0];
    const std::size_t second = node.operands[1];
    if (outer.reference) return std::nullopt;
    if (node.op == Op::negative)
      return Threshold{first, -outer.level, std::nullopt, !outer.holds_above};
    if (node.op == Op::log || node.op == Op::exp) {
      const double level = node.op == Op::log ? std::exp(outer.level) : std::log(outer.level);
      return Threshold{first, level, std::nullopt, outer.holds_above};
    }
    if (node.op == Op::divide && known_[second] < known_[first])
      return of_ratio(first, second, outer.level, outer.holds_above);
    if (node.op != Op::subtract) return std::nullopt;
    if (at(first).op == Op::log && at(second).op == Op::log)
      return of_ratio(at(first).operands[0], at(second).operands[0], std::exp(outer.level),
                      outer.holds_above);
    return outer.level == 0 ? of_ratio(first, second, 1, outer.holds_above) : std::nullopt;
  }

  [[nodiscard]] std::optional<Threshold> without_constant(Threshold threshold) const {
    const Node& node = at(threshold.node);
    const bool leads = is_constant(node.operands[0]);
    const double constant = at(node.operands[leads ? 0 : 1]).value;
    // The node is slope * x + offset.
    double slope = 1;
    double offset = 0;
    if (node.op == Op::multiply || (node.op == Op::divide && !leads)) {
      slope = node.op == Op::multiply ? constant : 1 / constant;
    } else if ((node.op == Op::add || node.op == Op::subtract) && !threshold.reference) {
      slope = node.op == Op::subtract && leads ? -1 : 1;
      offset = node.op == Op::subtract && !leads ? -constant : constant;
    } else {
      return std::nullopt;
    }
    threshold.node = node.operands[leads ? 1 : 0];
    threshold.level = (threshold.level - offset) / slope;
    threshold.holds_above = threshold.holds_above == (slope > 0);
    return threshold;
  }

  // For `top` against level * `bottom`, where the earlier is a positive multiple of the asset.
  [[nodiscard]] std::optional<Threshold> of_ratio(std::size_t top, std::size_t bottom, double level,
                                                  bool holds_above) const {
    if (!(level > 0) || known_[top] == known_[bottom]) return std::nullopt;
    if (known_[top] < known_[bottom]) {
      std::swap(top, bottom);
      level = 1 / level;
      holds_above = !holds_above;
    }
    // With a reference set, only factors are undone.
    Threshold scale{bottom, 1, bottom, true};
    while (has_constant_operand(scale.node)) {
      const auto inner = without_constant(scale);
      if (!inner) return std::nullopt;
      scale = *inner;
    }
    const Observation* seen = program_->observed_by(scale.node);
    if (seen == nullptr || !seen->is_asset() || !scale.holds_above) return std::nullopt;
    return Threshold{top, level / scale.level, scale.node, holds_above};
  }

  const CashFlowProgram* program_;
  const std::vector<Node>* nodes_;
  std::vector<double> known_;
  std::set<std::pair<std::size_t, double>> seen_;
};

}  // namespace twinpath::detail
