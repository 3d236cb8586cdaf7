// Integrates out the comparison of a continuous extreme with a level. If a cash flow depends on one
// such touch, it is its two outcomes, mixed by the bridge's probability of touching. A touch by
// any of several assets, as by the worst of them, is one touch.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/contracts/thresholds.hpp"
#include "twinpath/products/cash_flow_recording.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Touches {
 public:
  // is_plain(asset, level) says whether touching that level is the same as crossing it.
  using LevelTest = std::function<bool(std::size_t, double)>;

  Touches(const CashFlowProgram& program, const LevelTest& is_plain)
      : program_(&program), depends_(program.amounts.nodes.size(), none) {
    const ThresholdFinder finder(program);
    for (std::size_t i = 0; i < depends_.size(); ++i) {
      const Node& node = program.amounts.nodes[i];
      if (is_extreme(i)) depends_[i] = several;
      for (std::size_t k = 0; k < arity(node.op); ++k)
        depends_[i] = both(depends_[i], depends_[node.operands[k]]);
      const auto threshold = depends_[i] == several ? finder.of(i) : std::nullopt;
      if (!threshold) continue;
      const Op op = program.amounts.nodes[threshold->node].op;
      const std::vector<Threshold> each =
          finder.each_of(*threshold, op == Op::maximum ? op : Op::minimum);
      const Survival survival = survival_of(each, op, threshold->holds_above, is_plain);
      if (!survival.empty()) note(i, survival, threshold->holds_above);
    }
  }

  // The program as it was, if any cash flow needs more of an extreme than that.
  [[nodiscard]] CashFlowProgram integrated() const {
    // Each level has a monitor that runs along the whole path.
    constexpr std::size_t most_levels = 8;
    const std::vector<std::size_t>& flows = program_->amounts.outputs;
    std::set<std::pair<Observation::Kind, double>> levels;
    for (const Survival& survival : survivals_) levels.emplace(survival[0].kind, survival[0].level);
    if (levels.empty() || levels.size() > most_levels ||
        std::any_of(flows.begin(), flows.end(),
                    [&](std::size_t flow) { return depends_[flow] == several; }))
      return *program_;
    CashFlowRecording rewritten(program_->assets);
    const std::vector<Symbol> survived = amounts_if(true, rewritten);
    const std::vector<Symbol> touched = amounts_if(false, rewritten);
    for (std::size_t i = 0; i < flows.size(); ++i) {
      const std::size_t touch = depends_[flows[i]];
      if (touch == none) {
        rewritten.pay(program_->times[i], survived[i]);
        continue;
      }
      Symbol chance = 1.0;
      for (const Observation& seen : survivals_[touch]) chance *= rewritten.observe(seen);
      rewritten.pay(program_->times[i], (chance * survived[i]) + ((1.0 - chance) * touched[i]));
    }
    return rewritten.finish();
  }

 private:
  // Each is of another asset, and all must hold.
  using Survival = std::vector<Observation>;
  using Key = std::vector<std::tuple<Observation::Kind, double, double, std::size_t, double>>;

  static constexpr auto none = static_cast<std::size_t>(-1);
  static constexpr std::size_t several = none - 1;

  static std::size_t both(std::size_t a, std::size_t b) {
    if (a == none || b == none) return std::min(a, b);
    return a == b ? a : several;
  }

  [[nodiscard]] bool is_extreme(std::size_t node) const {
    const Observation* seen = program_->observed_by(node);
    return seen != nullptr && seen->kind != Observation::Kind::state;
  }

  // It is empty unless each is an asset's extreme, of the kind that `joined_by` takes further.
  [[nodiscard]] Survival survival_of(const std::vector<Threshold>& each, Op joined_by,
                                     bool holds_above, const LevelTest& is_plain) const {
    using Kind = Observation::Kind;
    Survival survival;
    std::set<std::size_t> assets;
    for (const Threshold& one : each) {
      if (one.reference || one.holds_above != holds_above || !is_extreme(one.node)) return {};
      Observation seen = *program_->observed_by(one.node);
      const bool lowest = seen.kind == Kind::minimum;
      if (!is_plain(seen.component, one.level) || !assets.insert(seen.component).second ||
          (each.size() > 1 && lowest != (joined_by == Op::minimum)))
        return {};
      seen.kind = lowest ? Kind::stays_above : Kind::stays_below;
      seen.level = one.level;
      survival.push_back(seen);
    }
    return survival;
  }

  void note(std::size_t comparison, const Survival& survival, bool holds_above) {
    Key key;
    for (const Observation& seen : survival)
      key.emplace_back(seen.kind, seen.start, seen.end, seen.component, seen.level);
    const auto [entry, is_new] = numbers_.emplace(key, survivals_.size());
    if (is_new) survivals_.push_back(survival);
    depends_[comparison] = entry->second;
    const bool from_above = survival[0].kind == Observation::Kind::stays_above;
    holds_on_survival_.emplace_back(comparison, holds_above == from_above);
  }

  std::vector<Symbol> amounts_if(bool survives, CashFlowRecording& rewritten) const {
    Program decided = program_->amounts;
    for (const auto& [comparison, holds] : holds_on_survival_)
      decided.nodes[comparison] = {Op::constant, {}, holds == survives ? 1.0 : 0.0};
    std::vector<Symbol> observed;
    observed.reserve(program_->observations.size());
    for (const Observation& seen : program_->observations)
      observed.push_back(seen.kind == Observation::Kind::state ? rewritten.observe(seen) : 0.0);
    return evaluate(decided, observed);
  }

  const CashFlowProgram* program_;
  // For each node, the survival that it depends on.
  std::vector<std::size_t> depends_;
  std::vector<Survival> survivals_;
  std::map<Key, std::size_t> numbers_;
  std::vector<std::pair<std::size_t, bool>> holds_on_survival_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
