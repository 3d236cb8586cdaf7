// How the public struct of a built-in model or product joins the library and its bindings.
#pragma once

#include <optional>
#include <string_view>
#include <utility>
#include <variant>

#include "twinpath/interface/fields.hpp"
#include "twinpath/simd/target.hpp"

// The bindings define this to learn of each struct. For every other program it is nothing.
#ifndef TWINPATH_EXPORT_TO_BINDINGS
#define TWINPATH_EXPORT_TO_BINDINGS(Terms)
#endif

// Follows the specialisation of Builtin, and names the struct as its Python class is named. The
// function is never defined: it finds the struct that a caller's own type derives from.
#define TWINPATH_BUILTIN(Terms)                                   \
  template <>                                                     \
  inline constexpr std::string_view builtin_name<Terms> = #Terms; \
  Terms builtin_base(const Terms&);                               \
  TWINPATH_EXPORT_TO_BINDINGS(Terms)

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Each struct's own header specialises it, with two functions:
//   static Terms read(Fields&), which builds the struct from its named fields, and
//   static ModelPtr bind(const Terms&), or the same for ProductPtr, which also checks them.
template <class Terms>
struct Builtin;

template <class Terms>
inline constexpr std::string_view builtin_name{};

template <class Terms>
inline constexpr bool is_builtin = !builtin_name<Terms>.empty();

template <class Terms>
Terms read_builtin(Fields fields) {
  Terms terms = Builtin<Terms>::read(fields);
  fields.require_all_read();
  return terms;
}

// For a field that holds one of several built-in structs.
template <class... Terms>
std::variant<Terms...> read_one_of(const Fields& fields) {
  std::optional<std::variant<Terms...>> found;
  ((fields.type == builtin_name<Terms> ? void(found = read_builtin<Terms>(fields)) : void()), ...);
  if (!found) refuse("'", fields.type, "' cannot be used here");
  return *std::move(found);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
