// How the public struct of a built-in model or product joins the library and its bindings.
#pragma once

#include "twinpath/simd/target.hpp"

// The bindings define this to learn of each struct. For every other program it is nothing.
#ifndef TWINPATH_EXPORT_TO_BINDINGS
#define TWINPATH_EXPORT_TO_BINDINGS(Terms)
#endif

// Gives a struct its binding, a class with two static functions:
//   Terms read(Fields&), a template, which builds the struct from a Python object's fields, and
//   ModelPtr bind(const Terms&), or the same for ProductPtr, which checks it and brings it to life.
// builtin_base is never defined. It finds the struct that a caller's own type derives from.
#define TWINPATH_BUILTIN(Terms, ...)      \
  template <>                             \
  struct Builtin<Terms> : __VA_ARGS__ {}; \
  Terms builtin_base(const Terms&);       \
  TWINPATH_EXPORT_TO_BINDINGS(Terms)

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Terms>
struct Builtin;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
