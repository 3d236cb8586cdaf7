// What a worker is asked to sample, as plain data. With the problem, the estimator and the seed, a
// job decides every sample. Each struct lists its fields, so that a binding can send them by name.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "twinpath/interface/plan_details.hpp"

namespace twinpath::detail {

// Where the values of a finite difference lie. A one-sided stencil leaves out the input's own
// value, at which the model may be of a simpler kind, as it is without jumps or without a
// vol-of-vol. A `whole` bump is no derivative, but the change that its one step makes.
enum class Side : std::uint8_t { centred, above, below, whole };

struct Bump {
  std::size_t index = 0;
  int order = 1;
  double step = 0;
  Side side = Side::centred;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("index", index);
    visit("order", order);
    visit("step", step);
    visit("side", side);
  }
};

// One bump, or two for a cross derivative.
using Bumps = std::vector<Bump>;

struct DifferenceJob {
  Bumps bumps;
  // Whether it samples the error of the difference, rather than the difference.
  bool for_errors = false;
  // If it has rows, each bump is a difference of its own, and each row is a weighted sum of them.
  std::vector<std::vector<double>> mix = {};  // NOLINT(readability-redundant-member-init)

  // The bumps of each difference.
  [[nodiscard]] std::vector<Bumps> parts() const {
    if (mix.empty()) return {bumps};
    std::vector<Bumps> found;
    found.reserve(bumps.size());
    for (const Bump& bump : bumps) found.push_back({bump});
    return found;
  }

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("bumps", bumps);
    visit("for_errors", for_errors);
    visit("mix", mix);
  }
};

// What an adjoint's levels refine. Narrowing a ramp needs no finer grid, and refining the grid is
// cheap at one width, so each has its own levels. `corrections` is `steps` without level 0, which
// the levels of ramps then have.
enum class HierarchyKind : std::uint8_t { steps, ramps, corrections };

struct AdjointJob {
  HierarchyKind kind = HierarchyKind::steps;
  // Of each ramp's full width, on level 0.
  double ramp_fraction = 1;
  // Rising.
  std::vector<std::size_t> indices;
  // Each derivative is tallied times its unit, which makes it about as large as a payment.
  std::vector<double> units;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("kind", kind);
    visit("ramp_fraction", ramp_fraction);
    visit("indices", indices);
    visit("units", units);
  }

  [[nodiscard]] int grid_level(int level) const { return kind == HierarchyKind::ramps ? 0 : level; }
  [[nodiscard]] double fraction_on(int level) const {
    return kind == HierarchyKind::ramps ? std::ldexp(ramp_fraction, -level) : ramp_fraction;
  }
  [[nodiscard]] bool is_empty(int level) const {
    return kind == HierarchyKind::corrections && level == 0;
  }
};

struct ScoreJob {
  // As in AdjointJob.
  std::vector<std::size_t> indices;
  std::vector<double> units;
  // About the mean of each output.
  std::vector<double> centres;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("indices", indices);
    visit("units", units);
    visit("centres", centres);
  }
};

// One stage of an exercise policy, with the continuation value that was fitted at its start.
struct FittedStage {
  double end = 0;
  std::int64_t steps = 1;
  int rank = 0;
  std::vector<double> weights, lowest, highest;
  double ceiling = 0;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("end", end);
    visit("steps", steps);
    visit("rank", rank);
    visit("weights", weights);
    visit("lowest", lowest);
    visit("highest", highest);
    visit("ceiling", ceiling);
  }
};

// How an exercise policy orders several assets among its features.
enum class Ranking : std::uint8_t { none, levels, returns };

// The bounds on the value of early exercise under a fitted policy, or their differences.
struct ExerciseJob {
  std::size_t output = 0, ridges = 0;
  std::uint64_t pairs = 0;
  double spacing_factor = 0;
  bool reads_state = true;
  Ranking ranking = Ranking::none;
  std::vector<FittedStage> stages;
  DifferenceJob difference;

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("output", output);
    visit("ridges", ridges);
    visit("pairs", pairs);
    visit("spacing_factor", spacing_factor);
    visit("reads_state", reads_state);
    visit("ranking", ranking);
    visit("stages", stages);
    visit("difference", difference);
  }
};

// At most one of the first four is set, and none for a price.
struct Job {
  std::optional<DifferenceJob> difference = std::nullopt;
  std::optional<AdjointJob> adjoint = std::nullopt;
  std::optional<ExerciseJob> exercise = std::nullopt;
  std::optional<ScoreJob> scores = std::nullopt;
  PlanDetails details = {};  // NOLINT(readability-redundant-member-init)

  template <class Visitor>
  void fields(const Visitor& visit) {
    visit("difference", difference);
    visit("adjoint", adjoint);
    visit("exercise", exercise);
    visit("scores", scores);
    visit("details", details);
  }

  [[nodiscard]] bool is_price() const { return !difference && !adjoint && !exercise && !scores; }
};

}  // namespace twinpath::detail
