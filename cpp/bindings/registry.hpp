// Finds a built-in model or product by the name of its Python class. Each one's header enrols it as
// the module loads, so this file must come before any header of the library.
#pragma once

#define TWINPATH_EXPORT_TO_BINDINGS(Terms) \
  inline const bool has_enrolled_##Terms = ::twinpath::engine::enrol<Terms>();

#include <map>
#include <string_view>

#include "twinpath/interface/builtin.hpp"

namespace twinpath::engine {

// Bound is ModelPtr or ProductPtr.
template <class Bound>
std::map<std::string_view, Bound (*)(const detail::Fields&)>& builders() {
  static std::map<std::string_view, Bound (*)(const detail::Fields&)> by_name;
  return by_name;
}

template <class Terms>
bool enrol() noexcept {
  const auto build = [](const detail::Fields& fields) {
    return detail::Builtin<Terms>::bind(detail::read_builtin<Terms>(fields));
  };
  return builders<decltype(build({}))>().emplace(detail::builtin_name<Terms>, build).second;
}

template <class Bound>
Bound build(const detail::Fields& fields, const char* kind) {
  const auto found = builders<Bound>().find(fields.type);
  if (found == builders<Bound>().end())
    detail::refuse("the core has no ", kind, " '", fields.type, "'");
  return found->second(fields);
}

}  // namespace twinpath::engine
