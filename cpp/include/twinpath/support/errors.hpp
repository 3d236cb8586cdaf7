// What twinpath throws. Bad arguments throw std::invalid_argument.
#pragma once

#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>

#include "twinpath/support/limits.hpp"

namespace twinpath {

// Some paths overflowed or became NaN. They are never dropped, as the survivors would be biased.
class SimulationError : public std::runtime_error {
 public:
  SimulationError(std::uint64_t count, const std::string& message)
      : std::runtime_error(message), count_(count) {}

  [[nodiscard]] std::uint64_t count() const { return count_; }

 private:
  std::uint64_t count_;
};

namespace detail {

// A piece of a message. Messages share one routine, so that each adds little to a build.
struct TextPart {
  TextPart(const char* words)
      : value(words),
        write([](std::ostream& out, const void* part) { out << static_cast<const char*>(part); }) {}
  template <class Value>
  TextPart(const Value& held)
      : value(&held), write([](std::ostream& out, const void* part) {
          out << *static_cast<const Value*>(part);
        }) {}

  const void* value;
  void (*write)(std::ostream&, const void*);
};

inline std::string join(std::initializer_list<TextPart> parts) {
  std::ostringstream out;
  out.imbue(std::locale::classic());
  out.precision(12);
  for (const TextPart& part : parts) part.write(out, part.value);
  return out.str();
}

template <class... Parts>
std::string text(const Parts&... parts) {
  return join({parts...});
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw std::invalid_argument(text(parts...));
}

inline void require_within(const char* name, double value, double low, double high) {
  if (value >= low && value <= high) return;
  refuse(name, " must be in [", low, ", ", high, "], got ", value);
}

inline void require_count(const char* name, std::int64_t value, std::int64_t low,
                          std::int64_t high) {
  if (value < low || value > high) refuse(name, " must be in [", low, ", ", high, "], got ", value);
}

inline void require_positive(const char* name, double value) {
  if (!(value > 0.0 && value < infinity)) refuse(name, " must be positive and finite, got ", value);
}

inline void require_finite(const char* name, double value) {
  if (!std::isfinite(value)) refuse(name, " must be finite, got ", value);
  require_within(name, value, -max_magnitude, max_magnitude);
}

inline void require_maturity(double maturity) {
  require_within("maturity", maturity, 0.0, 1e6);
  if (maturity > 0.0) require_within("a positive maturity", maturity, 1.0 / max_magnitude, 1e6);
}

inline SimulationError failed_paths(std::uint64_t failed, std::uint64_t paths) {
  return {failed, text(failed, " of ", paths, " paths or payoffs became infinite or NaN.")};
}

}  // namespace detail
}  // namespace twinpath
