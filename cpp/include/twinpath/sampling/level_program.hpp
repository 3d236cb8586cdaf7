// Everything that decides the samples of a multilevel run.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "twinpath/learning/learned_hedge.hpp"
#include "twinpath/noise/area.hpp"
#include "twinpath/noise/tilt.hpp"
#include "twinpath/random/sobol_table.hpp"
#include "twinpath/sampling/path_spec.hpp"
#include "twinpath/stepping/grid.hpp"
#include "twinpath/stepping/time_loop.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A multiple of what one product pays on one of the paths.
struct Term {
  std::size_t path = 0, product = 0;
  double weight = 1;
};

// What is tallied: scale times the sum of the terms, at one of the products' outputs.
struct Quantity {
  std::vector<Term> terms;
  std::size_t output = 0;
  double scale = 1;
  // Unless this is set, the quantity is the fine paths' less the coarse paths'.
  bool fine_only = false;
  // Whether its output's share of each learned hedge is taken off.
  bool is_hedged = false;
};

// A learned hedge on the first of the paths.
struct HeldHedge {
  LearnedHedge hedge;
  // By output, as in HedgeAmounts.
  std::vector<double> shares;
};

struct LevelProgram {
  // In a leg.
  static constexpr std::int64_t fewest_steps = 12;

  // The priced model's, then its twins', all on the same noise.
  std::vector<PathSpec> paths;
  // The quantities of one output should be neighbours, so that each payment is worked out once.
  std::vector<Quantity> quantities;
  // How many distinct outputs the quantities read.
  std::size_t outputs = 1;
  double maturity = 0;
  Grid base_grid = Grid(0, 1);
  // The product's key dates, which Sobol points fix first.
  std::vector<double> key_dates;
  // Those on which whole samples may end. Runs on common random numbers must have the same.
  std::vector<double> ending_dates;
  // About what a sample then costs, as a fraction of the cost of whole paths.
  double stepped = 1;
  // Their means are zero on every grid, so only level 0 holds them.
  std::vector<HeldHedge> hedges;
  int refinement = 2;
  // 0 for pseudo-random numbers.
  int replicates = 0;
  bool antithetic = false;
  Tilts tilts;
  std::uint64_t seed = 0;
  bool pilot = false;
  // An unbiased twin adds nothing above level 0, so it is left out there unless this is set.
  bool twins_everywhere = false;

  [[nodiscard]] const PathSpec& main() const { return paths.front(); }
  [[nodiscard]] std::size_t noises() const {
    std::size_t areas = 0;
    for (const PathSpec& path : paths)
      areas = std::max(areas, path.reads_area ? 1 : path.areas + path.spare_noises);
    return main().noises() + areas;
  }

  // The variance that each of the first noises explains on a level, if they differ.
  [[nodiscard]] std::vector<double> noise_weights(int level) const {
    if (main().areas == 0) return main().model->noise_weights;
    // An area acts on the scale of one step, so it comes after the finest feature of the
    // increments.
    std::vector<double> fractions(main().noises(), 1.0);
    fractions.push_back(std::pow(area_per_noise / static_cast<double>(steps(level)), 2));
    return fractions;
  }
  // A coarse step that reads areas changes when time is reversed, so it needs an antithetic path
  // too.
  [[nodiscard]] bool reverses_coarse_path() const { return antithetic && main().areas > 0; }

  // False where only the volatility is stepped, and that has no noise.
  [[nodiscard]] bool draws_on_steps() const {
    return main().conditioning != Conditioning::factor_path || !main().stepper.exact;
  }
  // Whether level 0 already has the mean of the continuous model.
  [[nodiscard]] bool is_unbiased() const {
    return std::all_of(paths.begin(), paths.end(),
                       [](const PathSpec& path) { return path.is_unbiased(); });
  }
  [[nodiscard]] JumpProcess simulated_jumps() const {
    return main().stepper.jump ? main().model->jumps : JumpProcess{};
  }

  [[nodiscard]] bool runs_on(int level, std::size_t path) const {
    return path == 0 || level == 0 || twins_everywhere || !paths[path].is_unbiased();
  }

  [[nodiscard]] std::int64_t steps(int level) const {
    std::int64_t count = base_grid.steps();
    for (int l = 0; l < level; ++l) count *= refinement;
    return count;
  }

  // The points of a level's grid at which its paths pause, so that those that have ended can be
  // packed away. They cut it into legs, each long enough to be worth that.
  [[nodiscard]] std::vector<GridPoint> pauses(int level) const {
    if (ending_dates.empty()) return {};
    std::vector<GridPoint> found;
    // Each pause takes one of a noise's Sobol dimensions.
    const std::size_t most = std::min<std::size_t>(15, sobol_dimensions / noises() / 4);
    const Grid grid = base_grid.refined(refinement, level);
    const std::int64_t shortest =
        std::max(fewest_steps, grid.steps() / static_cast<std::int64_t>(most + 1));
    const std::vector<double>& dates = ending_dates;
    const double slack = date_tolerance * maturity;
    GridPoint point;
    for (const Span& span : grid.spans) {
      point = {point.spans + 1, point.steps + span.steps, span.end};
      const auto date = std::lower_bound(dates.begin(), dates.end(), span.end - slack);
      const bool is_spaced = point.steps >= shortest + (found.empty() ? 0 : found.back().steps) &&
                             point.steps + fewest_steps <= grid.steps();
      if (date != dates.end() && *date <= span.end + slack && is_spaced && found.size() < most)
        found.push_back(point);
    }
    return found;
  }

  [[nodiscard]] double fraction_stepped(int level) const {
    return !ending_dates.empty() && steps(level) >= 2 * fewest_steps ? stepped : 1;
  }

  // Time steps for one sample of one path and all its partners. A jump adds one.
  [[nodiscard]] double path_cost(int level, bool fine_only) const {
    const auto paths = static_cast<double>(tilts.paths());
    double jumps = 0;
    for (std::size_t k = 0; k < tilts.paths(); ++k)
      jumps += tilts.jumps_under(k, simulated_jumps()).count.until(base_grid.end());
    const double fine = (paths * static_cast<double>(steps(level))) + jumps;
    if (level == 0 || fine_only) return fine;
    const double coarse = (paths * static_cast<double>(steps(level - 1))) + jumps;
    return (antithetic ? 2 * fine : fine) +
           (main().has_tangent || reverses_coarse_path() ? 2 * coarse : coarse);
  }

  // What a sample with so many outputs costs whatever its steps.
  [[nodiscard]] double extra_cost(bool fine_only, std::size_t paid_outputs) const {
    double work = 0;
    for (const EvaluatorPtr& product : main().products)
      work += product->work_on_dates + (product->work_per_path * static_cast<double>(paid_outputs));
    return work * static_cast<double>(tilts.paths()) * (fine_only ? 1 : 2);
  }

  [[nodiscard]] double cost(int level) const {
    double work = 0;
    for (std::size_t i = 0; i < paths.size(); ++i)
      work += runs_on(level, i) ? paths[i].work(outputs) : 0;
    for (const HeldHedge& held : hedges) work += level == 0 ? held.hedge.work() : 0;
    return fraction_stepped(level) *
           ((path_cost(level, false) * work) + extra_cost(level == 0, outputs));
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
