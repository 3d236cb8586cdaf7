// What a product's program can pay, if that is far more than samples will soon show and no probe
// has found its probability.
//
// A line gives that probability only if it crosses one clean edge to get there. Several conditions
// together make a corner, which a line mostly passes by, and jumps offer other ways there. Tilted
// samples do explore a corner.
#pragma once

#include <algorithm>
#include <cstddef>

#include "twinpath/diagnostics/stressed_paths.hpp"
#include "twinpath/statistics/tail.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It refers to the paths, which must outlive it.
class HiddenPayment {
 public:
  explicit HiddenPayment(const StressedPaths& paths) : paths_(&paths) {}

  // The edge is clean if the large payments lie side by side.
  void note_line(const Row& values) {
    Row moves;
    assign(moves, [&](At at) { return values[at] - values.lanes[block_paths / 2]; });
    moves = finite_sizes(moves);
    const double most = largest(moves.lanes);
    int edges = 0;
    int large = 0;
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      const auto is_large = [&](std::size_t i) { return moves.lanes[i] > 0.1 * most; };
      large += is_large(lane) ? 1 : 0;
      edges += lane > 0 && is_large(lane) != is_large(lane - 1) ? 1 : 0;
    }
    reached_ = std::max(reached_, most);
    if (edges == 1 && large >= 3) reached_cleanly_ = std::max(reached_cleanly_, most);
  }

  // It is 0 if there is none.
  [[nodiscard]] double size(const Tail& tail, bool is_tilted) const {
    constexpr double soon_seen = 1e-4;
    constexpr double far_more = 10;
    const Model& model = paths_->model();
    Row moves = paths_->pay(paths_->plain_readings(), 0);
    assign(moves, [&, first = moves.lanes[0]](At at) { return moves[at] - first; });
    const double usual = largest(finite_sizes(moves).lanes);
    // Forcing a maximum that only keeps a ratio finite would give a huge payment that no path can
    // have. So those are left alone where the usual payments give a scale.
    const double possible = paths_->product().possible_payment(
        model, usual > 0 ? Forcing::comparisons : Forcing::all_branches);
    double explained = usual;
    if (!model.jumps.occur())
      explained = std::max({usual, is_tilted ? reached_ : reached_cleanly_,
                            is_tilted ? 0 : tail.largest_deviation(soon_seen)});
    return possible > far_more * explained ? possible : 0;
  }

 private:
  const StressedPaths* paths_;
  // The largest deviation on any line, and on one that crosses a clean edge to it.
  double reached_ = 0, reached_cleanly_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
