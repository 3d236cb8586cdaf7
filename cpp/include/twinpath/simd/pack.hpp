// A pack of doubles with one path in each lane, its mask, and a pack of 64-bit words.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "twinpath/simd/native.hpp"

// Written out, since a loop would keep packs in memory until the compiler unrolls it.
#define TWINPATH_ON_REGISTER(index, statement)          \
  if constexpr ((index) < pack_registers) {             \
    constexpr std::size_t i = (index) % pack_registers; \
    statement;                                          \
  }
#define TWINPATH_FOR_REGISTERS(statement) \
  TWINPATH_ON_REGISTER(0, statement)      \
  TWINPATH_ON_REGISTER(1, statement)      \
  TWINPATH_ON_REGISTER(2, statement)      \
  TWINPATH_ON_REGISTER(3, statement)

// The body of a function that computes `expression` for each register i.
#define TWINPATH_EACH_REGISTER(Type, expression)     \
  Type result;                                       \
  TWINPATH_FOR_REGISTERS(result.r[i] = (expression)) \
  return result

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and operators.
#define TWINPATH_PACK_OPERATOR(Result, Operand, op)                               \
  friend TWINPATH_INLINE Result operator op(const Operand& a, const Operand& b) { \
    TWINPATH_EACH_REGISTER(Result, a.r[i] op b.r[i]);                             \
  }
// NOLINTEND(bugprone-macro-parentheses)

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Plain arrays, because a template argument would drop the registers' vector attribute. They are
// mutable only because GCC 12 will not keep a read-only aggregate in registers.
// NOLINTBEGIN(modernize-avoid-c-arrays)
struct Mask {
  mutable native::Flags r[pack_registers];

  TWINPATH_PACK_OPERATOR(Mask, Mask, &)
  TWINPATH_PACK_OPERATOR(Mask, Mask, |)
  friend TWINPATH_INLINE Mask operator&&(const Mask& a, const Mask& b) { return a & b; }
  friend TWINPATH_INLINE Mask operator||(const Mask& a, const Mask& b) { return a | b; }
  friend TWINPATH_INLINE Mask operator!(const Mask& a) { TWINPATH_EACH_REGISTER(Mask, !a.r[i]); }

  template <class Bool, std::enable_if_t<std::is_same_v<Bool, bool>, int> = 0>
  explicit operator Bool() const {
    static_assert(!std::is_same_v<Bool, bool>,
                  "twinpath: a Real holds many paths, so `if` and `?:` cannot branch on it. Write "
                  "where(x > 0, a, b) or maximum(a, b).");
    return false;
  }
};

struct Pack {
  mutable native::Doubles r[pack_registers];

  Pack() = default;
  // Implicit, so that formulas mix packs and constants freely.
  TWINPATH_INLINE Pack(double x) { TWINPATH_FOR_REGISTERS(r[i] = native::broadcast(x)) }

  static TWINPATH_INLINE Pack load(const double* from) {
    TWINPATH_EACH_REGISTER(Pack, native::load<native::Doubles>(from + (i * register_lanes)));
  }
  TWINPATH_INLINE void store(double* to) const {
    TWINPATH_FOR_REGISTERS(native::store(r[i], to + (i * register_lanes)))
  }

  TWINPATH_PACK_OPERATOR(Pack, Pack, +)
  TWINPATH_PACK_OPERATOR(Pack, Pack, -)
  TWINPATH_PACK_OPERATOR(Pack, Pack, *)
  TWINPATH_PACK_OPERATOR(Pack, Pack, /)
  TWINPATH_PACK_OPERATOR(Mask, Pack, <)
  TWINPATH_PACK_OPERATOR(Mask, Pack, <=)
  TWINPATH_PACK_OPERATOR(Mask, Pack, >)
  TWINPATH_PACK_OPERATOR(Mask, Pack, >=)
  TWINPATH_PACK_OPERATOR(Mask, Pack, ==)
  TWINPATH_PACK_OPERATOR(Mask, Pack, !=)
  friend TWINPATH_INLINE Pack operator-(const Pack& a) { TWINPATH_EACH_REGISTER(Pack, -a.r[i]); }
  TWINPATH_INLINE Pack& operator+=(const Pack& b) { return *this = *this + b; }
  TWINPATH_INLINE Pack& operator-=(const Pack& b) { return *this = *this - b; }
  TWINPATH_INLINE Pack& operator*=(const Pack& b) { return *this = *this * b; }
  TWINPATH_INLINE Pack& operator/=(const Pack& b) { return *this = *this / b; }
};

struct WordPack {
  mutable native::Words r[pack_registers];

  WordPack() = default;
  TWINPATH_INLINE WordPack(std::uint64_t x) { TWINPATH_FOR_REGISTERS(r[i] = x + native::Words{}) }

  static TWINPATH_INLINE WordPack load(const std::uint64_t* from) {
    TWINPATH_EACH_REGISTER(WordPack, native::load<native::Words>(from + (i * register_lanes)));
  }

  void store(std::uint64_t* to) const { std::memcpy(to, r, sizeof r); }

  TWINPATH_PACK_OPERATOR(WordPack, WordPack, +)
  TWINPATH_PACK_OPERATOR(WordPack, WordPack, ^)
  TWINPATH_PACK_OPERATOR(WordPack, WordPack, &)
  TWINPATH_PACK_OPERATOR(WordPack, WordPack, |)
  friend TWINPATH_INLINE WordPack operator>>(const WordPack& a, unsigned n) {
    TWINPATH_EACH_REGISTER(WordPack, a.r[i] >> n);
  }
  friend TWINPATH_INLINE WordPack operator<<(const WordPack& a, unsigned n) {
    TWINPATH_EACH_REGISTER(WordPack, a.r[i] << n);
  }
};
// NOLINTEND(modernize-avoid-c-arrays)

TWINPATH_INLINE WordPack multiply_low(const WordPack& a, const WordPack& b) {
  TWINPATH_EACH_REGISTER(WordPack, native::multiply_low(a.r[i], b.r[i]));
}
TWINPATH_INLINE WordPack multiply_add_halves(const WordPack& a, const WordPack& b,
                                             const WordPack& c) {
  TWINPATH_EACH_REGISTER(WordPack, native::multiply_add_halves(a.r[i], b.r[i], c.r[i]));
}
TWINPATH_INLINE WordPack bits_of(const Pack& x) {
  TWINPATH_EACH_REGISTER(WordPack, native::reinterpret<native::Words>(x.r[i]));
}
TWINPATH_INLINE Pack from_bits(const WordPack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::reinterpret<native::Doubles>(x.r[i]));
}

TWINPATH_INLINE bool any(const Mask& mask) {
  native::Flags flags = mask.r[0];
  TWINPATH_FOR_REGISTERS(flags = flags | mask.r[i])
  return native::any(flags);
}
TWINPATH_INLINE Pack where(const Mask& mask, const Pack& yes, const Pack& no) {
  TWINPATH_EACH_REGISTER(Pack, mask.r[i] ? yes.r[i] : no.r[i]);
}
TWINPATH_INLINE Pack multiply_add(const Pack& a, const Pack& b, const Pack& c) {
  TWINPATH_EACH_REGISTER(Pack, native::multiply_add(a.r[i], b.r[i], c.r[i]));
}
// These two keep a NaN in x, so that a failed path stays visible.
TWINPATH_INLINE Pack at_least(const Pack& x, const Pack& bound) {
  TWINPATH_EACH_REGISTER(Pack, native::greater_of(bound.r[i], x.r[i]));
}
TWINPATH_INLINE Pack at_most(const Pack& x, const Pack& bound) {
  TWINPATH_EACH_REGISTER(Pack, native::lesser_of(bound.r[i], x.r[i]));
}
TWINPATH_INLINE Pack as_rounded(const Pack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::as_rounded(x.r[i]));
}
TWINPATH_INLINE Pack sqrt(const Pack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::square_root(x.r[i]));
}
TWINPATH_INLINE Pack rough_sqrt(const Pack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::rough_square_root(x.r[i]));
}
TWINPATH_INLINE Pack rough_inverse_sqrt(const Pack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::rough_inverse_root(x.r[i]));
}
TWINPATH_INLINE Pack rough_reciprocal(const Pack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::rough_reciprocal(x.r[i]));
}
TWINPATH_INLINE Pack reciprocal(const Pack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::reciprocal(x.r[i]));
}
TWINPATH_INLINE Pack scale(const Pack& x, const Pack& k) {
  TWINPATH_EACH_REGISTER(Pack, native::scale(x.r[i], k.r[i]));
}
TWINPATH_INLINE Pack split_exponent(const Pack& x, Pack& exponent) {
  TWINPATH_EACH_REGISTER(Pack, native::split_exponent(x.r[i], exponent.r[i]));
}

#ifdef TWINPATH_AVX512
TWINPATH_INLINE Pack look_up(const std::array<double, 16>& table, const WordPack& index) {
  TWINPATH_EACH_REGISTER(Pack, native::look_up(table.data(), index.r[i]));
}
TWINPATH_INLINE Pack exponent_of(const Pack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::exponent_of(x.r[i]));
}
TWINPATH_INLINE Pack mantissa_of(const Pack& x) {
  TWINPATH_EACH_REGISTER(Pack, native::mantissa_of(x.r[i]));
}
#endif

using Lanes = std::array<double, pack_lanes>;

TWINPATH_INLINE Lanes lanes_of(const Pack& x) {
  Lanes lanes;
  x.store(lanes.data());
  return lanes;
}

TWINPATH_INLINE double sum_lanes(const Pack& x) {
  native::Doubles total{};
  TWINPATH_FOR_REGISTERS(total += x.r[i])
  auto lanes = native::reinterpret<std::array<double, register_lanes>>(total);
  TWINPATH_UNROLL for (std::size_t half = lanes.size() / 2; half > 0; half /= 2) {
    TWINPATH_UNROLL for (std::size_t i = 0; i < half; ++i) lanes[i] += lanes[half + i];
  }
  return lanes[0];
}

// Applies a scalar function to each lane: the slow way out, for rare inputs.
template <class Function>
Pack map_lanes(const Pack& x, const Function& function) {
  Lanes lanes = lanes_of(x);
  for (double& lane : lanes) lane = function(lane);
  return Pack::load(lanes.data());
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

#undef TWINPATH_PACK_OPERATOR
#undef TWINPATH_EACH_REGISTER
#undef TWINPATH_FOR_REGISTERS
#undef TWINPATH_ON_REGISTER
