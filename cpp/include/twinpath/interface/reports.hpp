// The options and results of simulate(), strong_error() and level_report().
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "twinpath/interface/lists.hpp"
#include "twinpath/interface/result.hpp"

namespace twinpath {

// Independent Brownian increments that the caller owns, laid out as [path][step][noise].
struct Increments {
  const double* data = nullptr;
  std::size_t size = 0;
};

struct SimulateOptions : RunOptions {
  std::int64_t steps = 0;
  std::int64_t paths = 0;
  // Left out, it is the model's best, with inner steps where `steps` are too few to be stable. One
  // that is named takes exactly those steps.
  std::optional<Scheme> scheme;
  std::optional<Increments> increments;
  // The rising dates to keep, which are added to the grid. Without a list, every point of it.
  Dates times;
  // When an SDE starts from its initial state.
  double t0 = 0;
};

struct Paths {
  std::vector<double> times;
  // Laid out as [path][time][component], in the model's own units.
  std::vector<double> values;
  std::size_t dimension = 0;
  std::uint64_t seed = 0;
  // The one that ran, with an automatic weight filled in.
  Scheme scheme;

  [[nodiscard]] double at(std::size_t path, std::size_t time, std::size_t component = 0) const {
    return values.at((((path * times.size()) + time) * dimension) + component);
  }
};

struct StrongErrorOptions : RunOptions {
  std::vector<Scheme> schemes;
  // Each must divide reference_steps.
  std::vector<std::int64_t> steps;
  std::int64_t reference_steps = 0;
  std::int64_t paths = 0;
  double p = 2;
  // When empty, each scheme is compared with itself, unaccelerated, on the reference grid.
  std::optional<Scheme> reference;
  // The sup norm costs a step of every scheme at every reference time.
  bool sup = true;
};

struct ErrorCurve {
  // For each count of steps.
  std::vector<double> error, std_error;
  // The fitted decay in the count of steps, if two errors define one.
  std::optional<double> order;
};

struct SchemeError {
  // With an automatic weight filled in, as it was on the finest grid.
  Scheme scheme;
  ErrorCurve terminal, sup;
  // What theory gives on this model. Milstein's is 1/2 unless the noise commutes.
  double expected_order = 0;
};

struct StrongError {
  std::vector<SchemeError> schemes;
  std::uint64_t seed = 0;
};

struct LevelReportOptions : RunOptions {
  Estimator estimator = MLMC{};
  // Levels 0 to this one are sampled.
  int levels = 4;
  std::int64_t paths = 0;
};

// The inherited mean and variance are of the correction P_l - P_(l-1). Vectors are by strike.
struct LevelDiagnostics : Level {
  // Of P_l itself.
  std::vector<double> fine_mean, fine_variance;
  // Of the correction, and 0 where it has no variance.
  std::vector<double> kurtosis;
  // How far the means are from telescoping, in units of 3 standard errors. Above 1 is a fault.
  std::vector<double> consistency;
};

struct LevelReport {
  std::vector<LevelDiagnostics> levels;
  Rates rates;
  std::vector<std::string> warnings;
  Estimator estimator;
  std::uint64_t seed = 0;
};

}  // namespace twinpath
