// A cloud of paths that all stop at one time, and go on under a model that may depend on where they
// are. That is how a leverage is fitted.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <utility>

#include "twinpath/models/model.hpp"
#include "twinpath/noise/brownian.hpp"
#include "twinpath/noise/timeline.hpp"
#include "twinpath/sampling/plain_paths.hpp"
#include "twinpath/statistics/block_tally.hpp"
#include "twinpath/stepping/time_loop.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Particles {
 public:
  // Their number is rounded up to whole blocks.
  Particles(const Model& model, std::size_t count)
      : stepper_(model.stepper(Method::trapezoidal)),
        blocks_((count + block_paths - 1) / block_paths) {
    for (std::size_t block = 0; block < blocks_; ++block) {
      for (const double value : stepper_.initial) states_.push_back(filled_row(value));
    }
  }

  [[nodiscard]] std::size_t size() const { return blocks_ * block_paths; }

  // The same particles at a later time. The model may differ from the last in its leverage alone,
  // and must have no event before then. Their states go to values[component][particle].
  [[nodiscard]] Particles advanced(const Model& model, double until, std::int64_t steps,
                                   const RunOptions& options, double* values) const {
    constexpr std::size_t blocks_in_a_chunk = 32;
    Particles next = *this;
    next.stepper_ = model.stepper(Method::trapezoidal);
    next.time_ = until;
    if (next.stepper_.initial.size() != stepper_.initial.size())
      throw std::logic_error("particles cannot change their kind of state");
    Grid grid(until, steps);
    grid.spans.front().start = time_;
    const Stream stream{choose_seed(options)};
    Team team(options);
    std::atomic<std::uint64_t> failed{0};
    team.for_each((blocks_ + blocks_in_a_chunk - 1) / blocks_in_a_chunk, [&](std::size_t chunk) {
      const std::size_t first = chunk * blocks_in_a_chunk;
      failed += next.move(model, grid, stream,
                          {first, std::min(blocks_, first + blocks_in_a_chunk)}, team, values);
    });
    if (failed > 0) throw failed_paths(failed, size());
    return next;
  }

 private:
  // Returns how many paths of these blocks failed.
  std::uint64_t move(const Model& model, const Grid& grid, const Stream& stream,
                     const std::pair<std::size_t, std::size_t>& blocks, Team& team,
                     double* values) {
    const double start = grid.spans.front().start;
    const std::size_t rows = stepper_.initial.size();
    BrownianSource brownian(stream, model.noises);
    PlainPaths path(model, stepper_, stream, date_tolerance * time_, team);
    std::uint64_t failed = 0;
    for (std::size_t block = blocks.first; block < blocks.second; ++block) {
      brownian.start(block);
      path.timeline.start(block, nullptr, start);
      path.stand_at(&states_[block * rows], rows, start);
      path.run(grid, brownian, [](const GridStep& /*step*/) { return true; });
      std::copy_n(path.state().begin(), rows, &states_[block * rows]);
      const Rows& natural = path.natural_state();
      Row failed_lanes{};
      mark_not_finite(natural.data(), natural.size(), failed_lanes);
      failed += LaneRange(block, 0, size()).count_failures(failed_lanes);
      for (std::size_t i = 0; i < natural.size(); ++i)
        std::copy_n(natural[i].lanes.begin(), block_paths,
                    values + (i * size()) + (block * block_paths));
    }
    return failed;
  }

  // Holding it also keeps the model's tables, for the next model to share.
  Stepper stepper_;
  std::size_t blocks_;
  // Block by block, in the scheme's own coordinates.
  Rows states_;
  double time_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
