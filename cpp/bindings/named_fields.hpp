// Plain data to and from dictionaries, for the structs that list their own fields.
#pragma once

#include <pybind11/pybind11.h>
#include <string>

#include <optional>
#include <type_traits>
#include <vector>

namespace twinpath::bindings {

namespace py = pybind11;

template <class Value>
inline constexpr bool is_plain = std::is_arithmetic_v<Value> || std::is_same_v<Value, std::string>;
template <class Value>
inline constexpr bool is_vector = false;
template <class Entry>
inline constexpr bool is_vector<std::vector<Entry>> = true;
template <class Value>
inline constexpr bool is_optional = false;
template <class Held>
inline constexpr bool is_optional<std::optional<Held>> = true;

template <class Value>
py::object write_fields(const Value& value) {
  if constexpr (is_plain<Value>) {
    return py::cast(value);
  } else if constexpr (std::is_enum_v<Value>) {
    return py::cast(static_cast<int>(value));
  } else if constexpr (is_optional<Value>) {
    return value ? write_fields(*value) : py::none();
  } else if constexpr (is_vector<Value>) {
    py::list entries;
    for (const auto& entry : value) entries.append(write_fields(entry));
    return entries;
  } else {
    py::dict fields;
    // A struct lists its fields to read them too, so that member is not const.
    Value(value).fields(
        [&fields](const char* name, const auto& field) { fields[name] = write_fields(field); });
    return fields;
  }
}

template <class Value>
void read_fields(const py::handle& source, Value& value) {
  if constexpr (is_plain<Value>) {
    value = source.cast<Value>();
  } else if constexpr (std::is_enum_v<Value>) {
    value = static_cast<Value>(source.cast<int>());
  } else if constexpr (is_optional<Value>) {
    if (!source.is_none()) read_fields(source, value.emplace());
  } else if constexpr (is_vector<Value>) {
    for (const py::handle entry : source) read_fields(entry, value.emplace_back());
  } else {
    value.fields([&source](const char* name, auto& field) { read_fields(source[name], field); });
  }
}

}  // namespace twinpath::bindings
