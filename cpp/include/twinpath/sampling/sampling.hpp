// What the scheduler hands to threads: any way to turn a range of samples into a tally.
#pragma once

#include <cstddef>
#include <cstdint>

#include "twinpath/sampling/block_sampler.hpp"
#include "twinpath/statistics/block_tally.hpp"
#include "twinpath/statistics/chunks.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Sampling {
 public:
  Sampling(std::size_t tallied, int sobol_replicates)
      : quantities(tallied), replicates(sobol_replicates) {}
  Sampling(const Sampling&) = delete;
  Sampling& operator=(const Sampling&) = delete;
  virtual ~Sampling() = default;

  // Of one sample, in time steps.
  [[nodiscard]] virtual double cost(int level) const = 0;
  // The calling thread prepares a level, after which any thread may sample it.
  virtual void prepare(int level) = 0;
  virtual Tally sample(const SampleRange& range, Team& team) = 0;

  // The cost of one sample with its tallies, each of which is about as much work as half a step.
  [[nodiscard]] double effort(int level) const {
    return cost(level) + (0.5 * static_cast<double>(quantities));
  }
  // How many blocks must be sampled together.
  [[nodiscard]] virtual std::uint64_t pooled_blocks(int /*level*/) const { return 1; }

  [[nodiscard]] virtual std::uint64_t chunk_size(int level) const {
    const std::uint64_t pool = pooled_blocks(level) * block_paths;
    return (chunk_paths(effort(level)) + pool - 1) / pool * pool;
  }

  std::size_t quantities;
  int replicates;

 protected:
  // simulate(block, failed_lanes) runs a block, and read(i, samples) then gives each quantity.
  template <class Simulate, class Read>
  Tally tally_blocks(const SampleRange& range, Team& team, const Simulate& simulate,
                     const Read& read) const {
    BlockTally tally(quantities, static_cast<std::size_t>(replicates));
    std::uint64_t failed = 0;
    for (std::uint64_t block = range.first / block_paths; block * block_paths < range.last;
         ++block) {
      Row failed_lanes{};
      simulate(block, failed_lanes);
      const LaneRange lanes(block, range.first, range.last);
      for (std::size_t i = 0; i < quantities; ++i) {
        if (i % 64 == 63) team.poll();
        Row samples;
        read(i, samples);
        tally.add(i, lanes, samples, failed_lanes);
      }
      failed += lanes.count_failures(failed_lanes);
    }
    return tally.finish(failed);
  }
};

// The quantities of a program, which must outlive it.
class ProgramSampling final : public Sampling {
 public:
  explicit ProgramSampling(const LevelProgram& program)
      : Sampling(program.quantities.size(), program.replicates), program_(&program) {}

  [[nodiscard]] double cost(int level) const override { return program_->cost(level); }
  void prepare(int level) override { noise_on(level); }
  [[nodiscard]] std::uint64_t pooled_blocks(int level) const override {
    return blocks_in_a_pool(*program_, level);
  }

  Tally sample(const SampleRange& range, Team& team) override {
    BlockSampler sampler(*program_, noise_on(range.level), range, team);
    return tally_blocks(
        range, team,
        [&](std::uint64_t block, Row& failed_lanes) { sampler.simulate(block, failed_lanes); },
        [&](std::size_t quantity, Row& samples) { sampler.read(quantity, samples); });
  }

  const LevelNoise& noise_on(int level) {
    return levels_.get(level, [&] { return LevelNoise(*program_, level); });
  }

 private:
  const LevelProgram* program_;
  Memo<int, LevelNoise> levels_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
