// Operations on one hardware register. Only this header and gather.hpp have intrinsics.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "twinpath/simd/target.hpp"

#if defined(__SSE2__) && !defined(TWINPATH_SCALAR)
#define TWINPATH_X86
#if defined(TWINPATH_AVX512) || defined(TWINPATH_AVX2)
#include <immintrin.h>
#else
#include <emmintrin.h>
#endif
#endif

// NOLINTBEGIN(portability-simd-intrinsics)
namespace twinpath::detail {
inline namespace TWINPATH_ABI {
namespace native {

#ifdef TWINPATH_SCALAR
using Doubles = double;
using Words = std::uint64_t;
#else
using Doubles = double __attribute__((vector_size(8 * register_lanes)));
using Words = std::uint64_t __attribute__((vector_size(8 * register_lanes)));
#endif
using Flags = decltype(Doubles{} < Doubles{1.0});

// The same register as twice as many 32-bit lanes. Without vectors it is one of them.
#ifdef TWINPATH_SCALAR
using Singles = float;
using Halves = std::uint32_t;
using SignedHalves = std::int32_t;
#else
using Singles = float __attribute__((vector_size(sizeof(Doubles))));
using Halves = std::uint32_t __attribute__((vector_size(sizeof(Doubles))));
using SignedHalves = std::int32_t __attribute__((vector_size(sizeof(Doubles))));
#endif

// A register of at most four doubles.
#ifdef TWINPATH_AVX512
using Quad = double __attribute__((vector_size(32)));
#else
using Quad = Doubles;
#endif
inline constexpr std::size_t quad_lanes = sizeof(Quad) / sizeof(double);

template <class To, class From>
TWINPATH_INLINE To reinterpret(const From& from) {
  static_assert(sizeof(To) == sizeof(From));
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

template <class Register, class Lane>
TWINPATH_INLINE Register load(const Lane* from) {
  Register lanes;
  std::memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

// Stores as doubles rather than bytes, which would alias every parameter and force its reload.
TWINPATH_INLINE void store(Doubles x, double* to) {
#ifdef TWINPATH_SCALAR
  *to = x;
#else
  using Unaligned __attribute__((aligned(8))) = Doubles;
  *reinterpret_cast<Unaligned*>(to) = x;
#endif
}

TWINPATH_INLINE Doubles broadcast(double x) { return x - Doubles{}; }

// x itself, hidden from the optimiser. Flags such as -funsafe-math-optimizations let it regroup
// sums, which would undo every trick that rests on how one of them rounds.
TWINPATH_INLINE Doubles as_rounded(Doubles x) {
  // NOLINTBEGIN(portability-no-assembler)
#if defined(__GNUC__) && defined(__SSE2__)
  __asm__("" : "+v"(x));
#elif defined(__GNUC__) && defined(__aarch64__)
  __asm__("" : "+w"(x));
#elif defined(__GNUC__)
  __asm__("" : "+m"(x));
#endif
  // NOLINTEND(portability-no-assembler)
  return x;
}

TWINPATH_INLINE bool any(Flags flags) {
#ifdef TWINPATH_AVX512
  return _mm512_movepi64_mask(reinterpret<__m512i>(flags)) != 0;
#elif defined(TWINPATH_AVX2)
  return _mm256_movemask_pd(reinterpret<__m256d>(flags)) != 0;
#elif defined(TWINPATH_SCALAR)
  return flags;
#else
  return flags[0] != 0 || flags[1] != 0;
#endif
}

// AVX-512 calls use the zero-masking forms, as GCC 12 warns about the insides of the plain ones.
#ifdef TWINPATH_AVX512
inline constexpr __mmask8 all_lanes = 0xFF;
#endif

#ifndef TWINPATH_AVX2
// Every second lane of a and then of b, from lane First.
template <int First>
TWINPATH_INLINE Doubles alternate(Doubles a, Doubles b) {
#ifdef TWINPATH_AVX512
  constexpr Words even = {0, 2, 4, 6, 8, 10, 12, 14};
  return _mm512_permutex2var_pd(a, reinterpret<__m512i>(even + First), b);
#elif defined(TWINPATH_SCALAR)
  return First == 0 ? a : b;
#else
  return Doubles{a[First], b[First]};
#endif
}
#endif

// The 64-bit product of the low 32 bits of each operand.
TWINPATH_INLINE Words multiply_low(Words a, Words b) {
#ifdef TWINPATH_AVX512
  return reinterpret<Words>(
      _mm512_maskz_mul_epu32(all_lanes, reinterpret<__m512i>(a), reinterpret<__m512i>(b)));
#elif defined(TWINPATH_AVX2)
  return reinterpret<Words>(_mm256_mul_epu32(reinterpret<__m256i>(a), reinterpret<__m256i>(b)));
#elif defined(TWINPATH_X86)
  return reinterpret<Words>(_mm_mul_epu32(reinterpret<__m128i>(a), reinterpret<__m128i>(b)));
#else
  return (a & 0xFFFFFFFFU) * (b & 0xFFFFFFFFU);
#endif
}

// a * b + c on each 32-bit half of the words by itself.
TWINPATH_INLINE Words multiply_add_halves(Words a, Words b, Words c) {
#ifdef TWINPATH_SCALAR
  return (((a * b) + c) & 0xFFFFFFFFU) | ((((a >> 32U) * (b >> 32U)) + (c >> 32U)) << 32U);
#else

  return reinterpret<Words>((reinterpret<Halves>(a) * reinterpret<Halves>(b)) +
                            reinterpret<Halves>(c));
#endif
}

TWINPATH_INLINE Doubles multiply_add(Doubles a, Doubles b, Doubles c) {
#ifdef TWINPATH_AVX512
  return _mm512_fmadd_pd(a, b, c);
#elif defined(TWINPATH_AVX2)
  return _mm256_fmadd_pd(a, b, c);
#else
  return (a * b) + c;
#endif
}

// a > b ? a : b, so a NaN in b passes through.
TWINPATH_INLINE Doubles greater_of(Doubles a, Doubles b) {
#ifdef TWINPATH_AVX512
  return _mm512_maskz_max_pd(all_lanes, a, b);
#elif defined(TWINPATH_AVX2)
  return _mm256_max_pd(a, b);
#elif defined(TWINPATH_X86)
  return _mm_max_pd(a, b);
#else
  return a > b ? a : b;
#endif
}

// a < b ? a : b, so a NaN in b passes through.
TWINPATH_INLINE Doubles lesser_of(Doubles a, Doubles b) {
#ifdef TWINPATH_AVX512
  return _mm512_maskz_min_pd(all_lanes, a, b);
#elif defined(TWINPATH_AVX2)
  return _mm256_min_pd(a, b);
#elif defined(TWINPATH_X86)
  return _mm_min_pd(a, b);
#else
  return a < b ? a : b;
#endif
}

// Within 1 ulp from 1e-290 up, and 1e-8 below. AVX-512's own root and division take as long as 40
// multiplies, so there both refine a 14-bit estimate instead.
TWINPATH_INLINE Doubles square_root(Doubles x) {
#ifdef TWINPATH_AVX512
  constexpr int zero_or_infinity = 0x0E;
  const __mmask8 special = _mm512_fpclass_pd_mask(x, zero_or_infinity);
  const Doubles estimate = _mm512_maskz_rsqrt14_pd(all_lanes, x);
  const Doubles half = 0.5 * estimate;
  const Doubles rough = x * estimate;
  const Doubles error = _mm512_fnmadd_pd(rough, half, broadcast(0.5));
  const Doubles root = _mm512_fmadd_pd(rough, error, rough);
  const Doubles refined =
      _mm512_fmadd_pd(_mm512_fnmadd_pd(root, root, x), _mm512_fmadd_pd(half, error, half), root);
  return _mm512_mask_mov_pd(refined, special, x);
#elif defined(TWINPATH_AVX2)
  return _mm256_sqrt_pd(x);
#elif defined(TWINPATH_X86)
  return _mm_sqrt_pd(x);
#elif defined(TWINPATH_SCALAR)
  return std::sqrt(x);
#else
  return Doubles{std::sqrt(x[0]), std::sqrt(x[1])};
#endif
}

// Within 1 ulp for 1e-307 < |x| < 1e307.
TWINPATH_INLINE Doubles reciprocal(Doubles x) {
#ifdef TWINPATH_AVX512
  const Doubles estimate = _mm512_maskz_rcp14_pd(all_lanes, x);
  const Doubles error = _mm512_fnmadd_pd(x, estimate, broadcast(1.0));
  const Doubles better = _mm512_fmadd_pd(estimate, error, estimate);
  return _mm512_fmadd_pd(better, error * error, better);
#else
  return 1.0 / x;
#endif
}

// Within 1e-12 relatively, for a positive normal x.
TWINPATH_INLINE Doubles rough_square_root(Doubles x) {
#ifdef TWINPATH_AVX512
  const Doubles estimate = _mm512_maskz_rsqrt14_pd(all_lanes, x);
  const Doubles root = x * estimate;
  const Doubles error = _mm512_fnmadd_pd(root, estimate, broadcast(1.0));
  return _mm512_fmadd_pd(root * error, _mm512_fmadd_pd(error, broadcast(0.375), broadcast(0.5)),
                         root);
#else
  return square_root(x);
#endif
}

// These two are within 1e-4 relatively, for a positive normal x.
TWINPATH_INLINE Doubles rough_inverse_root(Doubles x) {
#ifdef TWINPATH_AVX512
  return _mm512_maskz_rsqrt14_pd(all_lanes, x);
#else
  return 1.0 / square_root(x);
#endif
}

TWINPATH_INLINE Doubles rough_reciprocal(Doubles x) {
#ifdef TWINPATH_AVX512
  return _mm512_maskz_rcp14_pd(all_lanes, x);
#else
  return 1.0 / x;
#endif
}

// Each half, taken as signed.
TWINPATH_INLINE Singles singles_from(Halves x) {
#ifdef TWINPATH_SCALAR
  return static_cast<float>(reinterpret<SignedHalves>(x));
#else
  return __builtin_convertvector(reinterpret<SignedHalves>(x), Singles);
#endif
}

TWINPATH_INLINE Singles single_square_root(Singles x) {
#ifdef TWINPATH_AVX512
  return _mm512_maskz_sqrt_ps(0xFFFF, x);
#elif defined(TWINPATH_AVX2)
  return _mm256_sqrt_ps(x);
#elif defined(TWINPATH_X86)
  return _mm_sqrt_ps(x);
#elif defined(TWINPATH_SCALAR)
  return std::sqrt(x);
#else
  return Singles{std::sqrt(x[0]), std::sqrt(x[1]), std::sqrt(x[2]), std::sqrt(x[3])};
#endif
}

#ifndef TWINPATH_SCALAR
// The low halves of the lanes of a and of b, in turn.
TWINPATH_INLINE Halves interleave(Words a, Words b) {
#ifdef TWINPATH_AVX2
  return reinterpret<Halves>(
      _mm256_blend_epi32(reinterpret<__m256i>(a), reinterpret<__m256i>(b << 32U), 0xAA));
#elif __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
  return reinterpret<Halves>((b & 0xFFFFFFFFU) | (a << 32U));
#else
  return reinterpret<Halves>((a & 0xFFFFFFFFU) | (b << 32U));
#endif
}

// Undoes the order of `interleave`, and widens each half to doubles.
TWINPATH_INLINE void separate(Singles x, Doubles& a, Doubles& b) {
#ifdef TWINPATH_AVX512
  constexpr Halves order = {0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15};
  const __m512 sorted = _mm512_maskz_permutexvar_ps(0xFFFF, reinterpret<__m512i>(order), x);
  a = _mm512_maskz_cvtps_pd(all_lanes, _mm512_maskz_extractf32x8_ps(all_lanes, sorted, 0));
  b = _mm512_maskz_cvtps_pd(all_lanes, _mm512_maskz_extractf32x8_ps(all_lanes, sorted, 1));
#elif defined(TWINPATH_AVX2)
  constexpr Halves order = {0, 2, 4, 6, 1, 3, 5, 7};
  const __m256 sorted = _mm256_permutevar8x32_ps(x, reinterpret<__m256i>(order));
  a = _mm256_cvtps_pd(_mm256_castps256_ps128(sorted));
  b = _mm256_cvtps_pd(_mm256_extractf128_ps(sorted, 1));
#else
  a = Doubles{x[0], x[2]};
  b = Doubles{x[1], x[3]};
#endif
}
#endif

// Adding this rounds to a whole number, and leaves that number in the low bits.
inline constexpr double rounding_shift = 0x1.8p52;

// x * 2^k for whole |k| <= 2044, with gradual underflow.
TWINPATH_INLINE Doubles scale(Doubles x, Doubles k) {
#ifdef TWINPATH_AVX512
  return _mm512_maskz_scalef_pd(all_lanes, x, k);
#else
  const auto biased = reinterpret<Words>(k + (rounding_shift + 2046.0));
  const Words half = biased >> 1U;
  return as_rounded(x * reinterpret<Doubles>(half << 52U)) *
         reinterpret<Doubles>((biased - half) << 52U);
#endif
}

#ifdef TWINPATH_AVX512
// The entry that the low four bits of each word name.
TWINPATH_INLINE Doubles look_up(const double* sixteen, Words index) {
  return _mm512_permutex2var_pd(load<Doubles>(sixteen), reinterpret<__m512i>(index),
                                load<Doubles>(sixteen + 8));
}
// x = mantissa * 2^exponent, with the mantissa in [1, 2).
TWINPATH_INLINE Doubles exponent_of(Doubles x) { return _mm512_maskz_getexp_pd(all_lanes, x); }
TWINPATH_INLINE Doubles mantissa_of(Doubles x) {
  return _mm512_maskz_getmant_pd(all_lanes, x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero);
}
#endif

// Writes a positive normal x as mantissa * 2^exponent, with the mantissa in [sqrt(1/2), sqrt(2)).
TWINPATH_INLINE Doubles split_exponent(Doubles x, Doubles& exponent) {
  constexpr std::uint64_t root_half = 0x3FE6A09E667F3BCDU;
  constexpr std::uint64_t one = 0x3FF0000000000000U;
  const Words shifted = reinterpret<Words>(x) + (one - root_half);
#ifdef TWINPATH_AVX512
  exponent = exponent_of(reinterpret<Doubles>(shifted));
#else
  exponent =
      as_rounded(reinterpret<Doubles>((shifted >> 52U) | 0x4330000000000000U) - (0x1p52 + 1023.0));
#endif
  return reinterpret<Doubles>((shifted & 0x000FFFFFFFFFFFFFU) + root_half);
}

}  // namespace native
}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
// NOLINTEND(portability-simd-intrinsics)
