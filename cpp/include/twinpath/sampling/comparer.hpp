// Distances between coarse paths and fine reference paths on the same noise.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/models/model.hpp"
#include "twinpath/noise/coupling.hpp"
#include "twinpath/stepping/time_loop.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct PathComparison {
  struct Candidate {
    Stepper stepper;
    // Indices into `references` and `steps`.
    std::size_t reference, grid;
  };

  PathComparison(ModelPtr compared, double horizon, std::int64_t finest,
                 std::vector<std::int64_t> grids, const Stream& noise)
      : model(std::move(compared)),
        maturity(horizon),
        reference_steps(finest),
        steps(std::move(grids)),
        stream(noise),
        events(model->event_times(horizon)),
        grid(Grid::cut_at(events, horizon, finest)) {}

  ModelPtr model;
  double maturity;
  std::int64_t reference_steps;
  // Each divides reference_steps.
  std::vector<std::int64_t> steps;
  std::vector<Stepper> references;
  std::vector<Candidate> candidates;
  // How many space-time areas any of them reads.
  std::size_t areas = 0;
  bool sup = false;
  Stream stream;
  // Every path has a point at each of these too.
  std::vector<double> events;
  Grid grid;

  // Returns its index.
  std::size_t add_reference(Stepper stepper) {
    if (stepper.use_areas()) areas = model->noises;
    references.push_back(std::move(stepper));
    return references.size() - 1;
  }
  void add(Candidate candidate) {
    if (candidate.stepper.use_areas()) areas = model->noises;
    candidates.push_back(std::move(candidate));
  }

  // A model of assets is judged on those, and any other on its whole state.
  [[nodiscard]] std::size_t components() const {
    return model->forward ? model->assets : model->dimension();
  }

  [[nodiscard]] double cost() const {
    double total = 0;
    for (const Stepper& reference : references)
      total += static_cast<double>(reference.paths * reference_steps);
    for (const Candidate& candidate : candidates) {
      total += static_cast<double>(candidate.stepper.paths *
                                   (sup ? reference_steps : steps[candidate.grid]));
    }
    return total;
  }
};

// One thread's workspace. Between its grid points a candidate follows its own scheme over the
// Brownian increment so far, as in equation (2.2) of the paper.
class PathComparer {
 public:
  PathComparer(const PathComparison& setup, Team& team)
      : brownian_(setup.stream, setup.model->noises),
        areas_(setup.stream, setup.areas),
        timeline_(setup.model->jumps, setup.model->noises, setup.stream, team),
        setup_(&setup),
        pending_(setup.steps.size(), PendingStep(setup.model->noises + setup.areas, setup.areas)),
        seen_(setup.model->dimension()),
        targets_(setup.references.size(), seen_),
        squares_(2 * setup.candidates.size()) {
    for (const Stepper& stepper : setup.references) references_.emplace_back(stepper);
    for (const auto& candidate : setup.candidates) paths_.emplace_back(candidate.stepper);
    probes_ = paths_;
  }

  // Squared distances: each candidate's at maturity, then its largest.
  Rows& compare(std::uint64_t block, Row& failed_lanes) {
    brownian_.start(block);
    areas_.start(block);
    timeline_.start(block);
    for (PathBlock& path : references_) path.start();
    for (PathBlock& path : paths_) path.start();
    for (Row& row : squares_) row.fill(0);
    std::vector<std::int64_t> done(pending_.size());
    std::vector<bool> closing(pending_.size());
    auto event = setup_->events.begin();
    run_time_loop(setup_->grid, brownian_, [&](const GridStep& step) {
      const double until = step.end() + (date_tolerance * setup_->maturity);
      const auto later = std::upper_bound(event, setup_->events.end(), until);
      const bool has_event = std::exchange(event, later) != later;
      for (std::size_t i = 0; i < done.size(); ++i) {
        const bool on_grid = Span{0, setup_->maturity, setup_->steps[i]}.time(done[i] + 1) <= until;
        done[i] += on_grid ? 1 : 0;
        closing[i] = on_grid || has_event;
      }
      timeline_.advance(step.t, step.h, areas_.after(step.dw, step.t, step.h), nullptr,
                        [&](const Segment& segment) { follow(segment, closing); });
      if (has_event) pass(until);
      return true;
    });
    read_references();
    for (std::size_t i = 0; i < paths_.size(); ++i) measure(i, paths_[i]);
    for (const PathBlock& path : references_) path.mark_failures(failed_lanes);
    for (const PathBlock& path : paths_) path.mark_failures(failed_lanes);
    return squares_;
  }

 private:
  void pass(double until) {
    for (PathBlock& path : references_) path.pass(until);
    for (PathBlock& path : paths_) path.pass(until);
  }

  void follow(const Segment& segment, const std::vector<bool>& closing) {
    const bool jumps = segment.jumping != nullptr;
    for (PathBlock& path : references_) {
      path.step(segment);
      if (jumps) path.jump(segment.jump());
    }
    const bool measured = setup_->sup && !jumps;
    if (measured) read_references();
    for (std::size_t grid = 0; grid < pending_.size(); ++grid) {
      pending_[grid].add(segment);
      const bool moves = jumps || closing[grid];
      if (!moves && !measured) continue;
      const Increment step = moves ? pending_[grid].take(segment.jumping) : pending_[grid].peek();
      step_candidates(grid, step, segment, moves ? paths_ : probes_);
    }
  }

  void step_candidates(std::size_t grid, const Increment& step, const Segment& segment,
                       std::vector<PathBlock>& moved) {
    for (std::size_t i = 0; i < paths_.size(); ++i) {
      if (setup_->candidates[i].grid != grid) continue;
      moved[i].step_from(paths_[i], step);
      if (segment.jumping != nullptr) {
        moved[i].jump(segment.jump());
      } else if (setup_->sup) {
        measure(i, moved[i]);
      }
    }
  }

  void read(PathBlock& path, Rows& values) const {
    if (setup_->components() == 1) {
      path.asset(values[0]);
    } else {
      path.natural(values.data());
    }
  }

  void read_references() {
    for (std::size_t i = 0; i < references_.size(); ++i) read(references_[i], targets_[i]);
  }

  void measure(std::size_t candidate, PathBlock& path) {
    read(path, seen_);
    const Rows& target = targets_[setup_->candidates[candidate].reference];
    for_each_pack([&, components = setup_->components()](At at) {
      Pack square = 0.0;
      for (std::size_t i = 0; i < components; ++i)
        square += (seen_[i][at] - target[i][at]) * (seen_[i][at] - target[i][at]);
      squares_[2 * candidate].set(at, square);
      squares_[(2 * candidate) + 1].set(at, at_least(square, squares_[(2 * candidate) + 1][at]));
    });
  }

  BrownianSource brownian_;
  AreaSource areas_;
  Timeline timeline_;
  const PathComparison* setup_;
  std::vector<PendingStep> pending_;
  std::vector<PathBlock> references_, paths_, probes_;
  Rows seen_;
  std::vector<Rows> targets_;
  Rows squares_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
