// A Real that records what is done to it. Running a scheme's formula on symbols turns the whole
// step, derivatives included, into one program, with constants folded and repeats shared.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>
#include <vector>

#include "twinpath/expression/evaluate.hpp"
#include "twinpath/expression/program.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Recording {
 public:
  std::size_t add(const Node& node) {
    const Key key{node.op, node.operands, native::reinterpret<std::uint64_t>(node.value),
                  reinterpret_cast<std::uintptr_t>(node.table.get())};
    const auto [entry, is_new] = known_.emplace(key, program.nodes.size());
    if (is_new) program.nodes.push_back(node);
    if (program.nodes.size() > most_nodes) refuse(too_large);
    return entry->second;
  }

  Program program;
  // A product compares its values, so a quotient must round as NumPy's does.
  bool divides_exactly = false;
  // A caller's function that goes beyond this is stopped with that message, before it fills the
  // memory.
  std::size_t most_nodes = static_cast<std::size_t>(-1);
  std::string too_large;

 private:
  using Key = std::tuple<Op, std::array<std::size_t, 3>, std::uint64_t, std::uintptr_t>;
  std::map<Key, std::size_t> known_;
};

class Symbol {
 public:
  Symbol(double constant = 0) : constant_(constant) {}
  Symbol(Recording& recording, const Node& node)
      : recording_(&recording), index_(recording.add(node)) {}

  [[nodiscard]] std::size_t index_in(Recording& recording) const {
    return is_constant() ? recording.add({Op::constant, {}, constant_}) : index_;
  }

  friend Symbol operator-(const Symbol& a) { return record(Op::negative, a); }
  friend Symbol operator+(const Symbol& a, const Symbol& b) {
    if (a.is(0)) return b;
    return b.is(0) ? a : record(Op::add, a, b);
  }
  friend Symbol operator-(const Symbol& a, const Symbol& b) {
    return b.is(0) ? a : record(Op::subtract, a, b);
  }
  friend Symbol operator*(const Symbol& a, const Symbol& b) {
    if (a.is(0) || b.is(1)) return a;
    return b.is(0) || a.is(1) ? b : record(Op::multiply, a, b);
  }
  friend Symbol operator/(const Symbol& a, const Symbol& b) {
    if (a.is(0) && !b.is(0)) return a;
    const bool invertible = b.is_constant() && std::isnormal(1 / b.constant_) && !a.is_constant() &&
                            !a.recording_->divides_exactly;
    return invertible ? a * (1 / b.constant_) : record(Op::divide, a, b);
  }
  // For a finite difference, which is nothing where its function does not read what was moved.
  friend Symbol difference(const Symbol& a, const Symbol& b) {
    return !a.is_constant() && !b.is_constant() && a.index_ == b.index_ ? Symbol(0.0) : a - b;
  }
  Symbol& operator+=(const Symbol& b) { return *this = *this + b; }
  Symbol& operator-=(const Symbol& b) { return *this = *this - b; }
  Symbol& operator*=(const Symbol& b) { return *this = *this * b; }
  Symbol& operator/=(const Symbol& b) { return *this = *this / b; }

  template <class Bool, std::enable_if_t<std::is_same_v<Bool, bool>, int> = 0>
  explicit operator Bool() const {
    static_assert(
        !std::is_same_v<Bool, bool>,
        "twinpath: a product is traced once for all paths, so `if` and `?:` cannot branch "
        "on its values. Write where(x > 0, a, b) or maximum(a, b).");
    return false;
  }

  friend Symbol operator<(const Symbol& a, const Symbol& b) { return record(Op::less, a, b); }
  friend Symbol operator<=(const Symbol& a, const Symbol& b) {
    return record(Op::less_equal, a, b);
  }
  friend Symbol operator>(const Symbol& a, const Symbol& b) { return b < a; }
  friend Symbol operator>=(const Symbol& a, const Symbol& b) { return b <= a; }
  friend Symbol operator&&(const Symbol& a, const Symbol& b) { return (a != 0.0) * (b != 0.0); }
  friend Symbol operator||(const Symbol& a, const Symbol& b) { return maximum(a != 0.0, b != 0.0); }
  friend Symbol operator!(const Symbol& a) { return a == 0.0; }
  friend Symbol operator==(const Symbol& a, const Symbol& b) { return record(Op::equal, a, b); }
  friend Symbol operator!=(const Symbol& a, const Symbol& b) {
    return a.is_comparison() && b.is(0) ? a : record(Op::not_equal, a, b);
  }
  friend Symbol where(const Symbol& condition, const Symbol& yes, const Symbol& no) {
    if (condition.is_constant()) return condition.is(0) ? no : yes;
    if (yes.is_constant() && no.is(yes.constant_)) return yes;
    if (condition.is_comparison() && yes.is(1) && no.is(0)) return condition;
    return record(Op::where, condition, yes, no);
  }

  friend Symbol maximum(const Symbol& a, const Symbol& b) { return record(Op::maximum, a, b); }
  friend Symbol minimum(const Symbol& a, const Symbol& b) { return record(Op::minimum, a, b); }
  friend Symbol exp(const Symbol& a) { return record(Op::exp, a); }
  friend Symbol log(const Symbol& a) { return record(Op::log, a); }
  friend Symbol sqrt(const Symbol& a) { return record(Op::sqrt, a); }
  friend Symbol sin(const Symbol& a) { return record(Op::sin, a); }
  friend Symbol cos(const Symbol& a) { return record(Op::cos, a); }
  friend Symbol tanh(const Symbol& a) { return record(Op::tanh, a); }
  friend Symbol abs(const Symbol& a) { return record(Op::abs, a); }
  friend Symbol reciprocal(const Symbol& a) { return 1.0 / a; }

  friend Symbol read_table(Lookup how, const TablePtr& table, const Symbol& x) {
    if (x.is_constant()) return read_table(how, table, x.constant_);
    const auto op = static_cast<Op>(static_cast<int>(Op::cell) + static_cast<int>(how));
    return {*x.recording_, Node{op, {x.index_}, 0, table}};
  }

  // Whole powers multiply, which is faster, and keeps a negative base off the slow route.
  friend Symbol pow(const Symbol& base, const Symbol& exponent) {
    if (exponent.is(0.5)) return sqrt(base);
    const double size = std::abs(exponent.constant_);
    if (!exponent.is_constant() || size > 64 || size != std::floor(size)) {
      return record(Op::power, base, exponent);
    }
    Symbol product = 1.0;
    Symbol square = base;
    for (auto bits = static_cast<unsigned>(size); bits != 0; bits >>= 1U) {
      if ((bits & 1U) != 0) product = product * square;
      square = square * square;
    }
    return exponent.constant_ < 0 ? 1.0 / product : product;
  }

 private:
  [[nodiscard]] bool is_constant() const { return recording_ == nullptr; }
  [[nodiscard]] bool is(double value) const { return is_constant() && constant_ == value; }
  [[nodiscard]] bool is_comparison() const {
    return !is_constant() && detail::is_comparison(recording_->program.nodes[index_].op);
  }

  static Symbol record(Op op, const Symbol& a, const Symbol& b = 0.0, const Symbol& c = 0.0) {
    const std::array<const Symbol*, 3> operands = {&a, &b, &c};
    for (const Symbol* variable : operands) {
      if (variable->is_constant()) continue;
      Node node{op, {}, 0};
      for (std::size_t k = 0; k < arity(op); ++k) {
        node.operands[k] = operands[k]->index_in(*variable->recording_);
      }
      return {*variable->recording_, node};
    }
    return operate(op, a.constant_, b.constant_, c.constant_);
  }

  Recording* recording_ = nullptr;
  std::size_t index_ = 0;
  double constant_ = 0;
};

// The first `count` inputs of the program that is being recorded.
inline std::vector<Symbol> inputs_of(Recording& recording, std::size_t count) {
  std::vector<Symbol> inputs;
  while (inputs.size() < count) inputs.emplace_back(recording, Node{Op::input, {inputs.size()}, 0});
  return inputs;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
