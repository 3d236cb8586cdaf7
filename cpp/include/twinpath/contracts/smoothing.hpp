// Rewrites a product's program with each comparison turned into a ramp, since a pathwise derivative
// would miss its jump. Each level has narrower ramps, so their bias shows in the level means.
//
// A ramp is centred, for a bias of the second order, only where the two sides cannot be tied. A
// count or a floored value can sit exactly on its level, and there the ramp keeps to one side.
//
// Flags are joined by their minimum, not their product. Many dates' comparisons with one level then
// make one ramp on the extreme, which can be far wider for the same bias.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/products/cash_flow_program.hpp"
#include "twinpath/statistics/moments.hpp"
#include "twinpath/stepping/traced_kernel.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class SmoothedProgram {
 public:
  explicit SmoothedProgram(const CashFlowProgram& program)
      : program_(program.amounts), notes_(program_.nodes.size()) {
    const std::vector<std::size_t> uses = program_.uses();
    for (std::size_t i = 0; i < notes_.size(); ++i) {
      const Node& node = program_.nodes[i];
      notes_[i].is_used = uses[i] > 0;
      notes_[i].texture =
          node.op == Op::input ? texture_of(*program.observed_by(i)) : texture_of(node);
      notes_[i].is_flag = is_flag(node);
      if (notes_[i].is_used) classify(node, notes_[i]);
    }
  }

  // Whether a ramp can stand for each jump, and the slopes that are left have a finite variance.
  bool is_differentiable = true;
  std::size_t ramps = 0;
  // The order of the bias in the width.
  double order = 2;

  // Sizes each ramp by how far apart its two sides are on some paths. After many dates it is
  // narrower, though still wider than a move from one date to the next.
  void fit_widths(const Rows& observed, const std::vector<double>& known_from,
                  const std::vector<double>& dates) {
    const Kernel find_gaps = traced_kernel(observed.size(), 0, [this](const auto& in) {
      const std::vector<Symbol> values = evaluate_nodes(program_, in.x);
      std::vector<Symbol> gaps;
      for (std::size_t i = 0; i < notes_.size(); ++i) {
        if (notes_[i].ramp != Ramp::none) gaps.push_back(gap_of(program_.nodes[i], values));
      }
      return gaps;
    });
    Rows gaps(ramps);
    Rows scratch;
    find_gaps({}, observed.data(), gaps.data(), scratch);
    auto gap = gaps.begin();
    for (std::size_t i = 0; i < notes_.size(); ++i) {
      if (notes_[i].ramp == Ramp::none) continue;
      Moments moments;
      for (const double lane : (gap++)->lanes) moments.add(std::isfinite(lane) ? lane : 0);
      const auto passed = static_cast<double>(
          std::upper_bound(dates.begin(), dates.end(), known_from[i]) - dates.begin());
      notes_[i].width = std::sqrt(moments.variance() / std::sqrt(std::max(passed, 1.0)));
      // What did not vary on these paths may yet on others.
      if (!(notes_[i].width > 1e-9 * std::abs(moments.mean())))
        notes_[i].width = 0.1 * (moments.mean() != 0 ? std::abs(moments.mean()) : 1);
    }
  }

  // With each ramp so many times narrower than its full width.
  [[nodiscard]] std::vector<Symbol> outputs(const std::vector<Symbol>& observed,
                                            const Symbol& narrowing) const {
    const std::vector<Symbol> values = run(observed, narrowing);
    std::vector<Symbol> found;
    found.reserve(program_.outputs.size());
    for (const std::size_t output : program_.outputs) found.push_back(values[output]);
    return found;
  }

 private:
  // What a value is like as a function of the path: the same on all; smooth; the extreme of smooth
  // ones; or anything else, which may be equal to some number on many paths.
  enum class Texture : std::uint8_t { certain, smooth, kinked, rough };
  enum class Ramp : std::uint8_t { none, centred, one_sided };

  struct Note {
    double width = 0;
    Texture texture = Texture::certain;
    Ramp ramp = Ramp::none;
    // A flag is 0 or 1, but for the ramps that lead to it.
    bool is_flag = false, is_used = false;
  };

  [[nodiscard]] const Note& note(const Node& node, std::size_t k) const {
    return notes_[node.operands[k]];
  }
  [[nodiscard]] bool is_number(const Node& node, std::size_t k, double value) const {
    const Node& operand = program_.nodes[node.operands[k]];
    return operand.op == Op::constant && operand.value == value;
  }
  [[nodiscard]] bool tests_a_flag(const Node& node) const {
    return note(node, 0).is_flag && is_number(node, 1, 0);
  }

  static Texture texture_of(const Observation& seen) {
    if (seen.end == 0) return Texture::certain;
    if (seen.kind >= Observation::Kind::stays_above) return Texture::rough;
    return seen.kind == Observation::Kind::state ? Texture::smooth : Texture::kinked;
  }

  // Of a sum or a product. A kink and a smooth value can cancel, as a maximum and its operand do.
  static Texture joined(Texture a, Texture b) {
    return std::max(a, b) == Texture::kinked && std::min(a, b) != Texture::certain ? Texture::rough
                                                                                   : std::max(a, b);
  }

  [[nodiscard]] Texture texture_of(const Node& node) const {
    Texture worst = Texture::certain;
    for (std::size_t k = 0; k < arity(node.op); ++k) worst = std::max(worst, note(node, k).texture);
    if (worst == Texture::certain) return worst;
    if (may_jump(node) || reads_table(node.op)) return Texture::rough;
    if (arity(node.op) == 1) return node.op == Op::abs ? std::max(worst, Texture::kinked) : worst;
    const Texture a = note(node, 0).texture;
    const Texture b = note(node, 1).texture;
    if (node.op != Op::maximum && node.op != Op::minimum) return joined(a, b);
    return std::min(a, b) == Texture::certain ? Texture::rough : std::max(worst, Texture::kinked);
  }

  [[nodiscard]] bool is_flag(const Node& node) const {
    if (node.op == Op::constant) return node.value == 0 || node.value == 1;
    if (node.op == Op::subtract) return is_number(node, 0, 1) && note(node, 1).is_flag;
    if (node.op == Op::where) return note(node, 1).is_flag && note(node, 2).is_flag;
    const bool is_logic =
        node.op == Op::multiply || node.op == Op::maximum || node.op == Op::minimum;
    return is_comparison(node.op) || (is_logic && note(node, 0).is_flag && note(node, 1).is_flag);
  }

  void classify(const Node& node, Note& own) {
    if (own.texture == Texture::certain || arity(node.op) == 0) return;
    const Texture first = note(node, 0).texture;
    const bool is_root = node.op == Op::sqrt || node.op == Op::power;
    if (node.op == Op::piece || (is_root && first >= Texture::kinked)) is_differentiable = false;
    if (!may_jump(node) || node.op == Op::piece) return;
    if (node.op == Op::where ? note(node, 0).is_flag
                             : node.op == Op::not_equal && tests_a_flag(node))
      return;
    const bool may_tie =
        (node.op == Op::where ? first : joined(first, note(node, 1).texture)) == Texture::rough;
    // Sides that are never tied are never equal.
    if (!may_tie && node.op != Op::less && node.op != Op::less_equal) return;
    own.ramp = may_tie ? Ramp::one_sided : Ramp::centred;
    ++ramps;
    if (may_tie) order = 1;
  }

  // Every node's value.
  [[nodiscard]] std::vector<Symbol> run(const std::vector<Symbol>& observed,
                                        const Symbol& narrowing) const {
    std::vector<Symbol> values(notes_.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      const Node& node = program_.nodes[i];
      if (node.op == Op::input) values[i] = observed[node.operands[0]];
      if (node.op == Op::constant) values[i] = node.value;
      if (arity(node.op) > 0 && notes_[i].is_used)
        values[i] = result_of(node, notes_[i], values, narrowing);
    }
    return values;
  }

  [[nodiscard]] Symbol result_of(const Node& node, const Note& own,
                                 const std::vector<Symbol>& values, const Symbol& narrowing) const {
    const auto operand = [&](std::size_t k) -> const Symbol& { return node.operand(k, values); };
    if (node.op == Op::multiply && own.is_flag) return minimum(operand(0), operand(1));
    if (node.op == Op::not_equal && tests_a_flag(node)) return operand(0);
    if (node.op == Op::where && note(node, 0).is_flag)
      return own.is_flag ? either(operand(0), operand(1), operand(2))
                         : mixed(operand(0), operand(1), operand(2));
    if (own.ramp == Ramp::none) return operate(node, values);
    const Symbol flag =
        smoothed(node.op, own.ramp, gap_of(node, values) * (narrowing * (1 / own.width)));
    return node.op == Op::where ? mixed(flag, operand(1), operand(2)) : flag;
  }

  static Symbol either(const Symbol& flag, const Symbol& yes, const Symbol& no) {
    if (yes.is_constant()) return any(yes) ? maximum(flag, no) : minimum(1.0 - flag, no);
    if (no.is_constant()) return any(no) ? maximum(1.0 - flag, yes) : minimum(flag, yes);
    return mixed(flag, yes, no);
  }

  // A branch that has no weight may be infinite or NaN.
  static Symbol mixed(const Symbol& flag, const Symbol& yes, const Symbol& no) {
    return chain(flag, yes) + chain(1.0 - flag, no);
  }

  // It rises smoothly from 0 to 1 over [0, 1]. Its slope is Epanechnikov's kernel, which has the
  // least variance for its bias.
  static Symbol ramp(const Symbol& x) {
    const Symbol u = at_most(at_least(x, 0.0), 1.0);
    return u * u * (3.0 - (2.0 * u));
  }

  static Symbol gap_of(const Node& node, const std::vector<Symbol>& values) {
    const Symbol& first = values[node.operands[0]];
    return node.op == Op::where ? first : values[node.operands[1]] - first;
  }

  // `gap` is the second side less the first, in widths.
  static Symbol smoothed(Op op, Ramp kind, const Symbol& gap) {
    if (kind == Ramp::centred) return ramp((0.5 * gap) + 0.5);
    if (op == Op::less) return ramp(gap);
    if (op == Op::less_equal) return 1.0 - ramp(-gap);
    return op == Op::equal ? 1.0 - ramp(abs(gap)) : ramp(abs(gap));
  }

  Program program_;
  std::vector<Note> notes_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
