// A Real that records what is done to it. Running a formula on symbols turns it into a program,
// with constants folded and repeats shared.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <string>
#include <type_traits>
#include <unordered_map>
#include <vector>

#include "twinpath/graph/evaluate.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Recording {
 public:
  TWINPATH_NOINLINE std::size_t add(const Node& node) {
    std::size_t index = program.nodes.size();
    if (!is_verbatim) index = known_.emplace(node, index).first->second;
    if (index < program.nodes.size()) return index;
    program.nodes.push_back(node);
    if (is_verbatim) owners.push_back(owner);
    if (program.nodes.size() > most_nodes) refuse(too_large);
    return index;
  }

  Program program;
  // A product compares its values, so a quotient must round as NumPy's does.
  bool divides_exactly = false;
  // A caller's function that goes beyond this is stopped with that message, before it fills the
  // memory.
  std::size_t most_nodes = static_cast<std::size_t>(-1);
  std::string too_large;
  // A time within the step that is being recorded, which tells a model which coefficients hold.
  double time = 0;

  // If set, no repeat is shared, and nothing is dropped because a constant is 0 or 1. The same
  // formula at other parameters then gives the same graph, with other constants.
  bool is_verbatim = false;
  // In such a graph, each node notes the asset whose formula made it.
  std::size_t owner = 0;
  std::vector<std::size_t> owners;

 private:
  std::unordered_map<Node, std::size_t, NodeHash> known_;
};

class Symbol {
 public:
  Symbol(double constant = 0) : constant_(constant) {}
  Symbol(Recording& recording, const Node& node)
      : recording_(&recording), index_(recording.add(node)) {}

  [[nodiscard]] std::size_t index_in(Recording& recording) const {
    return is_constant() ? recording.add({Op::constant, {}, constant_}) : index_;
  }
  // Null for a constant.
  [[nodiscard]] Recording* recording() const { return recording_; }
  [[nodiscard]] bool is_constant() const { return recording_ == nullptr; }
  [[nodiscard]] double constant() const { return constant_; }
  [[nodiscard]] bool is(double value) const { return is_constant() && constant_ == value; }

  friend Symbol operator-(const Symbol& a) { return record(Op::negative, a); }
  friend Symbol operator+(const Symbol& a, const Symbol& b) { return arithmetic(Op::add, a, b); }
  friend Symbol operator-(const Symbol& a, const Symbol& b) {
    return arithmetic(Op::subtract, a, b);
  }
  friend Symbol operator*(const Symbol& a, const Symbol& b) {
    return arithmetic(Op::multiply, a, b);
  }
  friend Symbol operator/(const Symbol& a, const Symbol& b) { return arithmetic(Op::divide, a, b); }

  friend Symbol chain(const Symbol& a, const Symbol& b) {
    return a.is_constant() || b.is_constant() ? a * b : record(Op::chain, a, b);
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
        "twinpath: a Real stands for many paths, so `if` and `?:` cannot branch on it. Write "
        "where(x > 0, a, b) or maximum(a, b).");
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
  friend Symbol operator&(const Symbol& a, const Symbol& b) { return a && b; }
  friend Symbol operator|(const Symbol& a, const Symbol& b) { return a || b; }
  friend Symbol operator!(const Symbol& a) { return a == 0.0; }
  friend Symbol operator==(const Symbol& a, const Symbol& b) { return record(Op::equal, a, b); }
  friend Symbol operator!=(const Symbol& a, const Symbol& b) {
    return a.is_comparison() && b.is(0) ? a : record(Op::not_equal, a, b);
  }
  // Whether it may hold on some path. A graph keeps a branch that only rare paths take.
  friend bool any(const Symbol& condition) { return !condition.is(0); }

  friend TWINPATH_NOINLINE Symbol where(const Symbol& condition, const Symbol& yes,
                                        const Symbol& no) {
    if (condition.is_constant()) return condition.is(0) ? no : yes;
    if (!condition.recording_->is_verbatim) {
      if (yes.is_constant() && no.is(yes.constant_)) return yes;
      if (condition.is_comparison() && yes.is(1) && no.is(0)) return condition;
    }
    return record(Op::where, condition, yes, no);
  }
  friend Symbol maximum(const Symbol& a, const Symbol& b) { return record(Op::maximum, a, b); }
  friend Symbol minimum(const Symbol& a, const Symbol& b) { return record(Op::minimum, a, b); }
  friend Symbol at_least(const Symbol& x, const Symbol& bound) { return maximum(x, bound); }
  friend Symbol at_most(const Symbol& x, const Symbol& bound) { return minimum(x, bound); }
  friend Symbol exp(const Symbol& a) { return record(Op::exp, a); }
  friend Symbol log(const Symbol& a) { return record(Op::log, a); }
  friend Symbol sqrt(const Symbol& a) { return record(Op::sqrt, a); }
  friend Symbol sin(const Symbol& a) { return record(Op::sin, a); }
  friend Symbol cos(const Symbol& a) { return record(Op::cos, a); }
  friend Symbol tanh(const Symbol& a) { return record(Op::tanh, a); }
  friend Symbol abs(const Symbol& a) { return record(Op::abs, a); }
  friend Symbol expm1(const Symbol& a) { return record(Op::expm1, a); }
  friend Symbol log1p(const Symbol& a) { return record(Op::log1p, a); }
  friend Symbol reciprocal(const Symbol& a) { return record(Op::reciprocal, a); }
  friend Symbol fast_exp(const Symbol& a) { return record(Op::fast_exp, a); }
  friend Symbol fast_log(const Symbol& a) { return record(Op::fast_log, a); }
  friend Symbol fast_sqrt(const Symbol& a) { return record(Op::fast_sqrt, a); }
  friend Symbol log_positive(const Symbol& a) { return fast_log(a); }
  friend Symbol rough_sqrt(const Symbol& a) { return fast_sqrt(a); }
  friend Symbol normal_cdf(const Symbol& a) { return record(Op::normal_cdf, a); }
  friend Symbol normal_density(const Symbol& a) {
    return 0.3989422804014327 * fast_exp(-0.5 * a * a);
  }
  friend Symbol multiply_add(const Symbol& a, const Symbol& b, const Symbol& c) {
    return (a * b) + c;
  }

  friend Symbol read_table(Lookup how, const TablePtr& table, const Symbol& x) {
    const auto op = static_cast<Op>(static_cast<int>(Op::cell) + static_cast<int>(how));
    return record({op, {}, 0, table}, {&x, &x, &x});
  }
  friend Symbol call(const FunctionPtr& function, const Symbol& first, const Symbol& second) {
    return record({Op::call, {}, 0, nullptr, function}, {&first, &second, &second});
  }

  // Whole powers multiply, which is faster, and keeps a negative base off the slow route.
  friend TWINPATH_NOINLINE Symbol pow(const Symbol& base, const Symbol& exponent) {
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
  [[nodiscard]] bool is_comparison() const {
    return !is_constant() && detail::is_comparison(recording_->program.nodes[index_].op);
  }

  // Drops what a constant 0 or 1 makes idle, and multiplies where that can replace a division.
  TWINPATH_NOINLINE static Symbol arithmetic(Op op, const Symbol& a, const Symbol& b) {
    const Recording* const recording = a.is_constant() ? b.recording_ : a.recording_;
    if (recording != nullptr && recording->is_verbatim) return record(op, a, b);
    if (op == Op::add && a.is(0)) return b;
    if (op == Op::add || op == Op::subtract) return b.is(0) ? a : record(op, a, b);
    if (op == Op::multiply) {
      if (a.is(0) || b.is(1)) return a;
      return b.is(0) || a.is(1) ? b : record(op, a, b);
    }
    if (a.is(0) && !b.is(0)) return a;
    const bool invertible = b.is_constant() && std::isnormal(1 / b.constant_) &&
                            recording != nullptr && !recording->divides_exactly;
    if (!invertible) return record(op, a, b);
    return b.is(1) ? a : record(Op::multiply, a, 1 / b.constant_);
  }

  TWINPATH_NOINLINE static Symbol record(Op op, const Symbol& a) {
    return record({op}, {&a, &a, &a});
  }
  TWINPATH_NOINLINE static Symbol record(Op op, const Symbol& a, const Symbol& b) {
    return record({op}, {&a, &b, &b});
  }
  static Symbol record(Op op, const Symbol& a, const Symbol& b, const Symbol& c) {
    return record({op}, {&a, &b, &c});
  }

  TWINPATH_NOINLINE static Symbol record(Node node, const std::array<const Symbol*, 3>& operands) {
    for (const Symbol* variable : operands) {
      if (variable->is_constant()) continue;
      for (std::size_t k = 0; k < arity(node.op); ++k)
        node.operands[k] = operands[k]->index_in(*variable->recording_);
      return {*variable->recording_, node};
    }
    return operate(node, operands[0]->constant_, operands[1]->constant_, operands[2]->constant_);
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

// What stands for a Row while code that runs on rows is recorded.
struct SymbolRow {
  using Real = Symbol;

  Symbol symbol;

  Symbol operator[](At /*at*/) const { return symbol; }
  // A constant joins the row's recording at once, so that it has its owner and leads to that
  // recording.
  void set(At /*at*/, const Symbol& x) {
    Recording* const recording = symbol.recording();
    symbol = x.is_constant() && recording != nullptr
                 ? Symbol(*recording, {Op::constant, {}, x.constant()})
                 : x;
  }
  void fill(double x) { set({0}, x); }
};

inline std::vector<SymbolRow> rows_of(const std::vector<Symbol>& symbols) {
  std::vector<SymbolRow> rows(symbols.size());
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i].symbol = symbols[i];
  return rows;
}

// Says whose formula is recorded next, in the recording that `row` belongs to.
inline void record_for(std::size_t owner, const SymbolRow& row) {
  if (Recording* recording = row.symbol.recording()) recording->owner = owner;
}
inline void record_for(std::size_t /*owner*/, const Row& /*row*/) {}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
