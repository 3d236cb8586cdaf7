// One model's fine path and, above level 0, its coarse path on the same noise. A Path is an
// ObservedPath, or a MonitoredPath on any kind of row.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <vector>

#include "twinpath/noise/recoupling.hpp"
#include "twinpath/noise/space_time_area.hpp"
#include "twinpath/noise/spring.hpp"
#include "twinpath/noise/subsampling.hpp"
#include "twinpath/noise/variance_clock.hpp"
#include "twinpath/sampling/monitored_path.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Where a fine step stands: its place within the coarse step, and whether it is the last of all.
struct StepPosition {
  std::size_t slot = 0;
  bool closes_coarse_step = false;
  bool final = false;
};

// With an exact factor, a correction is mostly the payment's slope times the gap between the fine
// path's integral of the factor and the coarse path's. Given the coarse path that gap has a mean of
// zero. So a tangent path measures the slope, and the coarse payment takes the term on: its mean
// stays as it was, and the variance between levels falls as h^4 rather than h^2.
template <class R, class Path>
class CoarsePath {
 public:
  CoarsePath(const PathSpec& spec, double maturity, std::size_t noises, std::size_t refinement)
      : path_(spec, maturity),
        step_(&spec.stepper.step),
        pending_(noises, true_areas(spec, refinement)),
        slots_(pieces_in_a_step(spec, refinement)),
        pieces_(slots_.size()) {
    if (spec.stepper.exact_factor) subsampling_.emplace(*spec.stepper.exact_factor);
    if (spec.has_tangent) tangent_.emplace(spec, maturity);
    if (spec.spring > 0) spring_.emplace(spec.stepper, spec.noises(), spec.spring);
    if (const auto& noise = spec.stepper.weighted_noise) {
      recoupling_.emplace(*noise);
      if (spec.reads_area) area_.emplace(noise->rho);
      if (spec.reads_area && slots_.size() > 1) clock_.emplace(noise->rho, slots_.size());
    }
  }

  void start() {
    for_each_path([](Path& path) { path.start(); });
    if (spring_) spring_->start();
  }

  // Called once the fine path has taken the segment.
  TWINPATH_NOINLINE void follow(const SegmentOf<R>& segment, const StepPosition& position,
                                const std::vector<R>& fine_state) {
    pending_.add(segment);
    if (recoupling_) recoupling_->add(segment, fine_state);
    if (area_) area_->add(segment);
    if (subsampling_) subsampling_->add(segment, fine_state);
    if (!slots_.empty()) remember(segment, std::min(position.slot, slots_.size() - 1));
    if (segment.jumping == nullptr && !position.closes_coarse_step) return;
    IncrementOf<R> step = take(segment.jumping);
    if (subsampling_) {
      step.dw = subsampling_->take(segment.jumping, *step.h, path_.block().state(), fine_state);
      path_.step(step, pieces_, subsampling_->factor().step_to);
      if (tangent_) tangent_->step(step, pieces_, subsampling_->factor().tangent_step_to);
    } else {
      if (spring_) spring_->pull(step, block().state(), pending_.increments());
      path_.step(step, pieces_, *step_);
      if (spring_) spring_->stretch(fine_state, block().state());
    }
    if (segment.jumping != nullptr) for_each_path([&](Path& path) { path.jump(segment.jump()); });
  }

  // Giles' smoothing: the coarse path knows all its noise but that of the fine path's last piece.
  void end_in_law(const IncrementOf<R>& unseen) {
    pending_.add(unseen);
    const IncrementOf<R> step = pending_.take(nullptr);
    if (recoupling_) recoupling_->discard();
    if (area_) area_->discard();
    if (subsampling_) subsampling_->discard();
    path_.end_in_law(step, *unseen.h);
  }

  template <class Action>
  void for_each_path(const Action& action) {
    action(path_);
    if (tangent_) action(*tangent_);
  }

  // Between two spans of the grid, nothing is pending.
  void list_rows(std::vector<R*>& rows) {
    for_each_path([&rows](Path& path) { path.list_rows(rows); });
    if (spring_) spring_->list_rows(rows);
  }

  [[nodiscard]] const Path& path() const { return path_; }
  [[nodiscard]] const PathBlockOf<R>& block() const { return path_.block(); }

  void pay(std::size_t product, std::size_t output, R& paid) const {
    path_.pay(product, output, paid);
    if (spring_) spring_->weigh(paid);
    if (!tangent_) return;
    R moved;
    tangent_->pay(product, output, moved);
    assign(paid, [&](At at) {
      return paid[at] + ((moved[at] - paid[at]) * (1 / ExactFactor::tangent_fraction));
    });
  }

 private:
  // Between two points of a coarse path lies at most one segment of each fine step.
  struct Slot {
    PendingRowOf<R> h, dw, mass;
    R uniform = filled_row<R>(0.5);
  };

  // Cutting a step into the fine path's pieces keeps each monitor's law, but not that of two
  // together, nor that of a step which is no function of the summed increments. There the step
  // stays whole, as on the level below, or the levels would not telescope.
  static std::size_t pieces_in_a_step(const PathSpec& spec, std::size_t refinement) {
    if (!needs_bridge(spec.monitors)) return 0;
    const bool several_assets = spec.locals.size() > 1;
    return spec.has_joint_bridges() || several_assets || spec.stepper.exact_factor ? 1 : refinement;
  }

  // The points of a bridge must be independent of all that its step reads, and the fine increments
  // that give them also make up the true area. There the coarse step takes the plain sum of the
  // fine areas' noise instead. That has the same law, and leaves a strong order of 1.
  static std::size_t true_areas(const PathSpec& spec, std::size_t refinement) {
    return pieces_in_a_step(spec, refinement) > 1 ? 0 : spec.areas;
  }

  void remember(const SegmentOf<R>& segment, std::size_t position) {
    Slot& slot = slots_[position];
    if (clock_ && recoupling_) {
      clock_->add(position, segment, recoupling_->weight());
    } else {
      R dw;
      path_.project(segment, dw);
      slot.dw.add(dw);
      slot.h.add(*segment.h);
      if (recoupling_)
        slot.mass.add([&](At at) { return recoupling_->weight()[at] * (*segment.h)[at]; });
    }
    if (segment.uniform == nullptr) return;
    assign(slot.uniform, [&](At at) {
      return where((*segment.h)[at] > 0.0, (*segment.uniform)[at], slot.uniform[at]);
    });
  }

  IncrementOf<R> take(const R* chosen) {
    const IncrementOf<R> step = pending_.take(chosen);
    if (recoupling_) recoupling_->rotate(chosen, *step.h, pending_.increments());
    if (area_) area_->take(*step.h, pending_.increments());
    if (clock_) clock_->fit(*step.h);
    for (std::size_t i = 0; i < slots_.size(); ++i) {
      if (clock_) {
        pieces_[i] = {&clock_->h[i], &clock_->dw[i], &slots_[i].uniform};
        continue;
      }
      const R& h = slots_[i].h.take(chosen);
      R& dw = slots_[i].dw.take(chosen);
      if (recoupling_) recoupling_->rotate_piece(h, slots_[i].mass.take(chosen), dw);
      pieces_[i] = {&h, &dw, &slots_[i].uniform};
    }
    return step;
  }

  Path path_;
  const Kernel* step_;
  std::optional<Path> tangent_;
  PendingStepOf<R> pending_;
  std::optional<Recoupling<R>> recoupling_;
  std::optional<SpaceTimeArea<R>> area_;
  std::optional<VarianceClock<R>> clock_;
  std::optional<Subsampling<R>> subsampling_;
  std::optional<Spring<R>> spring_;
  std::vector<Slot> slots_;
  std::vector<PieceOf<R>> pieces_;
};

template <class R, class Path>
class CoupledPaths {
 public:
  // A refinement of 0 leaves out the coarse path.
  CoupledPaths(const PathSpec& spec, double maturity, std::size_t noises, std::size_t refinement)
      : fine_(spec, maturity),
        step_(&spec.stepper.step),
        zeros_(noises),
        omits_last_step_(spec.conditioning == Conditioning::last_step) {
    if (refinement > 0) coarse_.emplace(spec, maturity, noises, refinement);
  }

  void start() {
    fine_.start();
    if (coarse_) coarse_->start();
  }

  void follow(const SegmentOf<R>& segment, const StepPosition& position) {
    if (omits_last_step_ && position.final && segment.jumping == nullptr) {
      const IncrementOf<R> unseen{segment.t, segment.h, zeros_.data()};
      fine_.end_in_law(unseen, *segment.h);
      if (coarse_) coarse_->end_in_law(unseen);
      return;
    }
    whole_[0] = {segment.h, nullptr, segment.uniform};
    fine_.step(segment, whole_, *step_);
    if (coarse_) coarse_->follow(segment, position, fine_.block().state());
    if (segment.jumping != nullptr) fine_.jump(segment.jump());
  }

  template <class Action>
  void for_each_path(const Action& action) {
    action(fine_);
    if (coarse_) coarse_->for_each_path(action);
  }

  void list_rows(std::vector<R*>& rows) {
    fine_.list_rows(rows);
    if (coarse_) coarse_->list_rows(rows);
  }

  [[nodiscard]] const Path& fine() const { return fine_; }
  Path& fine() { return fine_; }
  // Null on level 0.
  [[nodiscard]] const CoarsePath<R, Path>* coarse() const { return coarse_ ? &*coarse_ : nullptr; }

 private:
  Path fine_;
  const Kernel* step_;
  std::optional<CoarsePath<R, Path>> coarse_;
  std::vector<R> zeros_;
  std::vector<PieceOf<R>> whole_ = {PieceOf<R>{}};
  bool omits_last_step_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
