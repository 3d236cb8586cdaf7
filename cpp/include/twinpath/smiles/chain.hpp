// The options behind a set of quotes. Each is the out-of-the-money one at its strike, whose price
// is all time value. Prices in this folder are undiscounted.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/interface/result.hpp"
#include "twinpath/interface/smile.hpp"

namespace twinpath::detail {

// The indices of some quotes, which share a plan and its paths.
using Batch = std::vector<std::size_t>;

// One entry for each quote.
struct Chain {
  std::vector<double> maturities, strikes;
  // Without forwards, a smile takes the model's own. A leeway multiplies its quote's tolerance, and
  // is 1 if there are none.
  std::vector<double> forwards, leeways;

  [[nodiscard]] std::size_t size() const { return strikes.size(); }
  [[nodiscard]] bool is_put(std::size_t i) const { return strikes[i] < forwards[i]; }

  [[nodiscard]] std::map<double, Batch> by_maturity() const {
    std::map<double, Batch> indices;
    for (std::size_t i = 0; i < size(); ++i) indices[maturities[i]].push_back(i);
    return indices;
  }

  // Paths to the last maturity price the earlier ones on their way. But a far strike may need many
  // more of them, and a much earlier maturity has cheaper ones. So each batch takes the last
  // maturity that is left, with the quotes near it that are little harder. An error's ratio to its
  // tolerance says how hard.
  [[nodiscard]] std::vector<Batch> batches(Batch left, const std::vector<double>& ratios) const {
    constexpr double earliest_fraction = 0.25;
    constexpr double harder = 1.5;
    std::vector<Batch> found;
    while (!left.empty()) {
      std::pair<double, double> last = {0, 0};
      for (const std::size_t i : left) last = std::max(last, {maturities[i], ratios[i]});
      const auto rest = std::stable_partition(left.begin(), left.end(), [&](std::size_t i) {
        return maturities[i] >= earliest_fraction * last.first &&
               !(ratios[i] > harder * last.second);
      });
      found.emplace_back(left.begin(), rest);
      left.erase(left.begin(), rest);
    }
    return found;
  }
};

// A batch's estimator with its counts of samples, which can be run again on the same noise.
struct FrozenBatch {
  Batch batch;
  // Empty if every price is known.
  std::optional<twinpath::Plan> plan;
};

inline std::vector<double> picked(const std::vector<double>& all, const Batch& indices) {
  std::vector<double> chosen;
  chosen.reserve(indices.size());
  for (const std::size_t i : indices) chosen.push_back(all[i]);
  return chosen;
}

}  // namespace twinpath::detail
