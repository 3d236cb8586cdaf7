// One block of paths on fixed noise, which can be switched off, or steered into the tails.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/noise/probe_noise.hpp"
#include "twinpath/noise/tilt.hpp"
#include "twinpath/sampling/observed_path.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Absolute values, with 0 where a moved path has left the payoff's domain, as no sample goes there.
inline Row finite_sizes(const Row& row) {
  Row sizes;
  assign(sizes, [&](At at) { return abs(zero_unless_finite(row[at])); });
  return sizes;
}

class StressedPaths {
 public:
  // A unit vector with an entry for each noise in each window of time.
  using Direction = std::vector<double>;

  // The readings are the few numbers that the product reads of a path. Probes move them about, and
  // ask what would be paid. They are a Ledger's rows, but give a survival as the extreme that
  // decides it.
  struct Ending {
    Rows readings;
    Row asset;
    // What a sample under the given tilts would multiply the payment by.
    Row weight;
  };

  // In standard deviations, each way.
  static constexpr double usual_reach = 6;

  StressedPaths(const ModelPtr& model, Stepper stepper, const ProductPtr& product, double maturity,
                Grid grid, Team& team)
      : spec_(PathSpec::without_bridges(model, std::move(stepper), product)),
        product_(product),
        maturity_(maturity),
        team_(&team),
        grid_(std::move(grid)),
        noises_(model->noises),
        windows_(std::clamp<std::size_t>(block_paths / noises_, 1,
                                         static_cast<std::size_t>(grid_.steps()))),
        roots_(windows_),
        normals_(windows_ * noises_) {
    for (const Monitor& monitor : product->monitors) {
      if (has_one_level(monitor)) spec_.monitor_index.add(deciding(monitor), spec_.monitors);
    }
    walk(grid_, [&](std::size_t window, const GridStep& step) {
      roots_[window] += step.h;
      for (std::size_t j = 0; j < noises_; ++j) {
        Row& sum = normals_[(window * noises_) + j];
        assign(sum, [&](At at) { return sum[at] + step.dw[j][at]; });
      }
    });
    for (double& length : roots_) length = std::sqrt(length);
    for (std::size_t k = 0; k < normals_.size(); ++k)
      assign(normals_[k], [&](At at) { return normals_[k][at] * (1 / roots_[k / noises_]); });
    plain_ = readings(grid_, 1);
  }

  // On any grid, with the noise on (1) or off (0). The model's own jumps are always left out.
  [[nodiscard]] Rows readings(const Grid& grid, double noise_scale) const {
    return run(grid, noise_scale, Rows(normals_.size())).readings;
  }
  // On its own grid, with the noise on.
  [[nodiscard]] const Rows& plain_readings() const { return plain_; }

  [[nodiscard]] Row pay(Rows readings, std::size_t output) const {
    for_each_survival(readings, [](const Monitor& monitor, Row& row) {
      const double side = monitor.looks_up() ? -1 : 1;
      assign(row, [&](At at) { return where(side * (row[at] - monitor.level) <= 0.0, 0.0, 1.0); });
    });
    Row paid;
    Rows scratch;
    total_payment(*product_, readings, output, paid, scratch);
    return paid;
  }

  // Probes try only these first outputs, as a price may have thousands of parts.
  [[nodiscard]] std::size_t prices() const { return count_prices(product_->outputs); }
  // Extends a finding for each price to the parts, any of which may be to blame for all of it.
  [[nodiscard]] std::vector<double> for_every_output(std::vector<double> found) const {
    const double whole = found.front();
    found.resize(product_->outputs.size(), whole);
    return found;
  }

  [[nodiscard]] bool product_sees_noise() const {
    return std::any_of(plain_.begin(), plain_.end(), [](const Row& row) {
      return any_path([&](At at) { return row[at] != row.lanes[0]; });
    });
  }

  // With these standard normals for the increments of each window and noise.
  [[nodiscard]] Ending on_noise(Rows normals) const {
    for (std::size_t k = 0; k < normals.size(); ++k)
      assign(normals[k], [&](At at) { return normals[k][at] - normals_[k][at]; });
    return run(grid_, 1, normals);
  }

  // Along the direction, the noise of each lane is its deviation, and across it left as it was.
  [[nodiscard]] Ending steered(const Direction& direction, double reach, const Tilts& tilts) const {
    Row push;
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      push.lanes[lane] = deviation(lane, reach);
      for (std::size_t k = 0; k < direction.size(); ++k)
        push.lanes[lane] -= direction[k] * normals_[k].lanes[lane];
    }
    Rows pushes(direction.size());
    for (std::size_t k = 0; k < direction.size(); ++k)
      assign(pushes[k], [&](At at) { return direction[k] * push[at]; });
    return run(grid_, 1, pushes, tilts);
  }

  // With one jump at the end of this step, whose log size is mean + spread * deviation.
  [[nodiscard]] Ending jumped(std::int64_t step, double mean, double spread, double reach,
                              const Tilts& tilts) const {
    std::array<Row, 2> draws = {Row{}, filled_row(0.5)};
    for (std::size_t lane = 0; lane < block_paths; ++lane)
      draws[0].lanes[lane] = mean + (spread * deviation(lane, reach));
    return run(grid_, 1, Rows(normals_.size()), tilts, draws.data(), step);
  }

  static double deviation(std::size_t lane, double reach) {
    return (2 * reach / block_paths) * (static_cast<double>(lane) - (0.5 * (block_paths - 1)));
  }
  static double probability(std::size_t lane, double reach) {
    return (2 * reach / block_paths) * gaussian_density(deviation(lane, reach));
  }

  // For each row that read(ending) gives, the noise that moves it most, if any does. Of very many
  // rows, some stand for the rest.
  template <class Read>
  [[nodiscard]] std::vector<Direction> steepest_directions(const Read& read) const {
    // In deviations: small enough for a slope, and far above rounding.
    constexpr double nudge = 0.1;
    // Each lane has one normal nudged, so many noises take several blocks.
    std::vector<Rows> moved;
    for (std::size_t first = 0; first < normals_.size(); first += block_paths) {
      Rows nudges(normals_.size());
      for (std::size_t k = first; k < std::min(nudges.size(), first + block_paths); ++k)
        nudges[k].lanes[k - first] = nudge;
      moved.push_back(read(run(grid_, 0, nudges)));
    }
    const Rows still = read(run(grid_, 0, Rows(normals_.size())));
    std::vector<Direction> directions;
    const std::size_t stride = (still.size() + max_dimension - 1) / max_dimension;
    for (std::size_t i = 0; i < still.size(); i += stride) {
      Direction slopes(normals_.size());
      for (std::size_t k = 0; k < slopes.size(); ++k)
        slopes[k] = moved[k / block_paths][i].lanes[k % block_paths] - still[i].lanes[0];
      append_unit(slopes, directions);
    }
    return directions;
  }

  // Each of the first noises by itself, evenly through time.
  [[nodiscard]] std::vector<Direction> steady_directions() const {
    std::vector<Direction> directions;
    for (std::size_t j = 0; j < std::min(noises_, max_dimension); ++j) {
      Direction steady(normals_.size());
      for (std::size_t window = 0; window < windows_; ++window)
        steady[(window * noises_) + j] = roots_[window];
      append_unit(steady, directions);
    }
    return directions;
  }

  // The same paths under another stepper.
  [[nodiscard]] StressedPaths with(Stepper stepper) const {
    return {spec_.model, std::move(stepper), product_, maturity_, grid_, *team_};
  }

  [[nodiscard]] double maturity() const { return maturity_; }
  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Product& product() const { return *product_; }
  [[nodiscard]] const Model& model() const { return *spec_.model; }
  // The length of a Direction.
  [[nodiscard]] std::size_t dimensions() const { return normals_.size(); }
  [[nodiscard]] std::vector<double> window_edges() const {
    std::vector<double> edges = {0};
    for (const double root : roots_) edges.push_back(edges.back() + (root * root));
    return edges;
  }

  static void append_unit(Direction direction, std::vector<Direction>& directions) {
    const double length =
        std::sqrt(std::inner_product(direction.begin(), direction.end(), direction.begin(), 0.0));
    if (!std::isnormal(length)) return;
    for (double& entry : direction) entry /= length;
    directions.push_back(std::move(direction));
  }

 private:
  static bool has_one_level(const Monitor& monitor) {
    return monitor.is_survival() && monitor.kind != Monitor::Kind::stays_between;
  }
  static Monitor deciding(const Monitor& survival) {
    Monitor extreme = survival.looks_up() ? Monitor::maximum() : Monitor::minimum();
    extreme.asset = survival.asset;
    return extreme;
  }

  template <class Action>
  void for_each_survival(Rows& readings, const Action& action) const {
    for (std::size_t i = 0; i < product_->monitors.size(); ++i) {
      if (has_one_level(product_->monitors[i]))
        action(product_->monitors[i], readings[product_->state_rows + i]);
    }
  }

  template <class Visitor>
  void walk(const Grid& grid, const Visitor& visit) const {
    const auto steps = static_cast<std::size_t>(grid.steps());
    run_probe(grid, noises_, *team_, [&](const GridStep& step) {
      visit(static_cast<std::size_t>(step.number) * windows_ / steps, step);
      return true;
    });
  }

  // `pushes` are in deviations of each window's noise.
  [[nodiscard]] Ending run(const Grid& grid, double noise_scale, const Rows& pushes,
                           const Tilts& tilts = {}, const Row* jump = nullptr,
                           std::int64_t jump_step = 0) const {
    ObservedPath paths(spec_, maturity_);
    LikelihoodRatios ratios(tilts, model().jumps, grid.end());
    paths.start();
    ratios.start();
    if (jump != nullptr) ratios.jump(*jump);
    const Row unused_uniform = filled_row(0.5);
    Rows noise(noises_);
    walk(grid, [&](std::size_t window, const GridStep& step) {
      for (std::size_t j = 0; j < noises_; ++j) {
        assign(noise[j], [&](At at) {
          return (noise_scale * step.dw[j][at]) +
                 ((step.h / roots_[window]) * pushes[(window * noises_) + j][at]);
        });
      }
      const Row t = filled_row(step.t);
      const Row h = filled_row(step.h);
      paths.step({&t, &h, noise.data()}, {{&h, nullptr, &unused_uniform}}, spec_.stepper.step);
      ratios.step(step.t, step.h, noise.data());
      if (jump != nullptr && step.number == jump_step) paths.jump({&t, &h, jump});
      if (step.ends_span()) paths.reach(step.span->end);
    });
    Row ignored{};
    paths.finish(ignored);
    Rows readings = paths.ledger_rows(0);
    for_each_survival(readings, [&](const Monitor& monitor, Row& row) {
      row = paths.monitored(deciding(monitor));
    });
    Row weight = ratios.weight();
    assign(weight, [&](At at) { return static_cast<double>(tilts.paths()) * weight[at]; });
    return {readings, paths.asset(), weight};
  }

  PathSpec spec_;
  ProductPtr product_;
  double maturity_;
  Team* team_;
  Grid grid_;
  std::size_t noises_, windows_;
  // Of each window's length.
  std::vector<double> roots_;
  // Each window's increments, scaled to standard normals.
  Rows normals_;
  Rows plain_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
