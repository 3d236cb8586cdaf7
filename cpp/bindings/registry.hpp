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

// Bound is ModelPtr or ProductPtr.
template <class Bound>
std::map<std::string_view, Bound (*)(const Tagged&)>& builders() {
  static std::map<std::string_view, Bound (*)(const Tagged&)> by_name;
  return by_name;
}

template <class Terms, class = void>
inline constexpr bool takes_market = false;
template <class Terms>
inline constexpr bool
    takes_market<Terms, std::void_t<decltype(detail::Builtin<Terms>::takes_market)>> = true;

// It is defined in engine.cpp, after the library's headers.
template <class Terms>
detail::ModelPtr bind_with_market(const Terms& terms, const Market& market);

template <class Terms>
bool enrol(std::string_view name) noexcept {
  name_of<Terms> = name;
  const auto build = [](const Tagged& tagged) {
    if constexpr (takes_market<Terms>) {
      Tagged plain = tagged;
      const Market market = take_market(plain);
      return bind_with_market(Fields::read<Terms>(plain), market);
    } else {
      return detail::Builtin<Terms>::bind(Fields::read<Terms>(tagged));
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
