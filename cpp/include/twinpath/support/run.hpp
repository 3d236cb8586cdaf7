// Settings that every kind of run shares.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <random>

namespace twinpath {

// In time steps. The total is a forecast, which changes as an adaptive run learns more.
struct Progress {
  double done = 0.0;
  double total = 0.0;
};

struct RunOptions {
  // Drawn from the system when empty, and reported in the result.
  std::optional<std::uint64_t> seed;
  // OpenMP's own choice when empty. The result does not depend on it.
  std::optional<int> threads;
  // Called on the calling thread about 20 times a second. Throw from it to cancel the run.
  std::function<void(const Progress&)> progress;
};

namespace detail {

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

// A drawn seed is below 2^53, so that it survives a reader of JSON that keeps numbers as doubles.
inline std::uint64_t choose_seed(const RunOptions& options) {
  if (options.seed) return *options.seed;
  std::random_device entropy;
  return std::uniform_int_distribution<std::uint64_t>(0, (std::uint64_t{1} << 53U) - 1)(entropy);
}

}  // namespace detail
}  // namespace twinpath
