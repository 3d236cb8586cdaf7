// What twinpath throws. Bad arguments throw std::invalid_argument.
#pragma once

#include <cmath>
#include <cstdint>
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

template <class... Parts>
std::string text(const Parts&... parts) {
  std::ostringstream out;
  out.imbue(std::locale::classic());
  out.precision(12);
  (out << ... << parts);
  return out.str();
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
