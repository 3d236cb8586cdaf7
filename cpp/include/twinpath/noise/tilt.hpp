// Importance sampling of the noise, which suits every model, scheme and product.
//
// A tilt gives the Brownian motions a drift (Girsanov), and may make large jumps more frequent
// (Esscher). A sample takes one path under each of several tilts, the first of which changes
// nothing, and divides each payment by the sum of all their likelihood ratios. No weight exceeds 1,
// so a poor tilt costs time but cannot add a tail (Hesterberg, 1995).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "twinpath/noise/jump_process.hpp"
#include "twinpath/simd/elementary.hpp"
#include "twinpath/stepping/stepper.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Tilt {
  // For each window of time and then each noise, in standard deviations of that increment.
  std::vector<double> drift;
  // Whether each jump's probability is multiplied by the factor that it applies to the asset.
  bool favours_jumps = false;
};

struct Tilts {
  // The times at which the windows begin and end, from 0.
  std::vector<double> edges;
  std::size_t noises = 0;
  // Empty for plain sampling.
  std::vector<Tilt> each;

  [[nodiscard]] std::size_t paths() const { return std::max<std::size_t>(each.size(), 1); }

  [[nodiscard]] JumpProcess jumps_under(std::size_t tilt, const JumpProcess& own) const {
    return !each.empty() && each[tilt].favours_jumps ? own.in_asset_units() : own;
  }

  // What a tilt adds to one noise over [t, t + h].
  [[nodiscard]] double shift(std::size_t tilt, std::size_t noise, double t, double h) const {
    double sum = 0;
    for (std::size_t window = index_of_date(t, edges);
         window + 1 < edges.size() && edges[window] < t + h; ++window) {
      const double overlap = std::min(edges[window + 1], t + h) - std::max(edges[window], t);
      sum += each[tilt].drift[(window * noises) + noise] * overlap /
             std::sqrt(edges[window + 1] - edges[window]);
    }
    return sum;
  }
};

// The likelihood ratio of each tilt, along a block of paths. The tilts must outlive it.
class LikelihoodRatios {
 public:
  LikelihoodRatios(const Tilts& tilts, const JumpProcess& jumps, double horizon)
      : tilts_(&tilts), logarithms_(tilts.each.size()), growth_(jumps.growth_until(horizon)) {}

  void start() {
    for (std::size_t k = 0; k < logarithms_.size(); ++k)
      logarithms_[k].fill(tilts_->each[k].favours_jumps ? -growth_ : 0);
  }

  // `dw` is what the paths took, with any drift in it.
  TWINPATH_NOINLINE void step(double t, double h, const Row* dw) {
    for (std::size_t k = 1; k < logarithms_.size(); ++k) {
      for (std::size_t j = 0; j < tilts_->noises; ++j) {
        assign(logarithms_[k], [&, shift = tilts_->shift(k, j, t, h)](At at) {
          return logarithms_[k][at] + ((shift / h) * (dw[j][at] - (0.5 * shift)));
        });
      }
    }
  }

  void list_rows(std::vector<Row*>& rows) {
    for (Row& row : logarithms_) rows.push_back(&row);
  }

  void jump(const Row& log_size) {
    for (std::size_t k = 1; k < logarithms_.size(); ++k) {
      if (tilts_->each[k].favours_jumps)
        assign(logarithms_[k], [&](At at) { return logarithms_[k][at] + log_size[at]; });
    }
  }

  // One over their sum, or 1 under plain sampling.
  [[nodiscard]] TWINPATH_NOINLINE Row weight() const {
    Row found;
    assign(found, [&](At at) {
      Pack sum = 1.0;
      for (std::size_t k = 1; k < logarithms_.size(); ++k)
        sum += exp(at_most(logarithms_[k][at], 700.0));
      return 1.0 / sum;
    });
    return found;
  }

 private:
  const Tilts* tilts_;
  Rows logarithms_;
  // The number of jumps that a tilt adds, on average.
  double growth_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
