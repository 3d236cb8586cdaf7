// One thread's workspace for one level: simulates blocks of paths, and gives their quantities.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/sampling/path_pool.hpp"
#include "twinpath/statistics/tally.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BlockSampler {
 public:
  // It will be asked for the blocks of this range, in order.
  BlockSampler(const LevelProgram& program, const LevelNoise& noise, const SampleRange& range,
               Team& team)
      : paths_(program, noise, team),
        program_(&program),
        end_((range.last + block_paths - 1) / block_paths) {
    if (paths_.legs() > 1)
      pool_.emplace(paths_, blocks_in_a_pool(program, range.level),
                    static_cast<std::size_t>(std::max(program.replicates, 1)));
    for (const PathSpec& path : program.paths) payments_.emplace_back(path.products.size());
  }

  void simulate(std::uint64_t block, Row& failed_lanes) {
    block_ = block;
    if (pool_) {
      pool_->simulate(block, end_);
      paths_.finish(failed_lanes);
    } else {
      paths_.simulate(block, failed_lanes);
    }
  }

  // Of the block that was last simulated.
  void read(std::size_t index, Row& samples) {
    const Quantity& quantity = program_->quantities[index];
    present_.clear();
    for (const Term& term : quantity.terms) {
      if (!paths_.has(term.path)) continue;
      Payment& payment = payments_[term.path][term.product];
      const std::pair asked{block_, quantity.output};
      if (std::exchange(payment.asked, asked) != asked)
        paths_.pay(term, quantity.output, payment.fine, payment.coarse);
      present_.emplace_back(term.weight, &payment);
    }
    const double coarse = quantity.fine_only ? 0 : 1;
    // Scaling last keeps a perfect twin's samples at exactly zero.
    assign(samples, [&](At at) {
      Pack sum = 0.0;
      for (const auto& [weight, payment] : present_)
        sum += weight * (payment->fine[at] - (coarse * payment->coarse[at]));
      for (std::size_t i = 0; quantity.is_hedged && i < paths_.hedges().size(); ++i)
        sum -= program_->hedges[i].shares[quantity.output] * paths_.hedges()[i].gains[0][at];
      return quantity.scale * sum;
    });
  }

  LevelPaths& paths() { return paths_; }

 private:
  // What one product paid on one path, for the block and output that were last asked for.
  struct Payment {
    Row fine{}, coarse{};
    std::optional<std::pair<std::uint64_t, std::size_t>> asked;
  };

  LevelPaths paths_;
  const LevelProgram* program_;
  std::optional<PathPool> pool_;
  std::uint64_t block_ = 0, end_;
  // By path, then by product.
  std::vector<std::vector<Payment>> payments_;
  std::vector<std::pair<double, const Payment*>> present_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
