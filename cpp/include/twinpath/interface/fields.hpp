// A built-in model or product as named values, which is how the bindings describe one.
#pragma once

#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "twinpath/interface/lists.hpp"
#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

// Reading a field removes it, so that one which nothing reads can be refused.
struct Fields {
  using Numbers = std::vector<double>;
  using Nested = std::shared_ptr<const Fields>;
  using Value = std::variant<std::monostate, Numbers, std::string, Nested>;

  std::string type;
  std::map<std::string, Value> values;

  Numbers numbers(const char* name) { return take<Numbers>(name, "a number or a list of them"); }
  Fields nested(const char* name) { return *take<Nested>(name, "a model or a product"); }

  double number(const char* name) {
    const Numbers found = numbers(name);
    if (found.size() != 1) refuse(name, " must be one number, got ", found.size());
    return found[0];
  }

  Dates dates(const char* name) {
    const auto found = values.find(name);
    if (found == values.end() || !std::holds_alternative<std::monostate>(found->second))
      return numbers(name);
    values.erase(found);
    return {};
  }

  template <class Choice>
  Choice choice(const char* name, std::initializer_list<std::pair<const char*, Choice>> choices) {
    const auto word = take<std::string>(name, "a word");
    for (const auto& [known, chosen] : choices) {
      if (word == known) return chosen;
    }
    refuse(type, " has no ", name, " '", word, "'");
  }

  void require_all_read() const {
    if (!values.empty()) refuse(type, " has no field '", values.begin()->first, "'");
  }

 private:
  template <class Wanted>
  Wanted take(const char* name, const char* description) {
    auto entry = values.extract(name);
    if (entry.empty()) refuse(type, " needs the field '", name, "'");
    auto* value = std::get_if<Wanted>(&entry.mapped());
    if (value == nullptr) refuse(name, " must be ", description);
    return std::move(*value);
  }
};

}  // namespace twinpath::detail
