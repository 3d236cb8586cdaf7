// Finds, in a product's program, the levels at which its payments jump or bend, and joins those
// that recur from date to date.
//
// Only a hedge reads the result, so a poor reading of a program costs time and never a bias.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/contracts/schedule.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// How far a path is from a level: a constant plus a weighted sum of nodes.
struct Margin {
  double constant = 0;
  std::map<std::size_t, double> weights = {};  // NOLINT(readability-redundant-member-init)

  void multiply(double factor) {
    constant *= factor;
    for (auto& entry : weights) entry.second *= factor;
  }
};

// It holds on a path whose margins are all positive, such as one for each asset of a worst-of.
struct Trigger {
  std::size_t stage = 0;
  std::vector<Margin> margins;
};

// One trigger on each of several dates, such as a barrier or the calls of an autocallable.
struct TriggerSeries {
  std::vector<Trigger> triggers;
  // Whether it is that of a running extreme, which one failure decides.
  bool is_running = false;
  // Whether it only stands in for an asset that no trigger reads.
  bool is_made_up = false;
};

// It refers to the schedule, which must outlive it.
class TriggerFinder {
 public:
  explicit TriggerFinder(const Schedule& schedule)
      : schedule_(&schedule), uses_(schedule.program.amounts.uses()) {
    const std::vector<bool> is_paid = paid_nodes();
    for (std::size_t i = schedule.starts[0]; i < uses_.size(); ++i) {
      const Node& node = at(i);
      const bool bends = node.op == Op::maximum || node.op == Op::minimum || node.op == Op::abs;
      if (node.op != Op::less && node.op != Op::less_equal && !(bends && is_paid[i])) continue;
      Margin margin;
      add(margin, node.operands[0], 1);
      if (node.op != Op::abs) add(margin, node.operands[1], -1);
      note(std::move(margin));
    }
  }

  // A series whose level moves a little, as that of a step-down does, is still one.
  [[nodiscard]] std::vector<TriggerSeries> series(std::size_t most) const {
    constexpr double nearby = 0.15;
    std::vector<const Groups::value_type*> rising;
    for (const auto& group : groups_) rising.push_back(&group);
    std::stable_sort(rising.begin(), rising.end(), [](const auto* a, const auto* b) {
      return a->second.triggers.begin()->first < b->second.triggers.begin()->first;
    });
    std::vector<TriggerSeries> found;
    std::vector<const Key*> keys;
    for (const auto* entry : rising) {
      const auto& [key, group] = *entry;
      std::size_t nearest = found.size();
      double gap = nearby * std::abs(key.second);
      for (std::size_t i = 0; i < found.size(); ++i) {
        if (keys[i]->first != key.first || std::abs(keys[i]->second - key.second) > gap ||
            found[i].triggers.back().stage >= group.triggers.begin()->first)
          continue;
        nearest = i;
        gap = std::abs(keys[i]->second - key.second);
      }
      if (nearest == most) continue;
      found.resize(std::max(found.size(), nearest + 1));
      keys.resize(found.size());
      keys[nearest] = &key;
      found[nearest].is_running = group.is_running;
      for (const auto& [stage, margins] : group.triggers)
        found[nearest].triggers.push_back({stage, margins});
    }
    return found;
  }

 private:
  // The components that a trigger reads, and its level.
  using Key = std::pair<std::vector<std::size_t>, double>;
  struct Group {
    // By stage.
    std::map<std::size_t, std::vector<Margin>> triggers;
    bool is_running = false;
  };
  using Groups = std::map<Key, Group>;

  [[nodiscard]] const Node& at(std::size_t node) const { return schedule_->nodes()[node]; }
  [[nodiscard]] bool is_constant(std::size_t node) const { return at(node).op == Op::constant; }
  [[nodiscard]] std::size_t stage_of(const Margin& margin) const {
    return schedule_->stage_of(margin.weights.rbegin()->first);
  }

  // Those whose value reaches a cash flow, and not only through a comparison.
  [[nodiscard]] std::vector<bool> paid_nodes() const {
    std::vector<bool> paid(uses_.size());
    for (const std::size_t output : schedule_->program.amounts.outputs) paid[output] = true;
    for (std::size_t i = paid.size(); i-- > 0;) {
      for (std::size_t k = 0; paid[i] && !is_comparison(at(i).op) && k < arity(at(i).op); ++k)
        paid[at(i).operands[k]] = true;
    }
    return paid;
  }

  void add(Margin& margin, std::size_t node, double weight) const {
    if (is_constant(node)) {
      margin.constant += weight * at(node).value;
      return;
    }
    margin.weights[node] += weight;
    if (margin.weights[node] == 0) margin.weights.erase(node);
  }

  // Adds so much of a node by way of its operands, and returns false unless it is linear in them.
  bool add_operands(Margin& margin, const Node& node, double weight) const {
    const auto [a, b, unused] = node.operands;
    if (node.op == Op::add || node.op == Op::subtract) {
      add(margin, a, weight);
      add(margin, b, node.op == Op::add ? weight : -weight);
    } else if (node.op == Op::negative) {
      add(margin, a, -weight);
    } else if (node.op == Op::multiply && (is_constant(a) || is_constant(b))) {
      add(margin, is_constant(a) ? b : a, weight * at(is_constant(a) ? a : b).value);
    } else if (node.op == Op::divide && is_constant(b)) {
      add(margin, a, weight / at(b).value);
    } else {
      return false;
    }
    return true;
  }

  // An earlier node that others read too stays whole, or a running total that is compared on every
  // date would take quadratic time.
  [[nodiscard]] Margin expanded(Margin open) const {
    Margin whole;
    const std::size_t stage = open.weights.empty() ? 0 : stage_of(open);
    while (!open.weights.empty()) {
      const auto [node, weight] = *open.weights.rbegin();
      open.weights.erase(node);
      const bool may_open = uses_[node] == 1 || node >= schedule_->starts[stage];
      if (!may_open || !add_operands(open, at(node), weight)) whole.weights[node] = weight;
    }
    whole.constant = open.constant;
    return whole;
  }

  // Simpler margins that change sign where this one does, if its last node is an extreme, a return
  // or a logarithm.
  [[nodiscard]] std::vector<Margin> simplified(const Margin& margin) const {
    const auto [last, weight] = *margin.weights.rbegin();
    const auto [first, first_weight] = *margin.weights.begin();
    const Node& node = at(last);
    std::vector<Margin> simpler;
    if ((node.op == Op::minimum || node.op == Op::maximum) && margin.weights.size() <= 2) {
      for (std::size_t k = 0; k < 2; ++k) {
        Margin& one = simpler.emplace_back(margin);
        one.weights.erase(last);
        add(one, node.operands[k], weight);
        if ((node.op == Op::minimum) != (weight > 0)) one.multiply(-1);
      }
    } else if (node.op == Op::divide && first == last) {
      add(simpler.emplace_back(), node.operands[0], weight);
      add(simpler.back(), node.operands[1], margin.constant);
    } else if (node.op == Op::log && margin.weights.size() <= 2 && at(first).op == Op::log &&
               (first == last || first_weight == -weight)) {
      const double level = -weight * std::exp(-margin.constant / weight);
      add(simpler.emplace_back(Margin{first == last ? level : 0}), node.operands[0], weight);
      if (first != last) add(simpler.back(), at(first).operands[0], level);
    }
    return simpler;
  }

  void note(Margin whole) {
    std::map<std::size_t, std::vector<Margin>> by_stage;
    std::vector<Margin> open = {std::move(whole)};
    for (; !open.empty() && work_ < 8 * uses_.size(); ++work_) {
      Margin margin = expanded(std::move(open.back()));
      open.pop_back();
      if (margin.weights.empty() || !std::isfinite(margin.constant)) continue;
      const auto [last, weight] = *margin.weights.rbegin();
      const bool is_single = margin.weights.size() == 1;
      const bool is_read = at(last).op == Op::input;
      if (is_single && !is_read && !seen_.emplace(last, margin.constant / weight).second) continue;
      const std::vector<Margin> simpler = simplified(margin);
      open.insert(open.end(), simpler.rbegin(), simpler.rend());
      if (!simpler.empty() || (is_single && !is_read)) continue;
      margin.multiply(1 / std::abs(weight));
      by_stage[stage_of(margin)].push_back(std::move(margin));
    }
    for (auto& [stage, margins] : by_stage) {
      Group& group = groups_[key_of(margins)];
      group.is_running = group.is_running || by_stage.size() > 1;
      group.triggers.emplace(stage, std::move(margins));
    }
  }

  // The level of a return is the multiple of its earlier node.
  [[nodiscard]] Key key_of(const std::vector<Margin>& margins) const {
    Key key;
    for (const Margin& margin : margins) {
      const Observation* seen = schedule_->program.observed_by(margin.weights.rbegin()->first);
      key.first.push_back(seen != nullptr ? seen->component : max_components);
      key.first.push_back(std::min<std::size_t>(margin.weights.size(), 3));
    }
    const Margin& first = margins.front();
    key.second = (first.constant != 0 ? first.constant : first.weights.begin()->second) /
                 first.weights.rbegin()->second;
    return key;
  }

  const Schedule* schedule_;
  std::vector<std::size_t> uses_;
  Groups groups_;
  // The extremes that have been taken apart, with their levels.
  std::set<std::pair<std::size_t, double>> seen_;
  std::size_t work_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
