// Finds a built-in model or product by the name of its Python class. Each one's header enrols it as
// the module loads, so this file must come before any header of the library.
#pragma once

#define TWINPATH_EXPORT_TO_BINDINGS(Terms) \
  inline const bool has_enrolled_##Terms = ::twinpath::engine::enrol<Terms>(#Terms);

#include <map>
#include <string_view>
#include <type_traits>

#include "market_fields.hpp"

namespace twinpath::engine {

// Bound is ModelRecipe or ProductPtr.
template <class Bound>
std::map<std::string_view, Bound (*)(const Tagged&)>& builders() {
  static std::map<std::string_view, Bound (*)(const Tagged&)> by_name;
  return by_name;
}

// It is defined in builtins.cpp, after the library's headers.
template <class Terms>
detail::ModelRecipe read_recipe(const Tagged& tagged);

template <class Terms>
bool enrol(std::string_view name) noexcept {
  name_of<Terms> = name;
  const auto build = [](const Tagged& tagged) {
    using Bound = decltype(detail::Builtin<Terms>::bind(Fields::read<Terms>(tagged)));
    if constexpr (std::is_same_v<Bound, detail::ModelPtr>) {
      return read_recipe<Terms>(tagged);
    } else {
      return detail::bind_on_one_asset(Fields::read<Terms>(tagged));
    }
  };
  return builders<decltype(build({}))>().emplace(name, build).second;
}

template <class Bound>
Bound build(const Tagged& tagged, const char* kind) {
  const auto found = builders<Bound>().find(tagged.type);
  if (found == builders<Bound>().end())
    detail::refuse("the core has no ", kind, " '", tagged.type, "'");
  return found->second(tagged);
}

}  // namespace twinpath::engine
