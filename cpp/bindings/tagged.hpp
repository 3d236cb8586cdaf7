// A built-in model or product as Python describes it: the name of its class, and its fields.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <variant>
#include <vector>

namespace twinpath::engine {

struct Tagged {
  using Numbers = std::vector<double>;
  using Rows = std::vector<Numbers>;
  using Nested = std::shared_ptr<const Tagged>;
  // None is the first.
  using Value =
      std::variant<std::monostate, Numbers, std::string, Nested, Rows, std::vector<Nested>>;

  std::string type;
  std::map<std::string, Value> fields;
};

}  // namespace twinpath::engine
