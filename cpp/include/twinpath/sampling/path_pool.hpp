// Several blocks of paths that go through the legs of a grid together. At each pause the paths that
// are still alive are packed into as few blocks as will hold them, and only those blocks go on.
//
// A path takes the same random numbers in whichever block it rides, and it keeps to the lanes of
// its Sobol replicate. A pool is a fixed run of samples, so no bit depends on threads or workers.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/sampling/level_paths.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A power of two. More blocks leave fewer idle lanes, but make a chunk longer.
inline std::uint64_t blocks_in_a_pool(const LevelProgram& program, int level) {
  constexpr double most_work = 0x1p23;
  if (program.pauses(level).empty()) return 1;
  std::uint64_t blocks = 32;
  while (blocks > 4 && static_cast<double>(blocks * block_paths) * program.cost(level) > most_work)
    blocks /= 2;
  return blocks;
}

// LevelProgram::stepped, from one block of paths on fixed noise.
inline double measure_stepped(const LevelProgram& program) {
  // Packing takes time, and leaves some lanes idle.
  constexpr double overhead = 0.15;

  Team team({});
  const LevelNoise noise(program, 0);
  LevelPaths paths(program, noise, team);
  paths.start(0);
  double saved = 0;
  for (std::size_t leg = 0; leg < noise.pauses.size(); ++leg) {
    paths.run_leg(leg, 0);
    const std::int64_t until =
        leg + 1 < noise.pauses.size() ? noise.pauses[leg + 1].steps : noise.grid.steps();
    saved += (1 - (sum_paths(paths.alive()) / block_paths)) *
             static_cast<double>(until - noise.pauses[leg].steps);
  }
  return 1 - ((1 - overhead) * saved / static_cast<double>(noise.grid.steps()));
}

class PathPool {
 public:
  // The paths must outlive it. `lanes` is the number of Sobol replicates, or 1.
  PathPool(LevelPaths& paths, std::uint64_t blocks, std::size_t lanes)
      : paths_(&paths), capacity_(blocks), period_(lanes) {}

  // Leaves this block in the paths, ready to finish. Blocks must be asked for in order, and none
  // from `end` on will be.
  void simulate(std::uint64_t block, std::uint64_t end) {
    if (block >= first_ + offsets_.size())
      run(block, std::min(end, ((block / capacity_) + 1) * capacity_));
    const std::size_t* indices = &indices_[(block - first_) * block_paths];
    for (std::size_t row = 0; row < carried_.size(); ++row) {
      for (std::size_t lane = 0; lane < block_paths; ++lane)
        carried_[row]->lanes[lane] = value(indices[lane], row);
    }
    paths_->resume(paths_->legs());
  }

 private:
  // An index counts the lanes of all the blocks. The last row of each says who is alive.
  double& value(std::size_t index, std::size_t row) {
    return kept_[((index / block_paths) * (carried_.size() + 1)) + row].lanes[index % block_paths];
  }
  std::uint64_t& offset(std::size_t index) {
    return offsets_[index / block_paths][index % block_paths];
  }

  void run(std::uint64_t first, std::uint64_t end) {
    first_ = first;
    const std::uint64_t skipped = (first % capacity_) * block_paths;
    offsets_.resize(end - first);
    indices_.resize(offsets_.size() * block_paths);
    for (std::size_t index = 0; index < indices_.size(); ++index) offset(index) = skipped + index;
    std::size_t busy = offsets_.size();
    for (std::size_t leg = 0; leg < paths_->legs() && busy > 0; ++leg) {
      for (std::size_t block = 0; block < busy; ++block) {
        enter(leg, block);
        paths_->run_leg(leg, {(first * block_paths) - skipped, offsets_[block]});
        Row* kept = &kept_[block * (carried_.size() + 1)];
        for (const Row* row : carried_) *kept++ = *row;
        *kept = paths_->alive();
      }
      if (leg + 1 < paths_->legs()) busy = pack(busy);
    }
    for (std::size_t index = 0; index < indices_.size(); ++index)
      indices_[offset(index) - skipped] = index;
  }

  void enter(std::size_t leg, std::size_t block) {
    if (leg > 0) {
      const Row* kept = &kept_[block * (carried_.size() + 1)];
      for (Row* row : carried_) *row = *kept++;
      paths_->resume(leg);
      return;
    }
    paths_->start(first_ + block);
    if (carried_.empty()) carried_ = paths_->carried_rows();
    kept_.resize(offsets_.size() * (carried_.size() + 1));
  }

  // Returns how many blocks still hold a live path. Only paths that would keep a further block
  // busy are moved.
  std::size_t pack(std::size_t busy) {
    const auto is_alive = [this](std::size_t index) { return value(index, carried_.size()) != 0; };
    std::size_t most = 0;
    for (std::size_t lane = 0; lane < period_; ++lane) {
      std::size_t count = 0;
      for (std::size_t index = lane; index < busy * block_paths; index += period_)
        count += is_alive(index) ? 1U : 0U;
      most = std::max(most, count);
    }
    const std::size_t needed = ((most * period_) + block_paths - 1) / block_paths;
    for (std::size_t lane = 0; lane < period_; ++lane) {
      std::size_t vacant = lane;
      for (std::size_t index = (needed * block_paths) + lane; index < busy * block_paths;
           index += period_) {
        if (!is_alive(index)) continue;
        while (is_alive(vacant)) vacant += period_;
        for (std::size_t row = 0; row <= carried_.size(); ++row)
          std::swap(value(index, row), value(vacant, row));
        std::swap(offset(index), offset(vacant));
      }
    }
    return needed;
  }

  LevelPaths* paths_;
  std::uint64_t capacity_, first_ = 0;
  std::size_t period_;
  std::vector<Row*> carried_;
  Rows kept_;
  // The sample at each index, and the index of each sample.
  std::vector<BlockSamples::Offsets> offsets_;
  std::vector<std::size_t> indices_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
