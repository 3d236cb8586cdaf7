// Reads the struct of a built-in model or product from its fields, by name. A field that is
// missing, of the wrong kind or left over is refused.
#pragma once

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "tagged.hpp"
#include "twinpath/interface/builtin.hpp"
#include "twinpath/interface/lists.hpp"
#include "twinpath/market/surface.hpp"
#include "twinpath/models/inputs.hpp"
#include "twinpath/registry/chosen_asset.hpp"

namespace twinpath::engine {

// That of its Python class, which the registry sets.
template <class Terms>
inline std::string_view name_of;

detail::ModelRecipe builtin_model(const Tagged& tagged);
inline Surface read_surface(const Tagged& tagged);

// What a binding's read() is given.
class Fields {
 public:
  template <class Terms>
  static Terms read(const Tagged& tagged) {
    return read_with(tagged, [](Fields& fields) {
      Terms terms = detail::Builtin<Terms>::read(fields);
      if constexpr (detail::has_asset<Terms>) {
        if (fields.has("asset"))
          terms.asset = std::llround(std::clamp(fields.number("asset"), -1e18, 1e18));
      }
      return terms;
    });
  }

  template <class Reader>
  static auto read_with(const Tagged& tagged, const Reader& reader) {
    Fields fields(tagged);
    auto terms = reader(fields);
    if (!fields.left_.fields.empty())
      detail::refuse(tagged.type, " has no field '", fields.left_.fields.begin()->first, "'");
    return terms;
  }

  // An array of any shape comes flat.
  Tagged::Numbers numbers(const char* name) {
    if (!holds<Tagged::Rows>(name))
      return take<Tagged::Numbers>(name, "a number or a list of them");
    Tagged::Numbers flat;
    for (const Tagged::Numbers& row : rows(name)) flat.insert(flat.end(), row.begin(), row.end());
    return flat;
  }

  Tagged::Rows rows(const char* name) { return take<Tagged::Rows>(name, "a table of numbers"); }

  std::vector<detail::ModelRecipe> models(const char* name) {
    std::vector<detail::ModelRecipe> recipes;
    for (const Tagged::Nested& one :
         take<std::vector<Tagged::Nested>>(name, "a list of built-in models"))
      recipes.push_back(builtin_model(*one));
    return recipes;
  }

  // A number is a flat one.
  Surface surface(const char* name) {
    if (!holds<Tagged::Nested>(name)) return number(name);
    return read_surface(*take<Tagged::Nested>(name, ""));
  }

  template <class Wanted>
  [[nodiscard]] bool holds(const char* name) const {
    const auto found = left_.fields.find(name);
    return found != left_.fields.end() && std::holds_alternative<Wanted>(found->second);
  }

  double number(const char* name) {
    const Tagged::Numbers found = numbers(name);
    if (found.size() != 1) detail::refuse(name, " must be one number, got ", found.size());
    return found[0];
  }

  // A field that is None counts as read.
  bool has(const char* name) {
    const auto found = left_.fields.find(name);
    if (found == left_.fields.end() || !std::holds_alternative<std::monostate>(found->second))
      return true;
    left_.fields.erase(found);
    return false;
  }

  // A list, or None.
  Dates dates(const char* name) { return has(name) ? Dates(numbers(name)) : Dates(); }

  // The index of the field's word in the list.
  std::ptrdiff_t choice(const char* name, std::initializer_list<std::string_view> words) {
    const auto word = take<std::string>(name, "a word");
    const auto* found = std::find(words.begin(), words.end(), word);
    if (found == words.end()) detail::refuse(left_.type, " has no ", name, " '", word, "'");
    return found - words.begin();
  }

  // Another built-in, which converts to a variant of those that may stand there.
  struct Nested {
    Tagged::Nested tagged;

    template <class... Terms>
    operator std::variant<Terms...>() const {
      std::optional<std::variant<Terms...>> found;
      ((tagged->type == name_of<Terms> ? void(found = read<Terms>(*tagged)) : void()), ...);
      if (!found) detail::refuse("'", tagged->type, "' cannot be used here");
      return *std::move(found);
    }
  };
  Nested nested(const char* name) { return {take<Tagged::Nested>(name, "a model or a product")}; }

 private:
  explicit Fields(Tagged tagged) : left_(std::move(tagged)) {}

  template <class Wanted>
  Wanted take(const char* name, const char* description) {
    const auto entry = left_.fields.extract(name);
    if (entry.empty()) detail::refuse(left_.type, " needs the field '", name, "'");
    auto* value = std::get_if<Wanted>(&entry.mapped());
    if (value == nullptr) detail::refuse(name, " must be ", description);
    return std::move(*value);
  }

  Tagged left_;
};

inline Surface read_surface(const Tagged& tagged) {
  return Fields::read_with(tagged, [](Fields& fields) {
    return Surface{fields.numbers("times"), fields.numbers("spots"), fields.rows("values")};
  });
}

}  // namespace twinpath::engine
