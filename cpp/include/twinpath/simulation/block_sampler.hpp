// One thread's workspace for one level: simulates blocks of paths, and tallies their quantities.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/simulation/level_paths.hpp"
#include "twinpath/statistics/block_tally.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class BlockSampler {
 public:
  BlockSampler(const SimulationSpec& spec, const LevelNoise& noise, Team& team)
      : paths_(spec, noise, team), spec_(&spec), team_(&team) {
    for (const PathSpec& path : spec.paths) payments_.emplace_back(path.products.size());
  }

  Tally sample(std::uint64_t first, std::uint64_t last) {
    const std::vector<Quantity>& quantities = spec_->quantities;
    BlockTally tally(quantities.size(), static_cast<std::size_t>(spec_->replicates));
    std::uint64_t failed = 0;
    for (std::uint64_t block = first / block_paths; block * block_paths < last; ++block) {
      Row failed_lanes{};
      paths_.simulate(block, failed_lanes);
      const LaneRange lanes(block, first, last);
      for (std::size_t i = 0; i < quantities.size(); ++i) {
        if (i % 64 == 63) team_->poll();
        Row samples;
        add_up(quantities[i], block, samples);
        tally.add(i, lanes, samples, failed_lanes);
      }
      failed += lanes.count_failures(failed_lanes);
    }
    return tally.finish(failed);
  }

 private:
  // What one product paid on one path, for the block and output that were last asked for.
  struct Payment {
    Row fine{}, coarse{};
    std::optional<std::pair<std::uint64_t, std::size_t>> asked;
  };

  void add_up(const Quantity& quantity, std::uint64_t block, Row& samples) {
    present_.clear();
    for (const Term& term : quantity.terms) {
      if (!paths_.has(term.path)) continue;
      Payment& payment = payments_[term.path][term.product];
      const std::pair asked{block, quantity.output};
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
      return quantity.scale * sum;
    });
  }

  LevelPaths paths_;
  const SimulationSpec* spec_;
  Team* team_;
  // By path, then by product.
  std::vector<std::vector<Payment>> payments_;
  std::vector<std::pair<double, const Payment*>> present_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
