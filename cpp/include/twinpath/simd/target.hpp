// Picks the instruction set that this translation unit was compiled for.
//
// The linker keeps one arbitrary copy of each inline function, so everything whose code depends on
// the instruction set lives in the inline namespace TWINPATH_ABI.
#pragma once

#if defined(TWINPATH_NO_SIMD) || !defined(__GNUC__)
#define TWINPATH_SCALAR
#define TWINPATH_ABI isa_scalar
#elif defined(__AVX512F__) && defined(__AVX512DQ__)
#define TWINPATH_AVX512
#define TWINPATH_ABI isa_avx512
#elif defined(__AVX2__) && defined(__FMA__)
#define TWINPATH_AVX2
#define TWINPATH_ABI isa_avx2
#else
#define TWINPATH_ABI isa_baseline
#endif

// Unoptimised builds are spared forced inlining, which only makes them slow to compile.
#if defined(__GNUC__) && defined(__OPTIMIZE__) && !defined(TWINPATH_NO_FORCED_INLINING)
#define TWINPATH_INLINE inline __attribute__((always_inline))
#define TWINPATH_FLATTEN __attribute__((flatten))
#else
#define TWINPATH_INLINE inline
#define TWINPATH_FLATTEN
#endif

#ifdef __GNUC__
#define TWINPATH_NOINLINE inline __attribute__((noinline))
#define TWINPATH_UNROLL _Pragma("GCC unroll 32")
#else
#define TWINPATH_NOINLINE inline
#define TWINPATH_UNROLL
#endif

// Flags that only regroup sums are harmless: see as_rounded.
#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "twinpath needs IEEE arithmetic to round and to detect overflow: compile without -ffast-math"
#endif

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A pack spans several registers, whose independent chains of operations hide each other's latency.
#ifdef TWINPATH_SCALAR
inline constexpr const char* isa_name = "scalar";
inline constexpr int register_lanes = 1;
inline constexpr int pack_registers = 1;
#elif defined(TWINPATH_AVX512)
inline constexpr const char* isa_name = "avx512";
inline constexpr int register_lanes = 8;
inline constexpr int pack_registers = 4;
#elif defined(TWINPATH_AVX2)
inline constexpr const char* isa_name = "avx2";
inline constexpr int register_lanes = 4;
inline constexpr int pack_registers = 4;
#else
inline constexpr const char* isa_name = "baseline";
inline constexpr int register_lanes = 2;
inline constexpr int pack_registers = 2;
#endif

inline constexpr int pack_lanes = register_lanes * pack_registers;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
