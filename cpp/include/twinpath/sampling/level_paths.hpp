// Every path of one level's sample, for one block at a time: the observer that prices.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/learning/hedge_account.hpp"
#include "twinpath/noise/brownian.hpp"
#include "twinpath/sampling/coupled_paths.hpp"
#include "twinpath/sampling/level_program.hpp"
#include "twinpath/sampling/observed_path.hpp"
#include "twinpath/stepping/time_loop.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What the threads that sample one level share.
struct LevelNoise {
  int level;
  Grid grid;
  Stream stream, date_stream;
  std::vector<GridPoint> pauses;
  // Null for pseudo-random numbers.
  std::unique_ptr<SobolBridge> bridge, date_bridge;
  std::unique_ptr<SobolNormals> first_jumps;

  LevelNoise(const LevelProgram& program, int number) : LevelNoise(program, number, number) {}

  // Each `stream_number` has its own random numbers.
  LevelNoise(const LevelProgram& program, int number, int stream_number)
      : level(number),
        grid(program.base_grid.refined(program.refinement, level)),
        stream{program.seed, static_cast<std::uint32_t>(stream_number), program.pilot, false},
        date_stream{stream.seed, stream.level, stream.pilot, true},
        pauses(program.pauses(level)) {
    const auto replicates = static_cast<std::size_t>(program.replicates);
    if (replicates == 0) return;
    // The first jumps lead the Sobol dimensions. Noise on steps and on dates take the rest in turn.
    const std::size_t first = program.simulated_jumps().occur() ? Timeline::stratified_normals : 0;
    if (first > 0)
      first_jumps = std::make_unique<SobolNormals>(stream, first, replicates, SobolAxes{});
    const std::size_t stride = program.draws_on_steps() && program.main().draws_on_dates() ? 2 : 1;
    if (program.draws_on_steps()) {
      std::vector<std::int64_t> legs_end(pauses.size());
      for (std::size_t i = 0; i < pauses.size(); ++i) legs_end[i] = pauses[i].steps;
      bridge = std::make_unique<SobolBridge>(
          grid, program.noises(), stream, replicates, SobolAxes{first, stride},
          grid.steps_to(program.key_dates), program.noise_weights(level), legs_end);
    }
    if (!program.main().draws_on_dates()) return;
    // One unit of time for each date makes the increments standard normals.
    const auto dates = static_cast<std::int64_t>(grid.spans.size());
    Grid whole_spans = grid;
    for (Span& span : whole_spans.spans) span.steps = 1;
    date_bridge = std::make_unique<SobolBridge>(
        Grid(static_cast<double>(dates), dates), 1, date_stream, replicates,
        SobolAxes{first + stride - 1, stride}, whole_spans.steps_to(program.key_dates));
  }
};

// The first of a level's paths, before they take a segment of the step from `start` to `end`.
struct WatchedStep {
  double start, end;
  const Segment& segment;
  const BlockSamples& samples;
  ObservedPath& path;
  std::vector<HedgeAccount>& hedges;
};
// It trades the hedges in the paths' place.
using Watcher = std::function<void(const WatchedStep&)>;

class LevelPaths {
 public:
  using Coupled = CoupledPaths<Row, ObservedPath>;
  LevelPaths(const LevelProgram& program, const LevelNoise& noise, Team& team)
      : brownian_(noise.stream, program.draws_on_steps() ? program.noises() : 0,
                  noise.bridge.get()),
        date_noise_(noise.date_stream, 1, noise.date_bridge.get()),
        uniforms_(noise.stream),
        grid_(&noise.grid),
        pauses_(&noise.pauses),
        first_jumps_(noise.first_jumps.get()),
        steps_(noise.grid.steps()),
        noises_(program.noises()),
        areas_(program.main().areas),
        group_(noise.level == 0 ? 1 : static_cast<std::size_t>(program.refinement)),
        tilts_(program.tilts.paths()),
        draws_on_dates_(program.main().draws_on_dates()) {
    walks_.reserve(2 * tilts_);
    for (std::size_t tilt = 0; tilt < tilts_; ++tilt)
      walks_.emplace_back(program, noise, noise.level > 0 ? group_ : 0, tilt, team);
    if (program.antithetic && noise.level > 0) {
      for (std::size_t tilt = 0; tilt < tilts_; ++tilt)
        walks_.emplace_back(program, noise, program.reverses_coarse_path() ? group_ : 0, tilt,
                            team);
      reversed_.resize((noises_ + 1) * group_);
    }
    for (const PathSpec& path : program.paths) {
      for (const Monitor& monitor : path.monitors)
        draws_uniforms_ = draws_uniforms_ || monitor.is_extreme();
    }
  }

  void simulate(std::uint64_t block, Row& failed_lanes) {
    start(block);
    for (std::size_t leg = 0; leg < legs(); ++leg) run_leg(leg, block);
    finish(failed_lanes);
  }

  // The rest of this group lets a caller take a block through one leg at a time, and change its
  // paths between legs.
  [[nodiscard]] std::size_t legs() const { return pauses_->size() + 1; }

  void start(std::uint64_t block) {
    date_noise_.start(block);
    for (Walk& walk : walks_) {
      walk.timeline.start(block, first_jumps_);
      walk.ratios.start();
      for (const auto& coupled : walk.paths) {
        if (coupled) coupled->start();
      }
      for (HedgeAccount& hedge : walk.hedges) hedge.start();
    }
  }

  // All that a block carries from one leg to the next. It must have been started.
  std::vector<Row*> carried_rows() {
    std::vector<Row*> rows;
    for (Walk& walk : walks_) {
      walk.timeline.list_rows(rows);
      walk.ratios.list_rows(rows);
      for (const auto& coupled : walk.paths) {
        if (coupled) coupled->list_rows(rows);
      }
      for (HedgeAccount& hedge : walk.hedges) hedge.list_rows(rows);
    }
    return rows;
  }

  // For a caller who has set those rows to what they were before a leg, or after the last.
  void resume(std::size_t leg) {
    const double time = leg < legs() ? (*pauses_)[leg - 1].time : grid_->end();
    for_each_path([time](ObservedPath& path) { path.resume(time); });
    for (HedgeAccount& hedge : walks_[0].hedges) hedge.resume(time);
  }

  void run_leg(std::size_t leg, const BlockSamples& block) {
    const GridPoint from = leg > 0 ? (*pauses_)[leg - 1] : GridPoint{};
    const std::int64_t until = leg + 1 < legs() ? (*pauses_)[leg].steps : steps_;
    brownian_.start(block, leg, from.steps);
    uniforms_.start(block, static_cast<std::uint64_t>(from.steps) + (4 * leg));
    for (Walk& walk : walks_) walk.timeline.resume(block);
    walks_[0].samples = block;
    std::size_t slot = 0;
    double spans_done = 0;
    const auto observe = [&](const GridStep& step) {
      const bool closes = slot + 1 == group_;
      advance(step, {slot, closes, step.number + 1 == steps_});
      slot = closes ? 0 : slot + 1;
      if (step.ends_span()) {
        const Row& normal = draws_on_dates_ ? *date_noise_.next(spans_done++, 1) : zero_row;
        for_each_path([&](ObservedPath& path) { path.reach(step.span->end, normal); });
      }
      for (HedgeAccount& hedge : walks_[0].hedges) {
        ObservedPath& path = walks_[0].paths[0]->fine();
        hedge.reach(step.end(), path);
        if (step.ends_span()) path.mark_ended(hedge.alive);
      }
      return step.number + 1 < until;
    };
    run_time_loop(*grid_, brownian_, observe, from);
  }

  // It is 0 where a sample's fine and coarse paths have all ended, and 1 elsewhere.
  Row alive() {
    Row found{};
    for_each_path([&found](ObservedPath& path) { path.mark_alive(found); });
    return found;
  }

  void finish(Row& failed_lanes) {
    for_each_path([&](ObservedPath& path) { path.finish(failed_lanes); });
    for (Walk& walk : walks_) {
      if (tilts_ > 1) walk.weight = walk.ratios.weight();
    }
  }

  // For the adjoint, whose samples have neither tilts nor antithetic partners.
  void keep_journals() {
    for_each_path([](ObservedPath& path) { path.keep_journal(); });
  }
  void watch(Watcher watcher) { walks_[0].watcher = std::move(watcher); }
  [[nodiscard]] const Coupled& main() const { return *walks_[0].paths[0]; }

  // The program's, or none above level 0.
  [[nodiscard]] const std::vector<HedgeAccount>& hedges() const { return walks_[0].hedges; }
  [[nodiscard]] bool has(std::size_t path) const { return walks_[0].paths[path] != nullptr; }

  // Each is the weighted sum over the tilts, and the mean over an antithetic pair. On level 0,
  // `coarse` is left alone.
  void pay(const Term& term, std::size_t output, Row& fine, Row& coarse) const {
    const auto total = [&](Row& paid, const auto& path_of) {
      const std::size_t walks = path_of(*walks_.back().paths[term.path]) ? walks_.size() : tilts_;
      path_of(*walks_[0].paths[term.path])->pay(term.product, output, paid);
      if (walks == 1) return;
      const double fraction = walks > tilts_ ? 0.5 : 1;
      assign(paid, [&](At at) { return fraction * walks_[0].weight[at] * paid[at]; });
      for (std::size_t i = 1; i < walks; ++i) {
        Row other;
        path_of(*walks_[i].paths[term.path])->pay(term.product, output, other);
        assign(paid,
               [&](At at) { return paid[at] + (fraction * walks_[i].weight[at] * other[at]); });
      }
    };
    total(fine, [](const Coupled& paths) { return &paths.fine(); });
    if (group_ > 1) total(coarse, [](const Coupled& paths) { return paths.coarse(); });
  }

 private:
  // The model's paths and its twins', on one timeline. Those that the level leaves out are null.
  struct Walk {
    Row weight = filled_row(1);
    Timeline timeline;
    LikelihoodRatios ratios;
    std::vector<std::unique_ptr<Coupled>> paths;
    std::vector<HedgeAccount> hedges;
    Watcher watcher;
    BlockSamples samples = 0;
    const Tilts* tilts;
    std::size_t tilt;
    Rows shifted;

    Walk(const LevelProgram& program, const LevelNoise& noise, std::size_t refinement,
         std::size_t own_tilt, Team& team)
        : timeline(program.tilts.jumps_under(own_tilt, program.simulated_jumps()), program.noises(),
                   noise.stream, team, program.main().work(program.outputs)),
          ratios(program.tilts, program.simulated_jumps(), noise.grid.end()),
          paths(program.paths.size()),
          tilts(&program.tilts),
          tilt(own_tilt),
          shifted(tilt > 0 ? program.noises() : 0) {
      for (std::size_t i = 0; i < paths.size(); ++i) {
        if (program.runs_on(noise.level, i))
          paths[i] = std::make_unique<Coupled>(program.paths[i], program.maturity, program.noises(),
                                               refinement);
      }
      for (std::size_t i = 0; noise.level == 0 && i < program.hedges.size(); ++i)
        hedges.emplace_back(program.hedges[i].hedge, *program.main().model, program.main().stepper);
    }

    void advance(double t, double h, const Row* dw, const Row* uniform,
                 const StepPosition& position) {
      if (tilts->paths() > 1) dw = tilted(t, h, dw);
      timeline.advance(t, h, dw, uniform, [&](const Segment& segment) {
        if (segment.jumping != nullptr) ratios.jump(*segment.jump_draws);
        if (watcher) {
          watcher({t, t + h, segment, samples, paths[0]->fine(), hedges});
        } else {
          for (HedgeAccount& hedge : hedges) hedge.trade(t, t + h, segment, paths[0]->fine());
        }
        for (const auto& coupled : paths) {
          if (coupled) coupled->follow(segment, position);
        }
      });
    }

    // A drift that is constant over the step leaves its areas as they are.
    TWINPATH_NOINLINE const Row* tilted(double t, double h, const Row* dw) {
      for (std::size_t j = 0; j < shifted.size(); ++j) {
        assign(shifted[j], [&, shift = j < tilts->noises ? tilts->shift(tilt, j, t, h) : 0](At at) {
          return dw[j][at] + shift;
        });
      }
      if (tilt > 0) dw = shifted.data();
      ratios.step(t, h, dw);
      return dw;
    }
  };

  template <class Action>
  void for_each_path(const Action& action) {
    for (const Walk& walk : walks_) {
      for (const auto& coupled : walk.paths) {
        if (coupled) coupled->for_each_path(action);
      }
    }
  }

  // The antithetic path takes each coarse step's increments in reverse order, which flips the Levy
  // area, and any space-time areas. So it waits until they have all been drawn.
  void advance(const GridStep& step, const StepPosition& position) {
    const Row* uniform = draws_uniforms_ ? uniforms_.next() : nullptr;
    for (std::size_t tilt = 0; tilt < tilts_; ++tilt)
      walks_[tilt].advance(step.t, step.h, step.dw, uniform, position);
    if (reversed_.empty()) return;
    Row* kept = &reversed_[(group_ - 1 - position.slot) * (noises_ + 1)];
    std::copy_n(step.dw, noises_, kept);
    for (std::size_t j = noises_ - areas_; j < noises_; ++j)
      assign(kept[j], [&](At at) { return -kept[j][at]; });
    if (uniform != nullptr) kept[noises_] = *uniform;
    if (!position.closes_coarse_step) return;
    for (std::size_t slot = 0; slot < group_; ++slot) {
      const auto later = static_cast<std::int64_t>(group_ - 1 - slot);
      const Row* noise = &reversed_[slot * (noises_ + 1)];
      for (std::size_t tilt = 0; tilt < tilts_; ++tilt) {
        walks_[tilts_ + tilt].advance(step.span->time(step.index - later), step.h, noise,
                                      draws_uniforms_ ? noise + noises_ : nullptr,
                                      {slot, later == 0, position.final && later == 0});
      }
    }
  }

  BrownianSource brownian_, date_noise_;
  Draws<Use::extremes> uniforms_;
  const Grid* grid_;
  const std::vector<GridPoint>* pauses_;
  const SobolNormals* first_jumps_;
  std::int64_t steps_;
  std::size_t noises_, areas_;
  // Fine steps in a coarse step.
  std::size_t group_;
  // There is a walk for each tilt, and then any antithetic partner of each.
  std::size_t tilts_;
  std::vector<Walk> walks_;
  Rows reversed_;
  bool draws_on_dates_, draws_uniforms_ = false;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
